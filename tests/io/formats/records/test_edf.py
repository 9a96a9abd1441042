import edfio
import mne
import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import read
from mizoo.io.formats import records
from tests.io import writers
from tests.io.writers import assert_reads_as, noise

SIGNAL = noise()


def assert_equals_mne(path, scale=1e6):
    ours, theirs = read(path), mne.io.read_raw(path, verbose="error")
    np.testing.assert_allclose(ours.samples()[0], theirs.get_data() * scale, rtol=1e-6, atol=1e-6)
    assert ours.sfreq == theirs.info["sfreq"]
    notes = theirs.annotations
    expected = sorted(zip(np.round(notes.onset, 5), notes.description, strict=True))
    assert sorted((round(m.onset, 5), m.name) for m in ours.markers) == expected


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_equal_to_mne(tmp_path, name):
    assert_equals_mne(writers.edf(tmp_path / name, SIGNAL.but(markers=[("Hände", 1), ("b", 1)])))


@pytest.mark.parametrize("version", [1.25, 1.99, 2.2])
def test_gdf_equal_to_mne(tmp_path, version):
    assert_equals_mne(writers.gdf(tmp_path / "a.gdf", writers.coded(SIGNAL), version))


def test_real_files_equal_to_mne(real_data):
    assert_equals_mne(next(real_data.rglob("S001R04.edf")))
    assert_equals_mne(real_data / "openbci/sub-01/sub-01_run-1.edf", scale=1)


def test_competition_2a_gets_its_electrode_names_and_run_boundaries(tmp_path):
    labelled = {0: "EEG-Fz", 7: "EEG-C3", 9: "EEG-Cz", 11: "EEG-C4", 19: "EEG-Pz"}
    names = [labelled.get(index, "EEG") for index in range(22)] + ["EOG-left", "EOG-right"]
    markers = [("32766", 0), ("768", 1), ("769", 3), ("32766", 5)]
    recording = read(writers.gdf(tmp_path / "A01T.gdf", noise(names, markers=markers), 1.99))
    assert recording.channels[:8] == ("Fz", "FC3", "FC1", "FCz", "FC2", "FC4", "C5", "C3")
    assert len(recording.channels) == 22 and recording.gaps == (5.0,)
    assert [marker.name for marker in recording.markers] == ["768", "769"]


def test_records_larger_than_one_read(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "_BYTES_PER_READ", 100)
    recording = assert_reads_as(writers.edf(tmp_path / "a.bdf", SIGNAL), SIGNAL)
    found = recording.samples(["C4"], 100, 300)
    np.testing.assert_allclose(found[0, 0], SIGNAL.microvolts[2, 100:300], atol=0.01)


def test_channels_with_their_own_rate_or_unit(tmp_path):
    pulses = np.zeros(5120)
    pulses[1025] = 7
    extra = [
        edfio.EdfSignal(SIGNAL.microvolts[2] / 1e3, 128, label="C4", physical_dimension="mV"),
        edfio.EdfSignal(np.arange(10.0), 1, label="Position"),
        edfio.EdfSignal(pulses, 512, label="Trigger"),
    ]
    two = SIGNAL.but(names=["C3", "Cz"], microvolts=SIGNAL.microvolts[:2], markers=[])
    path = writers.edf(tmp_path / "a.edf", two, extra=extra)
    recording = assert_reads_as(path, SIGNAL.but(markers=[("7", 1025 / 512)]))
    assert recording.ignored["Position"] == "sampled at 1 Hz"


def test_biosemi_status_bits_are_not_markers(tmp_path):
    status = np.full(1280, 0x10FF00)
    status[128:140] += 1
    status[300:600] += 0x010000
    status[640:650] += 2
    limits = (-(2**23), 2**23 - 1)
    line = edfio.BdfSignal(status.astype(float), 128, label="Status", physical_range=limits)
    path = writers.edf(tmp_path / "a.bdf", SIGNAL.but(markers=[]), extra=[line])
    assert_reads_as(path, SIGNAL.but(markers=[("1", 1), ("2", 5)]))


def test_markers_after_a_pause_keep_their_place(tmp_path):
    data = writers.edf(tmp_path / "a.edf", SIGNAL).read_bytes().replace(b"EDF+C", b"EDF+D")
    record = (len(data) - 5 * 256) // 10
    (tmp_path / "a.edf").write_bytes(
        (data[:236] + b"8 " + data[238 : 5 * 256 + 4 * record]) + data[5 * 256 + 6 * record :]
    )
    recording = read(tmp_path / "a.edf")
    assert [(m.onset, m.offset) for m in recording.markers] == [
        (1, 1),
        (3.5, 3.5),
        (6, 4),
        (8.25, 6.25),
    ]
    assert recording.gaps == (4.0,)


def test_a_file_that_was_never_closed_is_read_with_a_warning(tmp_path, caplog):
    data = writers.edf(tmp_path / "a.edf", SIGNAL).read_bytes()
    (tmp_path / "a.edf").write_bytes(data[:236] + b"-1" + data[238:-50])
    assert read(tmp_path / "a.edf").duration == 9
    assert "truncated" in caplog.text


def test_identical_labels_can_be_named_in_order(tmp_path):
    path = writers.edf(tmp_path / "a.edf", noise(["C3", "C3", "C4"]))
    with pytest.raises(MizooError, match=r"numbers 1 and 2.*--channels"):
        read(path)
    assert_reads_as(path, SIGNAL, channels="C3,Cz,C4")


@pytest.mark.parametrize(
    ("name", "start"), [("a.bdf", b"?BIOSEMI"), ("a.bdf", b"0       "), ("a.edf", b"\xffBIOSEMI")]
)
def test_the_size_of_a_sample_does_not_hang_on_the_first_bytes(tmp_path, name, start):
    path = writers.edf(tmp_path / name, SIGNAL)
    path.write_bytes(start + path.read_bytes()[8:])
    assert_reads_as(path, SIGNAL)


def test_a_counter_among_the_channels_shows_lost_samples(tmp_path):
    counter = np.delete(np.arange(1300) % 128, np.s_[600:620]).astype(float)
    extra = [edfio.EdfSignal(counter, 128, label="COUNTER")]
    recording = read(writers.edf(tmp_path / "a.edf", SIGNAL, extra=extra))
    assert (recording.gaps, recording.gap_lengths) == ((600 / 128,), (20 / 128,))
    assert recording.markers[2].offset == 6 + 20 / 128
