"""A full zoo name answers as it did when it was released. The answers are never rewritten."""

import json
from pathlib import Path

import numpy as np
import pytest

from tests.released.answers import answers

PINS = [
    pytest.param(name, cases, id=name)
    for path in sorted(Path(__file__).parent.glob("*/answers.json"))
    for name, cases in json.loads(path.read_text()).items()
]


@pytest.mark.parametrize(("name", "released"), PINS)
def test_a_name_keeps_its_answers(name, released):
    found, moved = dict(answers(name)), {}
    for case, expected in released.items():
        assert found[case][:, :-1].shape == np.shape(expected), case
        apart = np.abs(found[case][:, :-1] - expected).max()
        if not apart < 2e-4:  # processors round differently
            moved[case] = round(float(apart), 4)
    assert released and not moved
