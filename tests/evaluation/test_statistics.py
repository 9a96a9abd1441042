import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.metrics import cohen_kappa_score

from mizoo.decoder.predictions import score
from mizoo.evaluation.statistics import calibration_error, compare, holm, interval, order_balanced


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1, max_size=30))
def test_kappa_is_scikit_learns_or_undefined(pairs):
    labels, predictions = np.array(pairs).T
    if len(set(labels)) < 2:
        assert np.isnan(score(labels, predictions).kappa)
    else:
        assert score(labels, predictions).kappa == pytest.approx(
            cohen_kappa_score(labels, predictions)
        )


def test_calibration_error_of_a_worked_case():
    correct, confidence = np.array([1, 0, 1, 1], bool), np.array([0.95, 1.0, 0.6, 0.6])
    assert calibration_error(correct, confidence) == pytest.approx((0.95 + 0.8) / 4)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("tied", [False, True])
def test_wilcoxon_is_scipys_exact_test(seed, tied):
    rng = np.random.default_rng(seed)
    gains = rng.integers(-2, 5, 7) / 4 if tied else rng.normal(0.4, 1, 18)
    test = compare(pd.Series(gains), pd.Series(np.zeros(len(gains))))
    assert test.p == pytest.approx(stats.wilcoxon(gains).pvalue)
    assert test.low <= test.difference <= test.high


def test_comparison_pairs_by_subject_and_not_by_row():
    first = pd.Series({"1": 0.6, "2": 0.9, "3": 0.7})
    test = compare(first, pd.Series({"2": 0.8, "1": 0.5, "4": 0.0}))
    assert test[:3] == pytest.approx((0.1, 0.1, 0.1)) and test.n == 2
    assert compare(first, first).p == 1
    assert np.isnan(compare(first[:1], first).p)


def test_interval_is_near_scipys_bootstrap():
    values = np.random.default_rng(0).normal(0.7, 0.1, 18)
    reference = stats.bootstrap([values], np.mean, method="percentile", random_state=1)
    assert interval(values) == pytest.approx(reference.confidence_interval, abs=0.003)
    assert np.isnan(interval([0.7])).all()


def test_holm_of_a_worked_case():
    np.testing.assert_allclose(holm([0.04, np.nan, 0.01, 0.03]), [0.06, np.nan, 0.03, 0.06])


def test_the_order_balanced_score_gives_nothing_for_guessing_a_change():
    labels = np.array([0, 1, 0, 1, 1, 0, 1, 0, 0])
    follows = np.arange(9) > 0
    guesses = 1 - np.roll(labels, 1)
    assert np.mean(guesses[1:] == labels[1:]) == 0.75
    assert order_balanced(labels, guesses, follows) == 0.5
    # Repeats: 1 of 2 right. Changes: 6 of 6.
    assert order_balanced(labels, [1, 1, 0, 1, 1, 0, 1, 0, 1], follows) == 0.75


def test_the_order_balanced_score_skips_first_trials_and_unknown_classes():
    assert np.isnan(order_balanced([0, 1, 1, 0], [0, 1, 1, 0], [0, 1, 0, 1]))
    assert np.isnan(order_balanced([0, 1, -1, -1], [0, 1, 1, 0], [0, 1, 1, 1]))
    assert np.isnan(order_balanced([], [], []))
