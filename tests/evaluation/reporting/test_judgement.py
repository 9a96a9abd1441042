import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import balanced_accuracy_score, confusion_matrix

from mizoo.evaluation.reporting.examination import Examination
from mizoo.evaluation.reporting.judgement import balanced_accuracy, judge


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
    judgement = judge([decoded([0] * 180 + [1] * 20, [0] * 200)])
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


def test_a_file_for_each_class_is_judged_with_a_caution():
    judgement = judge([decoded([label] * 20, [label] * 20) for label in (0, 1)])
    assert judgement.verdict == "decodable" and "drift" in judgement.advice


def test_absent_classes_lower_chance_and_suggest_the_flag():
    judgement = judge([decoded([0, 1] * 40, [0, 1, 2, 2] * 20, classes="abc")])
    assert (judgement.verdict, judgement.estimate.chance) == ("weak", 0.25)
    assert "--classes a,b" in judgement.advice


def test_the_estimate_agrees_with_scikit_learn_and_scipy():
    labels, predictions = np.random.default_rng(0).choice(3, (2, 90), p=[0.6, 0.3, 0.1])
    found = balanced_accuracy(confusion_matrix(labels, predictions))
    assert found.accuracy == pytest.approx(balanced_accuracy_score(labels, predictions))
    even = balanced_accuracy(np.array([[16, 4], [7, 13]]))
    wilson = stats.binomtest(29, 40).proportion_ci(method="wilson")
    assert (even.low, even.high) == pytest.approx(wilson, abs=1e-4)
