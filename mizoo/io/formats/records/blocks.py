"""Files of fixed-size data records: the layout that EDF, BDF, GDF and BCI2000 share."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io.channels.names import is_auxiliary, is_standard, is_trigger
from mizoo.io.channels.units import MICROVOLTS, Fetch
from mizoo.io.formats.contents import MARKERS_READ, Contents
from mizoo.io.limits import truncated
from mizoo.io.markers.triggers import line_markers, read_line

INT24 = np.dtype("V3")
_BYTES_PER_READ = 2**20


@dataclass
class Signal:
    """One channel: `count` numbers in every record, `position` bytes into it."""

    name: str
    unit: str | None
    count: int
    dtype: np.dtype
    gain: float
    shift: float
    position: int = 0

    @property
    def n_bytes(self) -> int:
        return self.count * self.dtype.itemsize


def calibration(physical: Sequence[float], digital: Sequence[float]) -> tuple[float, float]:
    """Give the gain and shift that map a digital range onto a physical one."""
    gain = (physical[1] - physical[0] or 1.0) / (digital[1] - digital[0] or 1.0)
    return gain, physical[0] - digital[0] * gain


def _numbers(stored: np.ndarray, dtype: np.dtype) -> np.ndarray:
    flat = np.ascontiguousarray(stored).reshape(-1)
    if dtype != INT24:
        return flat.view(dtype)
    padded = np.zeros((len(flat) // 3, 4), np.uint8)
    padded[:, 1:] = flat.reshape(-1, 3)
    return padded.view("<i4")[:, 0] >> 8


class Records:
    """The data records of a file. It is open only while they are being read."""

    def __init__(
        self, path: Path, header_bytes: int, signals: list[Signal], seconds: float
    ) -> None:
        if any(signal.count < 0 for signal in signals) or not any(s.count for s in signals):
            raise MizooError(f"{path}: its header gives impossible sample counts. It is damaged.")
        self.path, self.header_bytes, self.seconds = path.absolute(), header_bytes, seconds
        self.name = str(path)
        self.n_bytes = 0
        for signal in signals:
            signal.position = self.n_bytes
            self.n_bytes += signal.n_bytes
        self.count = max(0, path.stat().st_size - header_bytes) // self.n_bytes

    def require(self, stated: int) -> None:
        """Refuse a file that holds fewer records than its header states."""
        if stated > self.count:
            have, want = self.count * self.seconds, stated * self.seconds
            raise truncated(self.name, f"it holds {have:g} s of the {want:g} s its header states")

    def _read(self, file: BinaryIO, position: int, n_bytes: int) -> np.ndarray:
        file.seek(self.header_bytes + position)
        data = file.read(n_bytes)
        if len(data) < n_bytes:
            raise truncated(self.name, "it became shorter while it was being read")
        return np.frombuffer(data, np.uint8)

    def pieces(
        self, signals: Sequence[Signal], start: int, stop: int
    ) -> Iterator[tuple[int, list[np.ndarray]]]:
        """Yield a first sample and the stored numbers from there on, for signals of one rate."""
        per_record = signals[0].count
        records_per_read = _BYTES_PER_READ // self.n_bytes
        with self.path.open("rb") as file:
            while start < stop:
                record, skip = divmod(start, per_record)
                base = record * self.n_bytes
                if records_per_read:
                    n_records = min(records_per_read, -(-(stop - start + skip) // per_record))
                    length = min(stop - start, n_records * per_record - skip)
                    block = self._read(file, base, n_records * self.n_bytes).reshape(n_records, -1)
                    parts = [block[:, s.position : s.position + s.n_bytes] for s in signals]
                else:  # Some writers put a whole recording in one record.
                    length = min(stop - start, per_record - skip)
                    spans = [(s.position, s.dtype.itemsize) for s in signals]
                    parts = [self._read(file, base + at + skip * n, length * n) for at, n in spans]
                    skip = 0
                numbers = (_numbers(part, s.dtype) for part, s in zip(parts, signals, strict=True))
                yield start, [values[skip : skip + length] for values in numbers]
                start += length

    def _fetch(self, signals: Sequence[Signal], per_record: int, unit: str | None) -> Fetch:
        def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
            chosen = [signals[row] for row in rows]
            if odd := [signal.name for signal in chosen if signal.count != per_record]:
                raise MizooError(
                    f"{self.name}: channel {odd[0]} has another sampling rate than the EEG. "
                    "Leave it out, or export the file at one rate."
                )
            result = np.empty((len(chosen), stop - start))
            for first, parts in self.pieces(chosen, start, stop):
                for values, part in zip(result, parts, strict=True):
                    values[first - start : first - start + len(part)] = part
            for values, signal in zip(result, chosen, strict=True):
                values *= signal.gain
                values += signal.shift
                if unit and signal.unit not in (None, unit) and not is_trigger(signal.name):
                    values *= MICROVOLTS[signal.unit or unit] / MICROVOLTS[unit]
            return result[np.newaxis]

        return fetch

    def _at_rate(
        self, format: str, signals: Sequence[Signal], per_record: int, unit: str | None
    ) -> Contents:
        names, fetch = [s.name for s in signals], self._fetch(signals, per_record, unit)
        sfreq = round(per_record / self.seconds, 9)
        return Contents(format, names, sfreq, per_record * self.count, fetch, unit)

    def contents(self, format: str, signals: Sequence[Signal]) -> Contents:
        """Describe the signals, at the rate and in the unit that most EEG channels have."""
        sampled = [signal for signal in signals if signal.count]
        if not sampled or not 0 < self.seconds < np.inf:
            raise MizooError(f"{self.name}: it holds no signals. Pass the file with the EEG.")
        likely_eeg = (
            [s for s in sampled if is_standard(s.name)]
            or [s for s in sampled if not is_auxiliary(s.name) and not is_trigger(s.name)]
            or sampled
        )
        per_record = Counter(s.count for s in likely_eeg).most_common(1)[0][0]
        unit = Counter(s.unit for s in likely_eeg).most_common(1)[0][0]
        contents = self._at_rate(format, signals, per_record, unit)
        for row, signal in enumerate(signals):
            if signal.count == per_record:
                continue
            contents.kinds[row] = f"sampled at {signal.count / self.seconds:g} Hz"
            if is_trigger(signal.name) and signal.count and self.count:
                own = self._at_rate(format, signals, signal.count, None)
                line, where = (
                    read_line(own.fetch, row, own.n_samples),
                    f"{self.name}: {signal.name}",
                )
                found = line_markers(where, line, own.n_samples, own.sfreq, format == "BDF")
                contents.columns[signal.name] = found
                contents.kinds[row] = MARKERS_READ
        return contents
