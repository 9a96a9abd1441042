"""One signal, and ways to save it. Formats with no writer are written from their specifications."""

import struct
from dataclasses import dataclass, field, replace

import edfio
import mne
import numpy as np

from mizoo.io import ReadOptions, read

PER_MICROVOLT = {"V": 1e-6, "mV": 1e-3, "uV": 1.0}
CUES = [("left_hand", 1.0), ("right_hand", 3.5), ("right_hand", 6.0), ("left_hand", 8.25)]


@dataclass
class Signal:
    names: list
    microvolts: np.ndarray
    sfreq: float
    markers: list = field(default_factory=list)

    def but(self, **changes):
        return replace(self, **changes)

    def marker_column(self, blank=""):
        column = [blank] * self.microvolts.shape[1]
        for name, onset in self.markers:
            column[round(onset * self.sfreq)] = name
        return column


def noise(names=("C3", "Cz", "C4"), sfreq=128, seconds=10, markers=CUES):
    data = 20 * np.random.default_rng(0).standard_normal((len(names), round(sfreq * seconds)))
    return Signal(list(names), data, sfreq, list(markers))


def assert_reads_as(source, signal, atol=0.01, **options):
    recording = read(source, ReadOptions(**options))
    assert recording.channels == tuple(signal.names)
    assert recording.sfreq == signal.sfreq
    np.testing.assert_allclose(recording.samples()[0], signal.microvolts, atol=atol)
    assert [marker.name for marker in recording.markers] == [name for name, _ in signal.markers]
    offsets = [marker.offset for marker in recording.markers]
    np.testing.assert_allclose(offsets, [t for _, t in signal.markers], atol=0.51 / signal.sfreq)
    return recording


def raw(signal, types="eeg"):
    info = mne.create_info(signal.names, signal.sfreq, types)
    result = mne.io.RawArray(signal.microvolts * 1e-6, info, verbose="error")
    names, onsets = zip(*signal.markers, strict=True) if signal.markers else ([], [])
    return result.set_annotations(mne.Annotations(onsets, 0.0, names))


def fif(path, signal):
    raw(signal).save(path, verbose="error")
    return path


def exported(path, signal):
    """BrainVision or EEGLAB, by the extension."""
    mne.export.export_raw(path, raw(signal), verbose="error")
    return path


def edf(path, signal, unit="uV", header=None, extra=(), **arguments):
    """EDF+ or BDF+, with numbers in `unit` and a header that says `header`."""
    file, channel = (edfio.Edf, edfio.EdfSignal)
    if path.suffix == ".bdf":
        file, channel = (edfio.Bdf, edfio.BdfSignal)
    dimension = unit if header is None else header
    signals = [
        channel(row * PER_MICROVOLT[unit], signal.sfreq, label=name, physical_dimension=dimension)
        for name, row in zip(signal.names, signal.microvolts, strict=True)
    ]
    notes = [edfio.EdfAnnotation(onset, None, name) for name, onset in signal.markers]
    file([*signals, *extra], annotations=notes or None, **arguments).write(path)
    return path


def gdf(path, signal, version=2.2):
    """GDF with 32-bit samples in records of one second. Marker names must be numbers."""
    count, rate = len(signal.names), round(signal.sfreq)
    n_records, old = signal.microvolts.shape[1] // rate, version < 1.9
    fixed = bytearray(256)
    fixed[:8] = b"GDF %.2f" % version
    struct.pack_into("<q" if old else "<H", fixed, 184, (count + 1) * (256 if old else 1))
    struct.pack_into("<qIII", fixed, 236, n_records, 1, 1, count)

    def each(dtype, value):
        return np.full(count, value, dtype).tobytes()

    digital = "<i8" if old else "<f8"
    header = [
        np.array(signal.names, "S16").tobytes(),
        bytes(80 * count),
        each("S8", b"uV") if old else bytes(6 * count) + each("<u2", 4275),
        *(each("<f8", -1e5), each("<f8", 1e5), each(digital, -1e9), each(digital, 1e9)),
        bytes(80 * count),
        *(each("<u4", rate), each("<u4", 5), bytes(32 * count)),
    ]
    stored = np.rint(signal.microvolts[:, : n_records * rate] * 1e4).astype("<i4")
    n_events = len(signal.markers)
    if version < 1.94:
        events = b"\x01" + rate.to_bytes(3, "little") + struct.pack("<I", n_events)
    else:
        events = b"\x01" + n_events.to_bytes(3, "little") + struct.pack("<f", rate)
    events += np.array([round(t * rate) + 1 for _, t in signal.markers], "<u4").tobytes()
    events += np.array([int(name) for name, _ in signal.markers], "<u2").tobytes()
    records = stored.reshape(count, n_records, rate).swapaxes(0, 1).tobytes()
    path.write_bytes(fixed + b"".join(header) + records + events)
    return path


def coded(signal):
    codes = {"left_hand": "769", "right_hand": "770"}
    return signal.but(markers=[(codes[name], onset) for name, onset in signal.markers])


def table_text(signal, separator=",", decimal=".", time=True, unit="uV"):
    columns = {"time": np.arange(signal.microvolts.shape[1]) / signal.sfreq} if time else {}
    columns |= dict(zip(signal.names, signal.microvolts * PER_MICROVOLT[unit], strict=True))
    cells = [[f"{x:.9g}".replace(".", decimal) for x in column] for column in columns.values()]
    rows = zip(*cells, signal.marker_column(), strict=True)
    return "".join(separator.join(row) + "\n" for row in [[*columns, "marker"], *rows])


def table(path, signal, **layout):
    path.write_text(table_text(signal, **layout))
    return path


