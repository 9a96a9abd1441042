from dataclasses import replace

import numpy as np
import pytest

from mizoo.evaluation.reporting.examination import Examination
from mizoo.evaluation.reporting.judgement import judge


def decoded(labels, predictions, taught=False, classes="ab"):
    chosen = np.eye(len(classes))[predictions]
    facts = (np.arange(len(labels)), np.array(labels), chosen, None, None, None)
    return Examination("run", classes, (0.5, 4), "offline", taught, *facts)


def scoring(n_trials, accuracy, **options):
    labels = np.arange(n_trials) % 2
    wrong = np.arange(n_trials) >= round(accuracy * n_trials)
    return decoded(labels, labels ^ wrong, **options)


@pytest.mark.parametrize(
    ("n_trials", "accuracy", "verdict"),
    [
        (40, 0.85, "decodable"),
        (400, 0.6, "weak"),
        (4, 1.0, "unclear"),
        (10, 0.2, "unclear"),
        (40, 0.6, "unclear"),
        (200, 0.52, "not decodable"),
    ],
)
def test_the_verdict_weighs_the_score_and_the_number_of_trials(n_trials, accuracy, verdict):
    judgement = judge([scoring(n_trials, accuracy)])
    assert judgement.verdict == verdict
    assert f"{accuracy:.0%} correct over {n_trials} trials" in judgement.sentence


def test_always_giving_the_commonest_class_is_not_decoding():
    judgement = judge([decoded(([0] * 9 + [1]) * 20, [0] * 200)])
    assert (judgement.verdict, judgement.estimate.accuracy) == ("not decodable", 0.5)


@pytest.mark.parametrize(
    ("examination", "reason"),
    [
        (decoded([-1] * 9, [0] * 9), "no trial has a label"),
        (decoded([0] * 30, [0] * 30), "one class"),
        (scoring(40, 1.0, taught=True), "calibrated on"),
    ],
)
def test_what_is_no_test_gets_no_verdict(examination, reason):
    judgement = judge([examination])
    assert judgement.verdict == "untested" and reason in judgement.sentence


def test_a_calibration_run_does_not_count():
    assert judge([scoring(40, 1.0, taught=True), scoring(40, 0.5)]).estimate.accuracy == 0.5


def test_a_file_for_each_class_cannot_be_told_from_drift():
    judgement = judge([decoded([label] * 20, [label] * 20) for label in (0, 1)])
    assert judgement.verdict == "unclear" and "drift" in judgement.advice


def test_absent_classes_lower_chance_and_suggest_the_flag():
    judgement = judge([decoded([0, 1] * 40, [0, 1, 2, 2] * 20, classes="abc")])
    assert (judgement.verdict, judgement.estimate.chance) == ("weak", 0.25)
    assert "--classes a,b" in judgement.advice


def test_the_sentence_has_the_plain_accuracy():
    labels = np.arange(15) % 2
    judgement = judge([decoded(labels, labels ^ np.isin(np.arange(15), [0, 2]))])
    assert "87% correct over 15 trials, or 88% with each class" in judgement.sentence


def test_far_below_chance_suggests_swapped_classes():
    judgement = judge([scoring(44, 0.1)])
    assert judgement.verdict == "unclear" and "classes swapped?" in judgement.advice


def test_trials_without_a_prediction_are_left_out_and_counted():
    one = scoring(40, 0.75)
    judgement = judge([replace(one, chosen=np.where(np.arange(40) < 30, one.predictions, -1))])
    assert "100% correct over 30 trials (the 75% that were kept)" in judgement.sentence


@pytest.mark.parametrize("block", [1, 5, 10, 30])
def test_drift_is_called_decodable_no_more_than_by_chance(block):
    rng, called = np.random.default_rng(block), 0
    for _ in range(100):
        labels, drift = (
            rng.permutation(np.arange(60 // block) % 2).repeat(block),
            rng.normal(size=60),
        )
        predictions = (drift.cumsum() > np.median(drift.cumsum())).astype(int)
        called += judge([decoded(labels, predictions)]).verdict in ("decodable", "weak")
    assert called <= 8  # Shuffling single trials gives 20 to 40 in blocks.


def test_many_blocks_can_show_decoding_unless_feedback_gives_them_away():
    labels = np.arange(120) // 6 % 2
    assert judge([decoded(labels, labels)]).verdict == "decodable"
    last_label = replace(decoded(labels, np.roll(labels, 1)), adapt="feedback")
    assert judge([last_label]).verdict == "unclear"
