from dataclasses import replace

import numpy as np
import pytest

from mizoo import load
from mizoo.io import read
from mizoo.online import replay
from mizoo.online.control import Gate

CLASSES = "left_hand,right_hand,rest"


@pytest.fixture(scope="module")
def motor():
    return load("motor").narrowed(classes=CLASSES)


def said(gate, *windows, trusted=True):
    return [gate.judge(np.array(window), trusted).prediction for window in windows]


def test_a_command_needs_the_threshold_to_begin_and_the_lead_to_go_on(motor):
    weak, strong, other = (0.5, 0.2, 0.3), (0.7, 0.1, 0.2), (0.2, 0.5, 0.3)
    found = said(Gate(motor, 0.1, 0.0, None), weak, strong, weak, other, weak)
    assert found == ["rest", "left_hand", "left_hand", "rest", "rest"]
    assert said(Gate(motor, 0.1, 0.0, None), strong, trusted=False) == ["rest"]


def test_cued_trials_and_released_recipes_have_no_rest_state(motor):
    released = motor.narrowed()
    released.policy = replace(motor.policy, idle=False)
    weak = (0.5, 0.2, 0.3)
    for decoder, hop in [(motor, None), (released, 0.1)]:
        assert said(Gate(decoder, hop, 0.0, None), weak) == ["left_hand"]
        assert said(Gate(decoder, hop, 0.0, 0.6), weak) == [None]


def test_motor_stays_quiet_while_someone_rests(motor, real_data, run_cli):
    path = next(real_data.glob("mne_data/**/S002R01.edf"))
    code, out, _ = run_cli(
        "stream", "motor", "--classes", CLASSES, "--replay", str(path), "--hop", "1"
    )
    likeliest = [d.prediction == "rest" for d in replay(motor, read(path), hop=1.0)]
    assert code == 0
    assert out.count('"prediction": "rest"') / len(likeliest) > 0.8 > np.mean(likeliest)
