import shutil
import sys

import mne_bids
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import find, read
from tests.io import writers

SIGNAL = writers.noise()


@pytest.fixture
def root(tmp_path):
    raw = writers.raw(writers.noise(["C3", "Cz", "C4", "Fp1"]), ["eeg"] * 3 + ["eog"])
    for subject, format in [("01", "EDF"), ("02", "BrainVision")]:
        path = mne_bids.BIDSPath(subject, "a", "mi", run=2, datatype="eeg", root=tmp_path / "set")
        mne_bids.write_raw_bids(raw, path, format=format, allow_preload=True, verbose="error")
    shutil.copytree(tmp_path / "set/sub-01", tmp_path / "set/derivatives/clean/sub-01")
    return tmp_path / "set"


def test_a_folder_written_by_mne_bids(root):
    entries = find(root)
    assert [(e.subject, e.session, e.run) for e in entries] == [("1", "a", "2"), ("2", "a", "2")]
    for entry in entries:
        assert writers.assert_reads_as(entry.name, SIGNAL).ignored == {"Fp1": "eog"}
    writers.assert_reads_as(root / "sub-02", SIGNAL)
    with pytest.raises(MizooError, match="names 2 recordings"):
        read(root)


def test_events_are_inherited_and_part_of_the_identity(root):
    before = find(root)[0].identity
    next(root.glob("sub-01/**/*_events.tsv")).unlink()
    (root / "task-mi_events.tsv").write_text("onset\tduration\ttrial_type\n2\t4\tfeet\n")
    entry = find(root)[0]
    assert [marker.name for marker in entry.open().markers] == ["feet"]
    assert entry.identity != before


def test_the_missing_package_is_named(root, monkeypatch):
    monkeypatch.setitem(sys.modules, "mne_bids", None)
    with pytest.raises(MizooError, match=r"mizoo\[bids\]"):
        find(root)


def test_a_channel_of_status_bad_is_left_out(root, caplog):
    table = next(root.glob("sub-01/**/*_channels.tsv"))
    table.write_text("name\ttype\tstatus\nC3\tEEG\tgood\nCZ\tEEG\tBad\nFp1\tEOG\tn/a\n")
    assert read(root / "sub-01").channels == ("C3", "C4") and "left out Cz" in caplog.text
