import os

import mne
import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import read
from tests.io import writers

SIGNAL = writers.coded(writers.noise())


@pytest.mark.parametrize("dtype", ["int16", "int32", "float32"])
@pytest.mark.parametrize("state", ["StimulusCode", "TargetCode"])
def test_names_gains_and_states(tmp_path, dtype, state):
    recording = writers.assert_reads_as(
        writers.bci2000(tmp_path / "a.dat", SIGNAL, dtype, state), SIGNAL
    )
    assert recording.markers[0].duration == 0.5


def test_stored_numbers_and_codes_equal_those_of_mne(tmp_path):
    pytest.importorskip("mne", minversion="1.13")
    path = writers.bci2000(tmp_path / "a.dat", SIGNAL)
    theirs, ours = mne.io.read_raw_bci2k(path, preload=True, verbose="error"), read(path)
    np.testing.assert_allclose(ours.samples()[0], (theirs.get_data("eeg") - 100) / 100, atol=1e-4)
    events = mne.find_events(theirs, verbose="error")[:, [0, 2]].tolist()
    assert [[round(m.offset * 128), int(m.name)] for m in ours.markers] == events


def test_a_state_of_another_name(tmp_path):
    path = writers.bci2000(tmp_path / "a.dat", SIGNAL, state="Arrow")
    assert not read(path).markers
    writers.assert_reads_as(path, SIGNAL, markers_from="arrow")


def test_cut_and_foreign_files(tmp_path, caplog):
    path = writers.bci2000(tmp_path / "a.dat", SIGNAL)
    os.truncate(path, path.stat().st_size - 3)
    assert read(path).n_samples == 1279 and "truncated" in caplog.text
    os.truncate(path, 200)
    with pytest.raises(MizooError, match="truncated"):
        read(path)
    path.write_text("1 2 3")
    with pytest.raises(MizooError, match="not a BCI2000 file"):
        read(path)
