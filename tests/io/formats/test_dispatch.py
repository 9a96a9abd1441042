import mne
import numpy as np
import pytest
from scipy.io import savemat

from mizoo.common.errors import MizooError
from mizoo.io import find, read
from tests.io import writers

SIGNAL = writers.noise()


@pytest.mark.parametrize("name", ["a_raw.fif", "a.csv", "a.vhdr"])
def test_sidecars_in_a_folder_are_not_recordings(tmp_path, name):
    writers.WRITERS[name](tmp_path / name, SIGNAL)
    mne.write_events(tmp_path / "a-eve.fif", np.array([[1, 0, 1]]))
    mne.Annotations([1], 0, ["a"]).save(tmp_path / "a-annot.fif")
    mne.EvokedArray(np.zeros((3, 9)), writers.raw(SIGNAL).info).save(tmp_path / "a-ave.fif")
    savemat(tmp_path / "a.mat", {"classlabel": [1, 2]})
    (tmp_path / "a_intervalMarker.csv").write_text("latency,type\n1,a\n")
    (tmp_path / "cues.csv").write_text("onset,label\n1,a\n")
    (tmp_path / "notes.txt").write_text("Tired after run 2.\n")
    (tmp_path / "calibration.dat").write_text("1 2 3\n")
    for pattern in (tmp_path, tmp_path / "*"):
        assert [entry.name for entry in find(pattern)] == [str(tmp_path / name)]
    with pytest.raises(MizooError, match="a-eve.fif: it holds no raw signal"):
        read(tmp_path / "a-eve.fif")


def test_a_damaged_recording_is_still_listed(tmp_path):
    (tmp_path / "a_raw.fif").write_bytes(b"junk" * 10)
    assert len(find(tmp_path)) == 1
