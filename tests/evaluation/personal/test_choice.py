import numpy as np
import pytest

from mizoo import MizooError
from mizoo.evaluation.personal.choice import COVERAGE, Comparison, find_cuts

CLASSES = ("left_hand", "right_hand")


def compared(rng, separations, n_trials=80):
    """Well-calibrated candidates whose classes lie so many standard deviations apart."""
    labels = rng.permutation(np.arange(n_trials) % 2)
    apart = np.array(separations)[:, None]
    logits = apart * (apart * (labels - 0.5) + rng.standard_normal((len(apart), n_trials)))
    second = 1 / (1 + np.exp(-logits))
    late = np.arange(n_trials) >= n_trials // 2
    return Comparison(np.stack([1 - second, second], -1), labels, late)


@pytest.mark.parametrize(
    ("starts", "cuts"),
    [([], (20, 40, 80)), ([40, 80], (20, 40, 80)), ([60], (30, 60, 90)), ([35, 70], (17, 35, 70))],
)
def test_cuts_lie_at_thirds_or_at_a_recording_nearby(starts, cuts):
    assert find_cuts(np.arange(120) % 2, starts, CLASSES) == cuts


def test_every_teaching_set_holds_every_class():
    labels = np.repeat([0, 1, 0, 1], 20)
    small, first, second = find_cuts(labels, [20, 40, 60], CLASSES)
    assert np.bincount(labels[:small]).min() >= 3
    assert small <= first < second < 80


def test_too_few_trials_and_unmixed_classes_are_refused():
    with pytest.raises(MizooError, match=r"needs 10 .* found 9 of right_hand"):
        find_cuts(np.array([0, 1] * 9 + [0, -1] * 9), [], CLASSES)
    with pytest.raises(MizooError, match="One class ends before another begins"):
        find_cuts(np.repeat([0, 1], 30), [30], CLASSES)


def test_the_simplest_of_equals_is_kept_and_a_clear_winner_is_taken():
    one = compared(np.random.default_rng(0), [0.3, 2.5])
    thrice = Comparison(one.probabilities[[0, 1, 1, 1]], one.labels, one.late)
    assert (thrice.chosen, thrice.gains) == (1, True)
    same = Comparison(one.probabilities[[1, 1]], one.labels, one.late)
    assert (same.chosen, same.gains) == (0, False)


def test_a_guesser_is_not_kept_beside_an_overconfident_decoder():
    labels = np.random.default_rng(0).permutation(np.arange(80) % 2)
    sure = np.eye(2)[labels ^ (np.arange(80) % 10 < 3)]
    both = Comparison(np.stack([np.full((80, 2), 0.5), sure]), labels, np.arange(80) >= 40)
    assert both.errors[0].mean() < both.errors[1].mean() and both.chosen == 1


def test_knowing_the_commonest_class_does_not_win():
    labels = np.random.default_rng(0).permutation(np.arange(100) < 15).astype(int)
    guesses = np.tile([0.85, 0.15], (100, 1))
    decodes = np.where(np.eye(2)[labels], 0.55, 0.45)
    assert Comparison(np.stack([decodes, guesses]), labels, np.arange(100) >= 50).chosen == 0


def test_shuffled_labels_rarely_show_a_gain():
    rng, claims = np.random.default_rng(0), 0
    for _ in range(60):
        real = compared(rng, [2, 1, 0.5, 2])
        shuffled = Comparison(real.probabilities, rng.permutation(real.labels), real.late)
        claims += shuffled.gains
        assert shuffled.above_chance or shuffled.expected == shuffled.correct[0].mean()
    assert claims <= 3


def test_drift_that_happens_to_follow_blocks_of_one_class_is_not_above_chance():
    labels = np.repeat([0, 1, 0, 1], 20)
    assert not Comparison(np.eye(2)[labels][None], labels, np.arange(80) >= 40).above_chance


def test_the_expectation_allows_for_the_choice_and_its_interval_holds():
    rng, truth = np.random.default_rng(0), 0.6915  # classes a standard deviation apart
    runs = [compared(rng, [1] * 8) for _ in range(20)]
    flattered = np.mean([run.correct[run.chosen].mean() for run in runs])
    expected = np.mean([run.expected for run in runs])
    assert abs(expected - truth) < 0.015 < flattered - truth
    later = rng.binomial(40, truth, (len(runs), 100)) / 40
    low, high = np.array([run.interval(40) for run in runs]).T[..., None]
    assert COVERAGE <= np.mean((low <= later) & (later <= high)) < 0.995
