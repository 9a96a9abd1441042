import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.data.episodes import CONSTRAINTS, EpisodeDrawer


def population(rng, n_classes, n_subjects=4):
    subjects = np.repeat(np.arange(n_subjects), rng.integers(50, 90, n_subjects))
    return rng.integers(-1, n_classes, len(subjects)), subjects


@pytest.mark.parametrize("constraint", CONSTRAINTS)
@pytest.mark.parametrize("seed", range(25))
def test_every_episode_keeps_its_promises(constraint, seed):
    rng = np.random.default_rng(seed)
    n_classes = int(rng.integers(2, 5))
    labels, subjects = population(rng, n_classes)
    ways = int(rng.integers(2, n_classes + 1))
    shots, queries, gap, pools, shared = rng.integers([1, 1, 0, 1, 1], [6, 30, 6, 7, 5])
    drawer = EpisodeDrawer(
        labels,
        subjects,
        n_classes,
        ways=ways,
        shots=shots,
        queries=queries,
        constraint=constraint,
        gap=gap,
        pools=pools,
        episodes_per_pool=shared,
    )
    plan = drawer.draw(rng)
    assert len(plan.support) == pools * shared
    assert len(set(plan.trials)) == len(plan.trials) == len({*plan.support.flat, *plan.query})
    for i, rows in enumerate(plan.support):
        support, query = plan.trials[rows], plan.trials[plan.query[plan.episode == i]]
        both = np.concatenate([support, query])
        assert np.bincount(plan.support_y[i]).tolist() == [shots] * ways
        assert (np.diff(support) > 0).all()
        assert 1 <= len(query) <= queries
        assert len(set(both)) == len(both)
        classes = np.unique(labels[support])
        numbered = np.concatenate([plan.support_y[i], plan.query_y[plan.episode == i]])
        assert classes.min() >= 0
        assert (classes[numbered] == labels[both]).all()
        if constraint != "none":
            assert len(set(subjects[both])) == 1
        if constraint == "chronological":
            assert support.max() + gap < query.min()


def test_unconstrained_episodes_mix_subjects_and_have_as_many_queries_as_support():
    rng = np.random.default_rng(0)
    labels, subjects = population(rng, 2)
    plan = EpisodeDrawer(labels, subjects, 2, constraint="none").draw(rng)
    assert len(set(subjects[plan.trials])) == 4
    assert plan.support.size == plan.query.size == 20


@pytest.mark.parametrize(("constraint", "most"), [("subject", 40), ("chronological", 50)])
def test_episodes_of_a_pool_differ_but_share_its_trials(constraint, most):
    labels = np.arange(400) % 2
    drawer = EpisodeDrawer(labels, labels * 0, 2, constraint=constraint, episodes_per_pool=8)
    plan = drawer.draw(np.random.default_rng(0))
    assert len({tuple(rows) for rows in plan.support}) == 8
    assert len(plan.trials) <= most


def test_a_short_subject_gives_fewer_queries_and_a_shorter_one_is_left_out(caplog):
    labels, subjects = np.arange(44) % 2, np.repeat([0, 1], [24, 20])
    plan = EpisodeDrawer(labels, subjects, 2).draw(np.random.default_rng(0))
    assert plan.trials.tolist() == list(range(24))
    assert len(plan.query) == 4
    assert "1 of 2 subjects are left out" in caplog.text


def test_a_scarce_class_is_explained():
    labels = np.array([0] * 30 + [1] * 7)
    with pytest.raises(MizooError, match="needs 10 support trials.*best has 7 trials"):
        EpisodeDrawer(labels, labels * 0, 2)


def test_classes_recorded_in_blocks_have_no_chronological_episode():
    labels = np.repeat([0, 1], 30)
    with pytest.raises(MizooError, match="1 later query"):
        EpisodeDrawer(labels, labels * 0, 2, constraint="chronological")


def test_the_control_shuffles_the_support_with_its_labels():
    labels = np.arange(60) % 2
    plan = EpisodeDrawer(labels, labels * 0, 2, ordered=False).draw(np.random.default_rng(0))
    assert (np.diff(plan.support) < 0).any()
    assert (labels[plan.trials[plan.support]] == plan.support_y).all()