def npz(path, signal):
    labels, onsets = zip(*signal.markers, strict=True)
    arrays = {"data": signal.microvolts, "channels": signal.names, "sfreq": signal.sfreq}
    np.savez(path, **arrays, labels=labels, onsets=onsets)
    return path


@dataclass
class Stream:
    name: str
    type: str
    rate: float
    stamps: np.ndarray
    values: object
    labels: tuple = ()
    clock_offset: float = 0.0
    channel: str = "<channel><label>{}</label><unit>microvolts</unit><type>EEG</type></channel>"


def eeg_stream(signal, name="amp", start=5000.0, true_rate=None):
    stamps = start + np.arange(signal.microvolts.shape[1]) / (true_rate or signal.sfreq)
    return Stream(name, "EEG", signal.sfreq, stamps, signal.microvolts.T, tuple(signal.names))


def marker_stream(markers, start=5000.0, rate=0.0, clock_offset=0.0):
    stamps = np.array([start + onset - clock_offset for _, onset in markers])
    return Stream("cues", "Markers", rate, stamps, [n for n, _ in markers], (), clock_offset)


def xdf_of(path, streams):
    def chunk(tag, body):
        return b"\x04" + struct.pack("<IH", len(body) + 2, tag) + body

    parts = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>")]
    for number, stream in enumerate(streams, start=1):
        identifier, is_text = struct.pack("<I", number), isinstance(stream.values, list)
        channels = "".join(map(stream.channel.format, stream.labels))
        header = (
            f"<info><name>{stream.name}</name><type>{stream.type}</type>"
            f"<channel_count>{1 if is_text else stream.values.shape[1]}</channel_count>"
            f"<nominal_srate>{stream.rate}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'float32'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        parts.append(chunk(2, identifier + header.encode()))
        for time in (5000, 5005, 5010):
            parts.append(chunk(4, identifier + struct.pack("<dd", time, stream.clock_offset)))
        samples = [
            struct.pack("<Bd", 8, stamp)
            + (bytes([1, len(v.encode())]) + v.encode() if is_text else v.astype("<f4").tobytes())
            for stamp, v in zip(stream.stamps, stream.values, strict=True)
        ]
        for first in range(0, len(samples), 64):
            batch = samples[first : first + 64]
            parts.append(chunk(3, identifier + bytes([1, len(batch)]) + b"".join(batch)))
    parts += [
        chunk(6, struct.pack("<I", n + 1) + b"<info><x/></info>") for n in range(len(streams))
    ]
    path.write_bytes(b"".join(parts))
    return path


def xdf(path, signal):
    return xdf_of(path, [eeg_stream(signal), marker_stream(signal.markers)])


def neuroscan(path, signal, dtype="<i2", stated=0, bad=()):
    """Neuroscan CNT, in steps of 0.01 uV. Marker names must be numbers."""
    header, count = bytearray(900), len(signal.names)
    header[:11] = b"Version 3.0"
    data = np.rint(signal.microvolts.T * 100).astype(dtype).tobytes()
    start = 900 + 75 * count
    struct.pack_into("<H4xH", header, 370, count, round(signal.sfreq))
    struct.pack_into("<i", header, 864, stated)
    struct.pack_into("<ifi", header, 886, start + len(data), 0, 1)
    for row, name in enumerate(signal.names):
        header += struct.pack(
            "<10s4xB4xff32xf8xf", name.encode(), name in bad, row, row**2, 2.048, 1
        )
    frame = count * np.dtype(dtype).itemsize
    events = b"".join(
        struct.pack("<HBBi11x", int(name), 0, 0, start + frame * (round(t * signal.sfreq) + 1))
        for name, t in signal.markers
    )
    path.write_bytes(header + data + struct.pack("<Bii", 2, len(events), 0) + events)
    return path


def bci2000(path, signal, dtype="int16", state="StimulusCode"):
    """BCI2000, with each code held for half a second in a state that straddles two bytes."""
    count, n_samples = signal.microvolts.shape
    codes = np.zeros(n_samples, int)
    for name, onset in signal.markers:
        codes[round(onset * signal.sfreq) :][: round(signal.sfreq / 2)] = int(name)
    rest = "\r\n".join(
        [
            "[ State Vector Definition ] ",
            *("Running 1 0 0 0", f"{state} 12 0 0 1", "SourceTime 16 0 1 5"),
            "[ Parameter Definition ] ",
            f"Source:Signal%20Properties int SamplingRate= {signal.sfreq}Hz 256Hz 1 % // the rate",
            f"Source list ChannelNames= {count} {' '.join(signal.names)} // names",
            f"Source floatlist SourceChGain= {count} {'0.01muV ' * (count - 1)}1e-5mV 1 % %",
            f"Source floatlist SourceChOffset= {count} {'100 ' * count}0 % %",
            "\r\n",
        ]
    )
    first = "BCI2000V= 1.1 HeaderLen= {:5} SourceCh= {} StatevectorLen= 4 DataFormat= {}\r\n"
    header = first.format(len(first.format(0, count, dtype) + rest), count, dtype) + rest
    frames = np.zeros(n_samples, [("signal", dtype, count), ("states", "<u4")])
    frames["signal"] = np.rint(signal.microvolts.T * 100 + 100)
    frames["states"] = 1 | codes << 1 | np.arange(n_samples) % 2**16 << 13
    path.write_bytes(header.encode() + frames.tobytes())
    return path


WRITERS = {
    "a.edf": edf,
    "a.bdf": edf,
    "a.gdf": lambda path, signal: gdf(path, coded(signal)),
    "a_raw.fif": fif,
    "a_raw.fif.gz": fif,
    "a.vhdr": exported,
    "a.set": exported,
    "a.xdf": xdf,
    "a.csv": table,
    "a.npz": npz,
}
