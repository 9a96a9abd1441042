import datetime
import os
import struct
import sys

import mne
import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import find, read
from mizoo.io.formats import mne_vendors
from tests.io import writers

SIGNAL = writers.coded(writers.noise(["C3", "FCC3h", "C4"]))


def egi(path, signal):
    codes = sorted({name for name, _ in signal.markers})
    lines = [np.equal(signal.marker_column(), code) for code in codes]
    count, n_samples = signal.microvolts.shape
    fields = (4, 2020, 1, 2, 3, 4, 5, 0, signal.sfreq, count, 1, 0, 0, n_samples, len(codes))
    header = struct.pack(">i6hi5hih", *fields) + "".join(c.ljust(4) for c in codes).encode()
    path.write_bytes(header + np.vstack([signal.microvolts, *lines]).T.astype(">f4").tobytes())
    return path


def nedf(path, signal):
    count, n_samples = signal.microvolts.shape
    montage = "".join(f"<Channel{n}>{name}</Channel{n}>" for n, name in enumerate(signal.names))
    header = (
        f"<nedf><NEDFversion>1.4</NEDFversion><EEGSettings><EEGMontage>{montage}</EEGMontage>"
        f"<TotalNumberOfChannels>{count}</TotalNumberOfChannels>"
        f"<EEGSamplingRate>{signal.sfreq}</EEGSamplingRate>"
        f"<NumberOfRecordsOfEEG>{n_samples}</NumberOfRecordsOfEEG></EEGSettings>"
        "<NumberOfChannelsOfAccelerometer>3</NumberOfChannelsOfAccelerometer></nedf>"
    )
    steps = np.rint(signal.microvolts.T * 6 * 8388607 / 2.4e6).astype(">i4", order="C")
    eeg = steps.view("u1").reshape(n_samples, count, 4)[..., 1:].reshape(n_samples, -1)
    codes = np.array(signal.marker_column(0)).astype(">i4").view("u1").reshape(-1, 4)
    blocks = np.hstack([eeg, codes]).reshape(n_samples // 5, -1)
    path.write_bytes(
        header.encode().ljust(10240, b"\0") + np.pad(blocks, [(0, 0), (6, 0)]).tobytes()
    )
    return path


WRITERS = {"a.cnt": writers.neuroscan, "a.raw": egi, "a.nedf": nedf}


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_is_read_found_and_refused_when_cut(tmp_path, name):
    path = WRITERS[name](tmp_path / name, SIGNAL)
    writers.assert_reads_as(tmp_path, SIGNAL, atol=0.05, channels=SIGNAL.names)
    os.truncate(path, int(0.9 * path.stat().st_size))
    with pytest.raises(MizooError, match=f"{name}: the file is truncated"):
        read(path)


@pytest.mark.parametrize("stated", [0, 1280, 999])
@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_neuroscan_samples_of_either_size_whatever_the_header_says(tmp_path, dtype, stated):
    if stated == 999:
        pytest.importorskip("mne", minversion="1.12")
    writers.assert_reads_as(writers.neuroscan(tmp_path / "a.cnt", SIGNAL, dtype, stated), SIGNAL)


def test_neuroscan_bad_channels(tmp_path):
    path = writers.neuroscan(tmp_path / "a.cnt", SIGNAL, bad=["C4"])
    assert read(path).ignored == {"C4": "marked bad"}


def mff(path, microvolts, stretches):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    writer, samples = Writer(str(path)), BinWriter(sampling_rate=250)
    writer.addxml("fileInfo", recordTime=datetime.datetime(2020, 1, 2, tzinfo=datetime.UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    for index, (start, stop) in enumerate(stretches):
        pause = 4000 * (start - stretches[index - 1][1]) if index else None
        samples.add_block(microvolts[:, start:stop].astype(np.float32), pause)
    writer.addbin(samples)
    writer.write()
    return path


def assert_any_stretch_is_mnes(recording, raw):
    whole, rng = 1e6 * raw.get_data()[: len(recording.channels)], np.random.default_rng(0)
    for start, stop in np.sort(rng.choice(recording.n_samples + 1, (12, 2), replace=False)):
        found = recording.samples(None, start, stop)[0]
        np.testing.assert_allclose(found, whole[:, start:stop], rtol=1e-6, atol=1e-3)


def test_an_mff_folder_is_one_recording(tmp_path):
    microvolts = writers.noise(range(33)).microvolts
    mff(tmp_path / "a.mff", microvolts, [(0, 1280)])
    (entry,) = find(tmp_path)
    np.testing.assert_allclose(entry.open().samples()[0, :32], microvolts[:32], atol=0.01)


def test_the_pauses_of_an_mff_are_gaps_and_no_signal(tmp_path, capsys):
    microvolts = 40_000 + writers.noise(range(33), 250).microvolts
    recording = read(mff(tmp_path / "a.mff", microvolts, [(0, 400), (900, 1500), (2200, 2500)]))
    assert recording.unit == "uV" and recording.gaps == (1.6, 3.6, 6, 8.8)
    assert not recording.is_broken(3.6, 6) and recording.is_broken(3, 5)
    recording.samples()
    assert not capsys.readouterr().out
    assert_any_stretch_is_mnes(recording, mne.io.read_raw_egi(tmp_path / "a.mff", preload=True))


def test_any_stretch_of_an_nedf(tmp_path):
    path = nedf(tmp_path / "a.nedf", SIGNAL)
    assert_any_stretch_is_mnes(read(path), mne.io.read_raw_nedf(path, preload=True))


@pytest.mark.parametrize("spare", [0, 4])
@pytest.mark.parametrize("block", [1, 40])
@pytest.mark.parametrize("dtype", ["<i2", "<i4"])
def test_neuroscan_in_blocks_and_with_spare_bytes(tmp_path, dtype, block, spare):
    path, spare = writers.neuroscan(tmp_path / "a.cnt", SIGNAL, dtype), spare * block
    whole, data = read(path).samples(), bytearray(path.read_bytes())
    start, (end,) = 900 + 75 * 3, struct.unpack_from("<I", data, 886)
    samples = np.frombuffer(data[start:end], dtype).reshape(-1, block, 3)
    data[start:end] = samples.swapaxes(1, 2).tobytes() + bytes(spare)
    struct.pack_into("<I", data, 886, end + spare)
    struct.pack_into("<i", data, 894, block * samples.itemsize if block > 1 else 1)
    path.write_bytes(data)
    recording = read(path)
    assert recording.n_samples == 1280 and len(recording.markers) == 4
    for first, last in [(0, 1280), (33, 47), (1279, 1280), (61, 700)]:
        np.testing.assert_array_equal(recording.samples(None, first, last), whole[..., first:last])


def test_curry_epochs_are_cued_where_the_header_says(tmp_path):
    trials = SIGNAL.microvolts.reshape(3, 4, 320).swapaxes(0, 1)
    (tmp_path / "a.cdt").write_bytes(trials.swapaxes(1, 2).astype("<f4").tobytes())
    start = {"Year": 2020, "Month": 1, "Day": 1, "Hour": 1, "Min": 0, "Sec": 0, "Millisec": 0}
    fields = {f"Start{key}": value for key, value in start.items()}
    fields |= {"NumSamples": 320, "NumChannels": 3, "NumTrials": 4, "SampleFreqHz": 128}
    fields |= {"SampleTimeUsec": 7812.5, "TriggerOffsetUsec": -500_000, "DataFormat": "FLOAT"}
    fields |= {"DataByteOrder": "INTEL", "DataSampOrder": "SAMP", "AmplifierInfo": ""}
    lines = ["DATA_PARAMETERS START", *(f"\t{k} = {v}" for k, v in fields.items())]
    lines += ["DATA_PARAMETERS END", "DEVICE_PARAMETERS START", "\tDataUnit = uV"]
    lines += ["\tNumChanThisGroup = 3", "DEVICE_PARAMETERS END"]
    lists = {"IMPEDANCE_VALUES": ["1 1 1"], "EPOCH_LABELS": "1221", "LABELS": SIGNAL.names}
    lists["EPOCH_INFORMATION"] = [
        f"1 1 {code} {int(n != 2)} 0 0 0" for n, code in enumerate("1221")
    ]
    lists["SENSORS"] = ["1 0 80", "9 4 80", "20 1 80"]
    for name, items in lists.items():
        lines += [f"{name} START", f"\tListNrRows = {len(items)}", f"{name} END"]
        lines += [f"{name} START_LIST", *items, f"{name} END_LIST"]
    (tmp_path / "a.cdt.dpa").write_text("\n".join(lines) + "\n")
    recording = read(tmp_path / "a.cdt")
    assert [(m.name, m.offset) for m in recording.markers] == [(code, 0.5) for code in "1221"]
    assert [span.segment for span in recording.bad_spans] == [2]
    np.testing.assert_allclose(recording.samples(), trials, atol=0.01)


def test_a_native_reader_runs_apart_so_that_its_crash_is_a_message(tmp_path, monkeypatch):
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(100))
    fif = writers.fif(tmp_path / "a_raw.fif", SIGNAL)
    stand_in = f"import shutil, sys; shutil.copy({str(fif)!r}, sys.argv[3])"
    monkeypatch.setattr(mne_vendors, "_CONVERT", stand_in)
    writers.assert_reads_as(tmp_path / "a.cnt", SIGNAL)
    monkeypatch.setattr(mne_vendors, "_CONVERT", "import os; os.abort()")
    with pytest.raises(MizooError, match="a.cnt: .*the ANT reader crashed"):
        read(tmp_path / "a.cnt")


def test_the_missing_package_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(100))
    monkeypatch.setitem(sys.modules, "antio", None)
    with pytest.raises(MizooError, match=r"Reading ANT.*mizoo\[formats\]"):
        read(tmp_path / "a.cnt")
