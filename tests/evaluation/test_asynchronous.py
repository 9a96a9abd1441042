import math

import numpy as np
import pytest

from mizoo.data import AsynchronousDataModule
from mizoo.evaluation.asynchronous import (
    Command,
    CommandScores,
    commands,
    score_commands,
    score_person,
)
from tests.support import simulate_raw

IDLE = 2


def test_a_command_needs_three_wins_running_and_is_not_repeated():
    winners = [0, 0, 2, 2, 2, 1, 1, 1, 1, 1, 1, 0, 0, 0, 1, 0, 0, 0]
    assert commands(range(18), winners, IDLE) == [(7, 1), (13, 0), (17, 0)]
    assert commands(range(3), [0, 0, 1], IDLE, dwell=1) == [(0, 0), (2, 1)]


def test_a_worked_stream():
    attempts = [(10, 14, 0), (20, 24, 1), (30, 34, 0), (40, 44, 1)]
    emitted = [(5, 0), (12, 0), (14, 1), (21, 0), (23, 1), (34.5, 0), (45.5, 1)]
    scores = score_commands([Command(*pair) for pair in emitted], attempts, (0, 50))
    assert scores == CommandScores(4, (2, 4.5), wrong=1, false_activations=2, idle_seconds=30)
    expected = {"hit_rate": 0.5, "wrong_rate": 0.25, "false_per_minute": 4, "latency": 3.25}
    assert scores.rates() == (scores + scores).rates() == pytest.approx(expected)
    assert (scores + scores).attempts == 8


def test_grace_ends_where_the_next_attempt_begins():
    scores = score_commands([Command(4.5, 1)], [(0, 4, 0), (4, 8, 1)], (0, 10))
    assert scores == CommandScores(2, (0.5,), idle_seconds=1)


def test_an_attempt_cut_by_the_stream_is_neither_judged_nor_idle():
    scores = score_commands([Command(3, 0)], [(0, 4, 0), (18, 22, 1)], (2, 20))
    assert scores == CommandScores(idle_seconds=13)


def test_rates_of_nothing_are_undefined():
    assert all(math.isnan(rate) for rate in CommandScores().rates().values())


class Oracle:
    """Stands in for a Decoder: it knows every window's label, and notes what it is shown."""

    def __init__(self, recipe, windows):
        self.recipe, self.labels = recipe, dict(zip(windows.onsets, windows.labels, strict=True))

    def calibrate(self, support):
        (self.support,) = support
        return self

    def probabilities(self, windows, adapt):
        self.tested, self.adapt = windows, adapt
        return np.eye(3)[[self.labels[onset] for onset in windows.onsets]]


def test_a_perfect_decoder_hits_every_attempt_and_its_rotated_control_does_not():
    data = AsynchronousDataModule(recordings=simulate_raw(24), sfreq=64, window=(-1, 3))
    oracle = Oracle(data.recipe, data.load()[0])
    scores, control = score_person(oracle, data, data.load())
    # The first window labelled as an attempt ends 1 s into it, and the third 1 s later.
    assert scores.rates() == {"hit_rate": 1, "wrong_rate": 0, "false_per_minute": 0, "latency": 2}
    assert control.rates()["hit_rate"] < 0.6
    assert oracle.tested.onsets[0] - oracle.support.onsets[-1] == 8
    assert oracle.adapt == "online"
    assert (oracle.tested.labels == -1).all()
