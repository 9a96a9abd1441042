import mne
import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions, label_markers, read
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
        "onset\ttrial_type\n1\tleft hand\nn/a\tresponse\n3.5\t2",
        "onset,sample,label\nn/a,128,left hand\n3.5,448,2",
        "latency,duration,type,key,timestamp,marker_id\n1,0,left hand,-1,9e8,1\n3.5,0,2,-1,9e8,2",
        "number\ttype\tlatency\n1\tleft hand\t129\n2\t2\t449",
        "Time (s);Identifier;Duration\n1.0;left hand;0\n3.5;2;0",
        "onset,direction\n1,left hand\n3.5,2",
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
        ("when,type\n128,a", "add a column `onset`"),
        ("128 0 1\n448 0 2", "cannot tell which column"),
        (None, "no such file"),
    ],
)
def test_unclear_tables_are_refused(tmp_path, text, message):
    if text:
        (tmp_path / "e.csv").write_text(text)
    with pytest.raises(MizooError, match=rf"e\.csv: .*{message}"):
        read(RAW, ReadOptions(events_file=tmp_path / "e.csv"))


@pytest.mark.parametrize("kinds", [["stimulus"] * 4, ["cue", "cue", "cue", "probe"]])
@pytest.mark.parametrize("column", ["value", "hand"])
def test_events_may_name_any_column(tmp_path, kinds, column):
    rows = [
        f"{t}\t{kind}\t{code}" for t, kind, code in zip([1, 3, 5, 7], kinds, "7887", strict=True)
    ]
    (tmp_path / "e.tsv").write_text("\n".join([f"onset\ttrial_type\t{column}", *rows]))
    recording = read(RAW, ReadOptions(events_file=tmp_path / "e.tsv"))
    assert [label for _, label in label_markers(recording, "7=a,8=b", "ab")] == list("abba")
    assert len(label_markers(recording, {kinds[0]: "a"}, "ab")) == kinds.count(kinds[0])
    chosen = read(RAW, ReadOptions(events_file=tmp_path / "e.tsv", markers_from=column))
    assert [marker.name for marker in chosen.markers] == list("7887")


@pytest.mark.parametrize("per_second", [1, 1000])
def test_times_on_the_recordings_own_clock(tmp_path, per_second):
    header, *lines = writers.table_text(SIGNAL.but(markers=[])).splitlines()
    rows = [f"{1.7e9 + i / 128:.6f},{line.partition(',')[2]}" for i, line in enumerate(lines)]
    (tmp_path / "a.csv").write_text("\n".join([header, *rows]))
    cues = [f"{(1.7e9 + onset) * per_second:.3f},{name}" for name, onset in SIGNAL.markers]
    (tmp_path / "e.csv").write_text("\n".join(["timestamp,marker", *cues]))
    writers.assert_reads_as(tmp_path / "a.csv", SIGNAL, events_file=tmp_path / "e.csv")
