import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from mizoo.common.errors import MizooError
from mizoo.evaluation.benchmark import protocols as p
from mizoo.evaluation.benchmark.scoring import subject_splits
from mizoo.evaluation.benchmark.spec import Evaluation
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

RECIPE = Recipe(["C3", "Cz", "C4"], ["a", "b"], 16, None, (0, 1), required=[["C3"], ["C4"]])


def people(subjects="1234", sessions="12", n=12):
    """Each trial's onset is its serial number."""
    places = [(subject, session) for subject in subjects for session in sessions]
    rng = np.random.default_rng(0)
    return [
        Trials(
            rng.standard_normal((n, 3, 16), dtype=np.float32),
            rng.permutation(np.arange(n) % 2),
            np.arange(n) + n * k,
            str(place),
            *place,
        )
        for k, place in enumerate(places)
    ]


def serials(recordings):
    return [int(onset) for trials in recordings for onset in trials.onsets]


def divisions(protocol, data, repeat=0):
    return [protocol.divide(data, fold, repeat) for fold in protocol.list_folds(data)]


@pytest.mark.parametrize(
    "protocol",
    [
        p.LeaveOneSubjectOut(data=[]),
        p.SubjectFolds(data=[], folds=3),
        p.CrossSession(data=[]),
        p.WithinSubject(data=[], folds=5),
    ],
)
def test_every_trial_is_tested_once_and_never_trained_on_in_that_fold(protocol):
    data = people()
    folds = divisions(protocol, data)
    assert sorted(n for fold in folds for n in serials(fold.test)) == serials(data)
    for train, test, _ in folds:
        assert not set(serials(train)) & set(serials(test))
        trained, tested = set(p.subjects_of(train)), set(p.subjects_of(test))
        assert trained == (tested if protocol.personal else set("1234") - tested)


def test_subject_folds_go_by_id_and_only_selects_them():
    data = people(["2", "3", "7", "12"])
    assert p.SubjectFolds(data=[], folds=3, only=[0]).list_folds(data) == [("0", ("3", "12"))]
    named = p.SubjectFolds(data=[], folds=2).list_folds(people(["c", "a", "b"]))
    assert [fold.subjects for fold in named] == [("c", "a"), ("b",)]


def test_within_subject_folds_are_stratified_and_change_with_the_repeat_alone():
    protocol, data = p.WithinSubject(data=[], folds=4), people("1")
    assert all(list(np.bincount(p.labels_of(d.test))) == [3, 3] for d in divisions(protocol, data))
    first, again, other = (serials(divisions(protocol, data, r)[0].test) for r in (0, 0, 1))
    assert first == again != other


@pytest.mark.parametrize(("train", "cut"), [(0.6, 14), (5, 5)])
def test_chronological_trains_on_the_past(train, cut):
    ((early, late, _),) = divisions(p.Chronological(data=[], train=train), people("1"))
    assert (serials(early), serials(late)) == (list(range(cut)), list(range(cut, 24)))


def test_named_test_sessions():
    ((train, test, _),) = divisions(p.CrossSession(data=[], test=[2, 3]), people("1", "123"))
    assert [t.session for t in train] == ["1"] and [t.session for t in test] == ["2", "3"]


def test_held_out_is_stratified_and_keeps_its_test_set_as_training_grows():
    (small,), (large,) = (
        divisions(p.HeldOut(data=[], train=n, test=6), people("1")) for n in (4, 10)
    )
    assert [list(np.bincount(p.labels_of(part))) for part in small] == [[2, 2], [3, 3], [7, 7]]
    assert sorted(n for part in small for n in serials(part)) == list(range(24))
    assert serials(small.stream) == sorted(serials(small.stream))
    assert serials(small.test) == serials(large.test)


