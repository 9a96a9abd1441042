import pytest

from mizoo import load
from mizoo.online.practice import SimulatedPerson


@pytest.fixture(scope="session")
def general():
    return load("left-right")


@pytest.fixture(autouse=True)
def _fewer_steps(monkeypatch):
    monkeypatch.setattr("mizoo.online.practice.stand_ins.CHUNK_SECONDS", 0.1)
    monkeypatch.setattr("mizoo.online.practice.trials.FEEDBACK_SECONDS", 1.5)


@pytest.fixture
def person(general):
    return SimulatedPerson(general, real_time=False, erd=0.6, seed=0)
