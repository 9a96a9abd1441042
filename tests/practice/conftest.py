import pytest

from mizoo import load
from mizoo.practice import SimulatedPerson


@pytest.fixture(scope="session")
def general():
    return load("left-right")


@pytest.fixture
def person(general):
    return SimulatedPerson(general, real_time=False, erd=0.6, seed=0)