@pytest.mark.parametrize(
    ("protocol", "message"),
    [
        (p.LeaveOneSubjectOut(data=[]), "two subjects"),
        (p.SubjectFolds(data=[], folds=2), "fold 0 of 2 would be empty"),
        (p.CrossSession(data=[]), "two sessions a subject"),
        (p.WithinSubject(data=[], folds=7), "has a class with 6"),
        (p.WithinSubject(data=[], only=[5]), "folds are named 0, 1, 2, 3, 4"),
        (p.Chronological(data=[], train=12), "subject 1 has 12"),
        (p.HeldOut(data=[], train=8, test=8), "need 16 trials"),
    ],
)
def test_data_that_cannot_support_a_protocol_is_refused(protocol, message):
    with pytest.raises(MizooError, match=message):
        divisions(protocol, people("1", "1"))


def test_online_support_of_a_worked_case():
    labels = np.array([0, 1, 1, 0, 0, 0, 1, 0, 1])
    support, scored = p.draw_support(labels, "ab", 3, True, np.random.default_rng(0))
    assert len(support) == 6 and support.max() == 6 and scored.tolist() == [7, 8]
    with pytest.raises(MizooError, match="need 5 b trials, and it has 4"):
        p.draw_support(labels, "ab", 5, True, np.random.default_rng(0))
    with pytest.raises(MizooError, match="leave none"):
        p.draw_support(labels, "ab", 4, True, np.random.default_rng(0))


@given(st.lists(st.integers(0, 1), min_size=8, max_size=30), st.integers(1, 3), st.booleans())
def test_support_is_balanced_ordered_and_never_scored(labels, shots, online):
    labels = np.array(labels)
    assume(np.bincount(labels[:-1], minlength=2).min() >= shots)
    support, scored = p.draw_support(labels, "ab", shots, online, np.random.default_rng(0))
    assert np.bincount(labels[support]).tolist() == [shots, shots]
    assert (np.diff(support) > 0).all() and not set(support) & set(scored)
    assert support.max() < scored.min() if online else len(support) + len(scored) == len(labels)


def test_a_draw_does_not_depend_on_who_else_is_tested_or_how_many_draws_there_are():
    many = list(subject_splits(people("12"), Evaluation(shots=3, draws=3), RECIPE, 0))
    (one,) = subject_splits(people("12")[2:], Evaluation(shots=3), RECIPE, 0)
    assert serials(one.support) == serials(many[3].support) != serials(many[4].support)


def test_an_unlabelled_block_is_early_unlabelled_and_unscored():
    (person,) = subject_splits(people("1"), Evaluation(unlabelled=15), RECIPE, 0)
    assert serials(person.block) == list(range(15)) and set(p.labels_of(person.block)) == {-1}
    assert serials(person.scored) == person.positions.tolist() == list(range(15, 24))


def test_a_channel_subset_is_what_that_headset_would_give():
    recipe = Recipe(**RECIPE.to_dict() | {"reference": "average"})
    raw = np.random.default_rng(0).standard_normal((4, 3, 16))
    full = Trials(recipe.process(raw, 16), np.arange(4) % 2, np.arange(4))
    (person,) = subject_splits([full], Evaluation(channels=["C3", "C4"]), recipe, 0)
    expected = recipe.process(raw[:, [0, 2]], 16, ["C3", "C4"])
    np.testing.assert_allclose(person.scored[0].signals, expected, atol=1e-5)
    with pytest.raises(MizooError, match="needs a working channel among C4"):
        list(subject_splits([full], Evaluation(channels=["C3", "Cz"]), recipe, 0))


def test_with_last_every_number_of_shots_scores_the_same_trials():
    labels = p.labels_of(people("1"))
    for shots in (0, 2, 50):
        (person,) = subject_splits(people("1"), Evaluation(shots=shots, last=6), RECIPE, 0)
        assert serials(person.scored) == list(range(18, 24))
        earlier = [[n for n in range(17, -1, -1) if labels[n] == k][:shots] for k in (0, 1)]
        found = serials(person.support) if shots else person.support
        assert found == sorted(earlier[0] + earlier[1])
