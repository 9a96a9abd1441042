import mne
import numpy as np
import pytest

from mizoo.errors import MizooError
from mizoo.io import ReadOptions, read
from tests.io import writers

SIGNAL = writers.noise(markers=[("left hand", 1.0), ("2", 3.5)])
RAW = writers.raw(writers.noise())


@pytest.mark.parametrize(
    "text",
    [
        "onset,label\n1,left hand\n3.5,2\n",
        "onset\tduration\ttrial_type\tvalue\n1\tn/a\tleft hand\t1\n3.5\t4\tn/a\t2\n9\t0\tn/a\tn/a",
        "Cues of run 1\r\n\r\nEvent;Time (s)\r\n2;3,5\r\n;\r\nleft hand;1,0\r\n",
        "marker,onset_ms\nleft hand,1000\n2.0,3500",
        "sample,code\n128,left hand\n448,2",
        "1.0,left hand\n3.5,2",
    ],
)
def test_a_table_replaces_the_recordings_markers(tmp_path, text):
    (tmp_path / "e.csv").write_bytes(text.encode())
    writers.assert_reads_as(RAW, SIGNAL, events_file=tmp_path / "e.csv")


def test_annotations_saved_by_mne(tmp_path):
    mne.Annotations([1, 3.5], 4, ["left hand", "2"]).save(tmp_path / "e.txt", verbose="error")
    recording = writers.assert_reads_as(RAW, SIGNAL, events_file=tmp_path / "e.txt")
    assert recording.markers[0].duration == 4


def test_labels_alone_name_the_unknown_trials(tmp_path):
    (tmp_path / "e.txt").write_text("2\n1\n")
    options = ReadOptions(channels="C3,Cz,C4", sfreq=128, events_file=tmp_path / "e.txt")
    trials = read(np.stack([SIGNAL.microvolts] * 2), options)
    assert [marker.name for marker in trials.markers] == ["2", "1"]
    cued = writers.raw(writers.noise(markers=[("768", 0), ("783", 2), ("783", 5)]))
    assert [marker.name for marker in read(cued, options).markers] == ["768", "2", "1"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("onset,label\n1000,a\n3500,b", "lasts 10 s.*onset_ms"),
        ("onset,label\n1,a\nsoon,b", "line 3 has 'soon'"),
        ("onset,label\nsoon,a\n1,b\n2,b", "line 2 has 'soon'"),
        ("onset,label\n,a\n1,b\n2,b", "line 2 has no onset"),
        ("latency,type\n128,a", "add a column `onset`"),
        ("128 0 1\n448 0 2", "cannot tell which column"),
        (None, "no such file"),
    ],
)
def test_unclear_tables_are_refused(tmp_path, text, message):
    if text:
        (tmp_path / "e.csv").write_text(text)
    with pytest.raises(MizooError, match=rf"e\.csv: .*{message}"):
        read(RAW, ReadOptions(events_file=tmp_path / "e.csv"))
