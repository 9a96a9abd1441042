import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import read
from tests.io.writers import assert_reads_as, noise

SIGNAL = noise(markers=[("1", 1.0), ("2", 3.5)])
KNOWN = {"ch_names": SIGNAL.names, "fs": 128}


@pytest.mark.parametrize(
    "markers",
    [{"events": [[128, 0, 1], [448, 0, 2]]}, {"y": np.array(SIGNAL.marker_column(0), float)}],
)
def test_continuous(tmp_path, markers):
    np.savez_compressed(tmp_path / "a.npz", X=SIGNAL.microvolts.T, **KNOWN, **markers)
    assert_reads_as(tmp_path / "a.npz", SIGNAL)


def test_trials_keep_class_zero_and_their_start(tmp_path):
    np.savez(tmp_path / "a.npz", X=[SIGNAL.microvolts] * 2, y=[0, 1], tmin=-1, unit="uV", **KNOWN)
    markers = read(tmp_path / "a.npz").markers
    assert [(m.name, m.segment, m.offset) for m in markers] == [("0", 0, 1), ("1", 1, 1)]


def test_npy(tmp_path):
    np.save(tmp_path / "a.npy", SIGNAL.microvolts)
    assert_reads_as(tmp_path / "a.npy", SIGNAL.but(markers=[]), channels=SIGNAL.names, sfreq=128)


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"stuff": SIGNAL.microvolts}, r"arrays \(stuff\)"),
        ({"X": [SIGNAL.microvolts] * 2, "y": [1], **KNOWN}, "1 labels for 2 trials"),
        ({"X": SIGNAL.microvolts, "y": [1, 2], **KNOWN}, "needs `onsets`"),
        ({"X": SIGNAL.microvolts, "channels": np.array(SIGNAL.names, object)}, "Python objects"),
    ],
)
def test_mistakes(tmp_path, arrays, message):
    np.savez(tmp_path / "a.npz", **arrays)
    with pytest.raises(MizooError, match=message):
        read(tmp_path / "a.npz")
