import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mizoo import MizooError
from mizoo.data import Split
from mizoo.data.sampling import PLACEHOLDER, BatchSampler
from mizoo.data.splits import hold_out
from mizoo.signal import Trials


def recording(subject, session, step=5.0):
    name = f"data/s{subject}-{session}.edf"
    return Trials(
        np.zeros((10, 1, 4)), np.arange(10) % 2, step * np.arange(10), name, subject, session
    )


ALL = [recording(subject, session) for subject in "1234" for session in "12"]


def ids(recordings):
    return {(trials.name, onset) for trials in recordings for onset in trials.onsets}


@given(st.sampled_from(["subject", "session", "recording", "time"]), st.floats(0.05, 0.9))
def test_every_trial_lands_on_exactly_one_side(by, share):
    kept, held = hold_out(ALL, share, by)
    assert kept and held
    assert ids(kept) | ids(held) == ids(ALL)
    assert not ids(kept) & ids(held)
    if by == "subject":
        assert not {t.subject for t in kept} & {t.subject for t in held}


def test_names_select():
    assert {t.subject for t in hold_out(ALL, [2, "03"])[1]} == {"2", "3"}
    assert [t.name for t in hold_out(ALL, ["s1-2.edf"], "recording")[1]] == ["data/s1-2.edf"]
    with pytest.raises(MizooError, match="Unknown subject '7'"):
        hold_out(ALL, [7])


def test_a_time_split_holds_out_the_end_and_drops_overlapping_windows():
    (kept,), (held,) = hold_out([recording("1", "1", step=1.0)], 0.3, gap=3.0)
    assert held.onsets.tolist() == [7, 8, 9]
    assert kept.onsets.tolist() == [0, 1, 2, 3, 4]


def labelled(labels, name="a"):
    return Trials(
        np.zeros((len(labels), 1, 4)), np.array(labels), np.arange(len(labels)) * 1.0, name
    )


def test_trials_grouped_by_class_give_the_end_of_each_class(caplog):
    (kept,), (held,) = hold_out([labelled([0] * 10 + [1] * 10)], 0.2, gap=2.0)
    assert held.onsets.tolist() == [8, 9, 18, 19] and "grouped by class" in caplog.text
    assert kept.onsets.tolist() == [*range(7), *range(11, 17)]
    runs = [labelled([0, 1] * 20, "hands"), labelled([2, 3] * 20, "feet")]
    assert [t.onsets.tolist() for t in hold_out(runs, 0.4)[1]] == [list(range(24, 40))] * 2


def test_a_class_that_luck_leaves_out_does_not_break_the_order_of_time():
    _, (held,) = hold_out([labelled([0, 1] * 8 + [1] * 4)], 0.2)
    assert held.onsets.tolist() == [16, 17, 18, 19]


def test_an_unmet_requirement_is_named():
    with pytest.raises(MizooError, match="at least 2 of them, but subject 1 has only 1"):
        hold_out(ALL[:1], 0.5, "session")


def test_a_trial_on_both_sides_is_refused():
    with pytest.raises(MizooError, match="both the training and the test"):
        Split(train=ALL[:2], test=[ALL[1][3:5]])


@given(st.integers(1, 60), st.integers(1, 9), st.integers(1, 4))
def test_ranks_get_equal_batch_counts_and_each_trial_once(n_trials, batch_size, world):
    ranks = [list(BatchSampler(n_trials, batch_size, False, 0, r, world)) for r in range(world)]
    assert {len(batches) for batches in ranks} == {
        len(BatchSampler(n_trials, batch_size, False, 0, 0, world))
    }
    assert all(len(batch) for batches in ranks for batch in batches)
    seen = np.concatenate([batch for batches in ranks for batch in batches])
    assert sorted(seen[seen != PLACEHOLDER]) == list(range(n_trials))
