import numpy as np
import pytest

from mizoo.evaluation.control.scoring import Command, score_by_cues

REST = 2


def test_a_worked_case():
    cues = [(10, 0), (20, 1), (30, REST), (40, 0), (50, REST), (60, -1), (70, 1)]
    emitted = [
        Command(10.4, 0),  # too early: false
        Command(12.0, 0),  # a hit
        Command(14.0, 0),  # its second command: false
        Command(25.0, 0),  # wrong
        Command(32.0, 1),  # false, and in cued rest
        Command(45.1, 0),  # too late: false
        Command(62.0, 0),  # in an attempt that is not judged
    ]
    found = score_by_cues(emitted, cues, REST, (0, 82.5)).figures()
    del found["luck"], found["cued_rest_luck"]
    expected = {"hits": 0.25, "wrong": 0.25, "false_per_minute": 4, "delay": 2, "cued_rest": 0.5}
    assert found == pytest.approx(expected)


def test_luck_is_the_share_of_time_that_commands_cover():
    times = np.cumsum(np.random.default_rng(0).uniform(10, 30, 50))
    cues, span = [(time, 0) for time in times], (0, times[-1] + 10)
    card = score_by_cues([Command(time + 2, 0) for time in times], cues, REST, span)
    assert card.figures()["luck"] == pytest.approx(50 * 4.5 / span[1], abs=0.02)
    assert card.figures()["hits"] == 1 and card.p_value() < 0.02
    assert (card + card).real.attempts == 100


def test_no_commands_and_no_rest_cues_leave_their_sentences_out():
    text = str(score_by_cues([], [(5, 0)], REST, (0, 60)))
    assert "0 of 1 attempts" in text and "nan" not in text and "rest" not in text
