import math

import numpy as np
import pytest
from scipy import stats
from sklearn import metrics as reference

from mizoo.common import metrics

pytestmark = pytest.mark.filterwarnings("ignore:y_pred contains classes", "error::RuntimeWarning")


@pytest.mark.parametrize("seed", range(12))
def test_scores_agree_with_scikit_learn_and_leave_out_unknown_trials(seed):
    rng = np.random.default_rng(seed)
    n_classes = 2 + seed % 3
    labels = rng.permutation(np.r_[np.arange(-1, n_classes), rng.integers(-1, n_classes, 30)])
    votes = rng.integers(1, 4, (len(labels), n_classes))  # few values, so there are ties
    p = votes / votes.sum(axis=1, keepdims=True)
    guesses, known = p.argmax(axis=1), labels >= 0
    for ours, theirs in [
        (metrics.accuracy, reference.accuracy_score),
        (metrics.balanced_accuracy, reference.balanced_accuracy_score),
        (metrics.kappa, reference.cohen_kappa_score),
    ]:
        expected = pytest.approx(theirs(labels[known], guesses[known]))
        counts = reference.confusion_matrix(labels[known], guesses[known])
        assert ours(labels, guesses) == expected
        assert ours(*metrics.from_confusion(counts)) == expected
    expected = reference.roc_auc_score(np.eye(n_classes)[labels[known]], p[known])
    assert metrics.auc(labels, p) == pytest.approx(expected)


def test_a_stack_of_labels_is_scored_row_by_row():
    rng = np.random.default_rng(0)
    stack, guesses = rng.integers(0, 3, (40, 5)), rng.integers(0, 3, 5)
    expected = [reference.balanced_accuracy_score(row, guesses) for row in stack]
    assert metrics.balanced_accuracy(stack, guesses) == pytest.approx(expected)


def test_undefined_scores_are_nan():
    for labels in ([], [-1, -1]):
        assert math.isnan(metrics.accuracy(labels, labels))
        assert math.isnan(metrics.balanced_accuracy(labels, labels))
        assert math.isnan(metrics.balanced_estimate(labels, labels, 2).low)
    assert math.isnan(metrics.kappa([1, 1], [1, 0]))
    assert math.isnan(metrics.auc([1, 1], [[0.2, 0.8], [0.6, 0.4]]))
    assert math.isnan(metrics.itr(math.nan, 2))
    assert math.isnan(metrics.order_balanced([0, 1, 0], [0, 1, 0], [0, 1, 1]))


def test_order_balanced_gives_nothing_for_guessing_a_change():
    labels = np.array([0, 1, 0, 1, 1, 0, 1, 0, 1])
    guesses = 1 - np.roll(labels, 1)
    assert metrics.accuracy(labels, guesses) == 8 / 9
    assert metrics.order_balanced(labels, guesses, np.ones(9)) == 0.5


@pytest.mark.parametrize(("accuracy", "n_classes"), [(0.8, 2), (1.0, 2), (0.4, 4), (0.9, 5)])
def test_the_transfer_rate_is_the_information_of_a_symmetric_channel(accuracy, n_classes):
    wrong = round(600 * (1 - accuracy) / (n_classes - 1))
    counts = np.where(np.eye(n_classes), round(600 * accuracy), wrong)
    bits = reference.mutual_info_score(None, None, contingency=counts) / math.log(2)
    assert metrics.itr(accuracy, n_classes) == pytest.approx(bits)
    assert metrics.itr(accuracy, n_classes, seconds=4) == pytest.approx(15 * bits)
    assert metrics.itr(0.5 / n_classes, n_classes) == 0


def test_calibration_error_of_a_worked_case():
    correct, confidence = np.array([1, 0, 1, 1]), np.array([0.62, 0.68, 0.9, 1.0])
    assert metrics.calibration_error(correct, confidence) == pytest.approx((0.3 + 0.1) / 4)


@pytest.mark.parametrize(("hits", "n"), [(0, 7), (13, 15), (45, 45), (700, 2000)])
def test_intervals_agree_with_scipy(hits, n):
    wilson = stats.binomtest(hits, n).proportion_ci(method="wilson")
    assert metrics.binomial_interval(hits / n, n) == pytest.approx(wilson, abs=1e-6)
    for n_classes in (2, 5):
        expected = np.array(stats.binom.interval(0.95, n, 1 / n_classes)) / n
        assert metrics.chance_interval(n, n_classes) == pytest.approx(expected)


def test_a_rare_class_widens_the_interval_and_an_absent_one_lowers_chance():
    even = metrics.balanced_estimate(*metrics.from_confusion([[40, 10], [10, 40]]), 2)
    uneven = metrics.balanced_estimate(*metrics.from_confusion([[76, 19], [1, 4]]), 2)
    assert even == pytest.approx((0.8, *metrics.binomial_interval(0.8, 100), 0.5))
    assert uneven == pytest.approx((0.8, *metrics.binomial_interval(0.8, 19), 0.5))
    assert metrics.balanced_estimate([0, 0, 1, 1], [0, 2, 1, 2], 3).chance == 0.25
