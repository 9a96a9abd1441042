import os

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions, label_markers, limits, read
from tests.io.writers import assert_reads_as, noise

SIGNAL = noise(sfreq=100, markers=[("left", 1), ("foot", 3.5), ("left", 6)])
SAMPLES = np.array([101, 351, 601])
TRIALS = SIGNAL.microvolts.reshape(3, 5, 200).swapaxes(0, 1)


def cells(*items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


@pytest.fixture
def save(tmp_path):
    def write(**variables):
        savemat(tmp_path / "a.mat", variables, do_compression=True)
        return tmp_path / "a.mat"

    return write


@pytest.mark.parametrize("as_structs", [False, True])
@pytest.mark.parametrize(("width", "cue", "n_eeg"), [(25, 2, 22), (6, 3, 3)])
def test_bnci_runs_are_joined_and_cues_follow_the_starts(save, width, cue, n_eeg, as_structs):
    data = noise(range(width), 250).microvolts
    run = {"X": data.T, "fs": 250, "classes": cells("left hand", "right hand")}
    runs = [run | {"trial": at, "y": y} for at, y in [([], []), ([1, 1001], [2, 1]), ([251], [2])]]
    structs = np.array([tuple(r.values()) for r in runs], [(key, object) for key in runs[0]])
    path = save(data=structs if as_structs else cells(*runs))
    recording = read(path)
    assert len(recording.channels) == n_eeg and "C3" in recording.channels
    assert recording.gaps == (10.0,)
    np.testing.assert_allclose(recording.samples(None, 2500)[0], data[:n_eeg], atol=0.01)
    expected = [(cue, "right_hand"), (4 + cue, "left_hand"), (11 + cue, "right_hand")]
    for events in (None, "1=left_hand,2=right_hand"):
        trials = label_markers(recording, events, ["left_hand", "right_hand"])
        assert [(marker.onset, label) for marker, label in trials] == expected
    assert read(path, ReadOptions(variables="cue=0")).markers[0].onset == 0


@pytest.mark.parametrize("y", [[-1, 1, -1], [1, 2, 1], [[1, 0, 1], [0, 1, 0]]])
def test_berlin(save, y):
    counts = np.rint(10 * SIGNAL.microvolts.T).astype(np.int16)
    info = {"fs": 100, "clab": cells(*SIGNAL.names), "classes": cells("left", "foot")}
    assert_reads_as(save(cnt=counts, mrk={"pos": SAMPLES, "y": y}, nfo=info), SIGNAL, atol=0.06)


def test_withheld_labels_are_unknown(save):
    header = {"SampleRate": 100, "TRIG": SAMPLES, "Classlabel": [1, np.nan, 2]}
    recording = read(save(s=SIGNAL.microvolts.T, HDR=header))
    assert [marker.name for marker in recording.markers] == ["left_hand", "?", "right_hand"]


def test_graz_trials_of_competition_2(save):
    trials = noise(sfreq=128, seconds=36).microvolts.reshape(3, 4, 1152)
    recording = read(save(x_train=trials.transpose(2, 0, 1), y_train=[1, 2, 2, 1]))
    assert (recording.channels, recording.sfreq) == (("C3", "Cz", "C4"), 128)
    assert [(m.name, m.offset) for m in recording.markers] == [(y, 3) for y in "1221"]
    np.testing.assert_allclose(recording.samples(), trials.swapaxes(0, 1), atol=0.01)


def test_fieldtrip(save):
    data = {"trial": cells(*TRIALS), "time": cells(*[np.arange(200) / 100 - 0.5] * 5)}
    data |= {"label": cells(*SIGNAL.names), "fsample": 100, "trialinfo": [1, 2, 1, 2, 1]}
    recording = read(save(cleaned=data))
    assert [(m.name, m.offset) for m in recording.markers] == [(y, 0.5) for y in "12121"]
    np.testing.assert_allclose(recording.samples(), TRIALS, atol=0.01)


def test_any_other_file_lists_its_variables_to_be_named(save):
    names = cells("left", "foot", "left")
    path = save(rec={"volts": SIGNAL.microvolts.T, "hz": 100}, what=names, when=SAMPLES)
    with pytest.raises(MizooError, match=r"rec.volts \(1000x3\), rec.hz \(100\).*--variables"):
        read(path)
    roles = "signal=rec.volts,rate=rec.hz,labels=what,samples=when"
    assert_reads_as(path, SIGNAL, variables=roles, channels="C3,Cz,C4")
    with pytest.raises(MizooError, match="Did you mean 'rec.volts'"):
        read(path, ReadOptions(variables="signal=rec.volt"))


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 1, 0), (1, 2, 0), (0, 2, 1)])
def test_trials_in_any_order_of_axes(save, axes):
    path = save(a=TRIALS.transpose(axes), b=[1, 2, 1, 2, 1])
    recording = read(path, ReadOptions(variables="signal=a,labels=b,rate=100"))
    np.testing.assert_allclose(recording.samples(), TRIALS, atol=0.01)


def test_version_7_3(tmp_path):
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        for name, value in {"data": SIGNAL.microvolts, "fs": [[100.0]]}.items():
            file.create_dataset(name, data=value).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    assert_reads_as(path, SIGNAL.but(markers=[]), channels="C3,Cz,C4")


def test_cut_and_oversized_files(save, monkeypatch):
    path = save(data=np.zeros((3, 10**5)))
    monkeypatch.setattr(limits, "MAX_IN_MEMORY_BYTES", 2**20)
    with pytest.raises(MizooError, match="over the limit of 1 MiB"):
        read(path)
    os.truncate(path, 1000)
    with pytest.raises(MizooError, match="truncated"):
        read(path)
