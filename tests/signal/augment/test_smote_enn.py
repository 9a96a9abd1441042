import math

import numpy as np
import pytest
from imblearn.over_sampling import SMOTE
from imblearn.under_sampling import EditedNearestNeighbours

from mizoo.signal.augment.smote_enn import edited_nearest_neighbours, smote, smote_enn


def clusters(*sizes, gap=1.0, seed=0):
    labels = np.repeat(np.arange(len(sizes)), sizes)
    return np.random.default_rng(seed).normal(size=(len(labels), 4)) + gap * labels[:, None], labels


@pytest.mark.parametrize(("sizes", "ratio"), [((20, 8), 1), ((15, 15), 2), ((9, 30, 12), 1.5)])
def test_smote_equals_imbalanced_learn(sizes, ratio):
    rows, labels = clusters(*sizes)
    wanted = dict.fromkeys(range(len(sizes)), math.ceil(ratio * max(sizes)))
    theirs = SMOTE(sampling_strategy=wanted, random_state=np.random.RandomState(1))
    expected_rows, expected_labels = theirs.fit_resample(rows, labels)
    grown, grown_labels = smote(rows, labels, ratio, np.random.RandomState(1))
    np.testing.assert_allclose(grown, expected_rows, atol=1e-12)
    np.testing.assert_array_equal(grown_labels, expected_labels)


@pytest.mark.parametrize("sizes", [(12, 9), (400, 300)])
def test_enn_equals_imbalanced_learns_majority_vote(sizes):
    rows, labels = clusters(*sizes)
    theirs = EditedNearestNeighbours(sampling_strategy="all", kind_sel="mode")
    theirs.fit_resample(rows, labels)
    kept = np.flatnonzero(edited_nearest_neighbours(rows, labels))
    assert len(kept) < len(rows)
    np.testing.assert_array_equal(kept, np.sort(theirs.sample_indices_))


def test_synthetic_rows_lie_between_two_class_mates():
    rows, labels = clusters(2, 9, 1)
    grown, grown_labels = smote(rows, labels, 1, np.random.RandomState(0))
    assert np.bincount(grown_labels).tolist() == [9, 9, 1]
    detour = np.linalg.norm(grown[12:, None] - rows[:2], axis=-1).sum(axis=1)
    np.testing.assert_allclose(detour, np.linalg.norm(rows[0] - rows[1]))


def test_a_mislabelled_row_in_a_clean_cluster_is_removed():
    rows, labels = clusters(10, 10, gap=20)
    labels[3] = 1
    assert np.flatnonzero(~edited_nearest_neighbours(rows, labels)).tolist() == [3]


@pytest.mark.parametrize("sizes", [(0,), (1,), (2, 1), (6,), (8, 1)])
def test_chunks_too_small_or_one_sided_pass_unchanged(sizes):
    rows, labels = clusters(*sizes)
    kept, kept_labels, synthetic = smote_enn(rows, labels, 1, np.random.RandomState(0))
    np.testing.assert_array_equal(kept, rows)
    np.testing.assert_array_equal(kept_labels, labels)
    assert not synthetic.any()
