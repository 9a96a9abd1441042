import datetime
import os
import struct
import sys

import numpy as np
import pytest

from mizoo.common.errors import MizooError
from mizoo.io import find, read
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


def test_an_mff_folder_is_one_recording(tmp_path):
    from mffpy.bin_writer import BinWriter
    from mffpy.writer import Writer

    microvolts = writers.noise(range(33)).microvolts.astype(np.float32)
    writer, samples = Writer(str(tmp_path / "a.mff")), BinWriter(sampling_rate=128)
    writer.addxml("fileInfo", recordTime=datetime.datetime(2020, 1, 2, tzinfo=datetime.UTC))
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    samples.add_block(microvolts)
    writer.addbin(samples)
    writer.write()
    (entry,) = find(tmp_path)
    np.testing.assert_allclose(entry.open().samples()[0, :32], microvolts[:32], atol=0.01)


def test_the_missing_package_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.cnt").write_bytes(b"RIFF" + bytes(100))
    monkeypatch.setitem(sys.modules, "antio", None)
    with pytest.raises(MizooError, match=r"Reading ANT.*mizoo\[formats\]"):
        read(tmp_path / "a.cnt")
