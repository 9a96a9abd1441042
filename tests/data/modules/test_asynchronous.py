import mne
import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.data import AsynchronousDataModule, Split, TrialDataModule
from tests.support import simulate_raw


def sliding(recordings, **settings):
    return AsynchronousDataModule(recordings=recordings, sfreq=64, window=(-1, 3), **settings)


@pytest.mark.parametrize(("duration", "windows_each"), [(3.0, 6), (0.0, 8)])
def test_windows_are_labelled_by_the_moment_a_second_before_their_end(duration, windows_each):
    raw = simulate_raw(4).set_annotations(mne.Annotations([5, 12, 19], duration, ["a", "b", "c"]))
    data = sliding(raw, events="a=left_hand,b=right_hand,c=?")
    (windows,) = data.load()
    assert data.recipe.classes == ("left_hand", "right_hand", "rest")
    ends = windows.onsets + 3
    np.testing.assert_allclose(ends, np.arange(4, 28.1, 0.5))
    for label, cue in [(0, 5), (1, 12), (-1, 19)]:
        np.testing.assert_allclose(
            ends[windows.labels == label], cue + 1 + np.arange(windows_each) / 2
        )
    assert (windows.labels == 2).sum() == len(windows) - 3 * windows_each
    assert data.attempts(windows)[0] == (5, 5 + windows_each / 2, "left_hand")


def test_the_cache_tells_hops_apart(recordings):
    path = str(recordings / "sub-01_ses-1*")
    assert [len(sliding(path, hop=hop).load()[0]) for hop in (1, 2)] == [165, 83]


def test_a_whole_window_lies_between_support_and_queries(recordings):
    data = sliding(str(recordings / "sub-01_ses-1*"), steps_per_epoch=60)
    gaps = []
    for batch in data.train_dataloader():
        onsets = data.train_set.onsets[batch.position]
        gaps.append((onsets[batch.query].min() - 1) - (onsets[batch.support].max() + 3))
    assert min(gaps) >= 4


def test_a_recording_without_markers_is_refused():
    data = sliding(simulate_raw(2).set_annotations(None), classes=["left_hand", "right_hand"])
    with pytest.raises(MizooError, match="continuous recordings with markers"):
        data.load()


def test_a_split_of_cued_trials_becomes_the_same_split_of_windows(recordings):
    path = str(recordings / "sub-01_ses-1*")
    (cued,) = TrialDataModule(path, sfreq=64, window=(-1, 3)).load()
    data = sliding(path)
    data.use(Split(train=[cued[:10]], test=[cued[10:]], target=[cued[10:].without_labels()]))
    np.testing.assert_allclose(data.split.train[0].onsets, np.arange(1, 64.1, 0.5))
    np.testing.assert_allclose(data.split.test[0].onsets, np.arange(71, 162.1, 0.5))
    assert (data.split.target[0].labels == -1).all()
