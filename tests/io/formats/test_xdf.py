import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions, read
from tests.io.writers import Stream, assert_reads_as, eeg_stream, marker_stream, noise, xdf_of

SIGNAL = noise()
CUES = marker_stream(SIGNAL.markers)


def test_markers_go_by_timestamp_when_the_rate_is_not_the_nominal_one(tmp_path):
    streams = [eeg_stream(SIGNAL, true_rate=127), marker_stream([("a", 1200 / 127)])]
    (marker,) = read(xdf_of(tmp_path / "a.xdf", streams)).markers
    assert marker.offset * 128 == pytest.approx(1200)
    assert marker.onset == pytest.approx(1200 / 127)


def test_a_wrong_nominal_rate_is_replaced(tmp_path, caplog):
    path = xdf_of(tmp_path / "a.xdf", [eeg_stream(SIGNAL.but(sfreq=250), true_rate=128), CUES])
    assert_reads_as(path, SIGNAL)
    assert "really runs at 128 Hz" in caplog.text


def test_jitter_another_clock_and_markers_that_claim_a_rate(tmp_path):
    eeg = eeg_stream(SIGNAL)
    eeg.stamps[1:] += np.random.default_rng(0).uniform(-0.01, 0.01, 1279)
    cues = marker_stream(SIGNAL.markers, rate=100, clock_offset=42)
    assert not assert_reads_as(xdf_of(tmp_path / "a.xdf", [cues, eeg]), SIGNAL).gaps


def test_lost_samples(tmp_path, caplog):
    eeg, kept = eeg_stream(SIGNAL), np.r_[0:384, 512:1280]
    eeg.stamps, eeg.values = eeg.stamps[kept], eeg.values[kept]
    recording = read(xdf_of(tmp_path / "a.xdf", [eeg, CUES]))
    assert recording.gaps == (3.0,)
    assert [marker.offset for marker in recording.markers] == pytest.approx([1, 5, 7.25])
    assert "dropped 1 marker(s)" in caplog.text


def test_a_trigger_line_as_a_stream(tmp_path):
    codes = np.zeros((1280, 1))
    codes[128:140] = 3
    line = Stream("line", "Markers", 128, eeg_stream(SIGNAL).stamps, codes)
    path = xdf_of(tmp_path / "a.xdf", [eeg_stream(SIGNAL), line])
    assert_reads_as(path, SIGNAL.but(markers=[("3", 1)]))


def test_an_empty_stream_of_the_same_name_is_passed_over(tmp_path):
    empty = eeg_stream(SIGNAL.but(microvolts=np.zeros((3, 0))))
    path = xdf_of(tmp_path / "a.xdf", [empty, eeg_stream(SIGNAL), CUES])
    assert_reads_as(path, SIGNAL)
    assert_reads_as(path, SIGNAL, stream="amp")
    with pytest.raises(MizooError, match="no stream holds EEG"):
        read(xdf_of(tmp_path / "b.xdf", [empty, CUES]))


def test_several_streams_need_a_choice(tmp_path):
    other = SIGNAL.but(microvolts=-SIGNAL.microvolts)
    streams = [eeg_stream(SIGNAL), eeg_stream(other), eeg_stream(SIGNAL, "second"), CUES]
    path = xdf_of(tmp_path / "a.xdf", streams)
    for wanted, message in [(None, "--stream 1"), ("amp", "several"), ("secnd", "mean 'second'")]:
        with pytest.raises(MizooError, match=message):
            read(path, ReadOptions(stream=wanted))
    assert_reads_as(path, other, stream="2")
    assert_reads_as(path, SIGNAL, stream="Second")


def test_a_cut_file_gives_only_its_whole_chunks(tmp_path, caplog):
    path = xdf_of(tmp_path / "a.xdf", [CUES, eeg_stream(SIGNAL)])
    path.write_bytes(path.read_bytes()[:-500])
    assert_reads_as(path, SIGNAL.but(microvolts=SIGNAL.microvolts[:, :-64]))
    assert "is truncated" in caplog.text


@pytest.mark.parametrize(
    "channel",
    [
        "<channel><name>{}</name></channel>",
        "<channel><Label>{}</Label><type>signal</type></channel>",
        '<channel label="{}"/>',
        "<channel>{}</channel>",
        "<label>{}</label>",
    ],
)
def test_names_wherever_they_are_kept(tmp_path, channel):
    eeg = eeg_stream(SIGNAL)
    eeg.channel = channel
    assert_reads_as(xdf_of(tmp_path / "a.xdf", [eeg, CUES]), SIGNAL)


@pytest.mark.parametrize("start", [1.7e9, 8600.0, 10.0])
def test_streams_on_two_clocks(tmp_path, caplog, start):
    stranger = marker_stream(SIGNAL.markers, start)
    stranger.name = "game"
    path = xdf_of(tmp_path / "a.xdf", [eeg_stream(SIGNAL), stranger])
    with pytest.raises(MizooError, match="clocks .* 'game' disagree"):
        read(path)
    (tmp_path / "e.csv").write_text("onset,label\n1,a")
    assert_reads_as(path, SIGNAL.but(markers=[("a", 1)]), events_file=tmp_path / "e.csv")
    assert_reads_as(xdf_of(path, [eeg_stream(SIGNAL), stranger, CUES]), SIGNAL)
    assert "That stream is left out" in caplog.text


def test_one_marker_stream_of_several(tmp_path):
    keys = marker_stream([("space", 2)])
    keys.name = "keys"
    path = xdf_of(tmp_path / "a.xdf", [eeg_stream(SIGNAL), keys, CUES])
    assert len(read(path).markers) == 5 and "keys, cues" in read(path).guesses[0].taken
    assert_reads_as(path, SIGNAL, markers_from="cues")


@pytest.mark.parametrize(("cut", "n_lost"), [(0, 0), (500, 64)])
def test_a_crashed_recorder_leaves_zeros(tmp_path, cut, n_lost):
    path = xdf_of(tmp_path / "a.xdf", [CUES, eeg_stream(SIGNAL)])
    data = path.read_bytes()
    path.write_bytes(data[: len(data) - cut] + bytes(100_000))
    assert_reads_as(path, SIGNAL.but(microvolts=SIGNAL.microvolts[:, : 1280 - n_lost]))
