"""XDF, as LabRecorder writes it. pyxdf decodes the streams and synchronises their clocks."""

import io
import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from mizoo.errors import MizooError, import_extra, listing, suggestion
from mizoo.io import limits
from mizoo.io.channels.names import is_trigger
from mizoo.io.channels.units import unit_named
from mizoo.io.formats.contents import TRIGGER, Contents
from mizoo.io.formats.spool import Spool
from mizoo.io.markers.events import tidy_name
from mizoo.io.markers.timing import Timeline, clock_breaks, mean_period, rough_period
from mizoo.io.options import ReadOptions

logger = logging.getLogger(__name__)

_STREAM_HEADER, _SAMPLES, _STREAM_FOOTER = 2, 3, 6
_RATE_TOLERANCE = 0.02


@dataclass
class _Stream:
    number: int
    header: ElementTree.Element
    n_samples: int = 0
    closed: bool = False

    def get(self, key: str) -> str:
        return self.header.findtext(key, "").strip()

    @property
    def width(self) -> int:
        return int(self.get("channel_count"))

    @property
    def rate(self) -> float:
        return float(self.get("nominal_srate") or 0)

    @property
    def holds_markers(self) -> bool:
        return self.get("channel_format") == "string" or is_trigger(self.get("type"))

    def __str__(self) -> str:
        return f"{self.number} ({self.get('name')!r}, {self.width} channels, {self.rate:g} Hz)"


class _Prefix(io.RawIOBase):
    """The first bytes of a file: pyxdf would fill a cut chunk with stale samples."""

    def __init__(self, file: BinaryIO, length: int) -> None:
        self._file, self._length = file, length

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        return self._file.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        data = self._file.read(max(0, min(len(buffer), self._length - self._file.tell())))
        buffer[: len(data)] = data
        return len(data)


def _count(path: Path, file: BinaryIO) -> int:
    width = file.read(1)
    if width not in (b"\x01", b"\x04", b"\x08"):
        raise MizooError(f"{path}: it is damaged at byte {file.tell():,}. Copy it again.")
    return int.from_bytes(file.read(width[0]), "little")


def _survey(path: Path, file: BinaryIO) -> tuple[list[_Stream], int]:
    """List the streams and find where the last whole chunk ends, checking every stated size."""
    if file.read(4) != b"XDF:":
        raise MizooError(f"{path}: this is not an XDF file. Check its extension.")
    streams: dict[int, _Stream] = {}
    size, whole = path.stat().st_size, 4
    while whole < size:
        length = _count(path, file)
        end = file.tell() + length
        if end > size or length < 2:
            break
        tag, number = struct.unpack("<HI", file.read(6).ljust(6))
        if tag == _STREAM_HEADER:
            limits.check_size(path, length, limits.MAX_SMALL_TEXT_BYTES)
            xml = file.read(max(0, length - 6)).decode("utf-8", "replace")
            streams[number] = _Stream(number, ElementTree.fromstring(xml))
        elif tag == _SAMPLES and number in streams:
            count = _count(path, file)
            if count * (1 + streams[number].width) > length:
                raise MizooError(f"{path}: a chunk claims more samples than fit. It is damaged.")
            streams[number].n_samples += count
        elif tag == _STREAM_FOOTER and number in streams:
            streams[number].closed = True
        whole = file.seek(end)
    return list(streams.values()), whole


def _choose(path: Path, streams: list[_Stream], wanted: str | None) -> _Stream:
    signals = [s for s in streams if s.n_samples and not s.holds_markers]
    if wanted is None:
        fits = [s for s in signals if s.get("type").upper() == "EEG"]
        fits = fits or [s for s in signals if s.rate > 0]
    else:
        fits = [s for s in signals if str(s.number) == str(wanted)]
        fits = fits or [s for s in signals if s.get("name").casefold() == str(wanted).casefold()]
    if len(fits) == 1:
        return fits[0]
    if fits:
        raise MizooError(
            f"{path}: several streams could be the EEG: {listing(fits)}. "
            f"Choose one by name or number, as in --stream {fits[0].number}."
        )
    if wanted is None:
        raise MizooError(
            f"{path}: no stream holds EEG samples. Its streams are: {listing(streams)}. "
            "Check that the amplifier's stream was ticked in LabRecorder."
        )
    hint = suggestion(wanted, [stream.get("name") for stream in signals])
    raise MizooError(
        f"{path}: no stream called {wanted!r} holds samples.{hint} "
        f"Give --stream one of: {listing(signals)}."
    )


@contextmanager
def _quiet_pyxdf() -> Iterator[None]:
    log = logging.getLogger("pyxdf")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        log.setLevel(level)


def _describe(path: Path, eeg: _Stream, spool: Spool, clock: np.ndarray) -> Contents:
    """Build the EEG's contents from its timestamps, which count from its first sample."""
    period = rough_period(clock)
    if not period > 0 or not np.isfinite(clock).all() or np.diff(clock).min() < -1:
        raise MizooError(
            f"{path}: the timestamps of stream {eeg} do not run forward, so markers cannot be "
            "placed. Check the program that sent the stream."
        )
    breaks = clock_breaks(clock, period)
    sfreq, measured = eeg.rate, 1 / (mean_period(clock, breaks) or period)
    if not abs(measured - sfreq) <= _RATE_TOLERANCE * measured:
        sfreq = round(measured, 2)
        logger.warning("%s: stream %s really runs at %g Hz. Using that.", path, eeg, sfreq)

    channels = eeg.header.findall("desc/channels/channel")
    if len(channels) != eeg.width:
        channels = [ElementTree.Element("channel")] * eeg.width
    names = [c.findtext("label") or f"Channel {row + 1}" for row, c in enumerate(channels)]
    contents = Contents("XDF", names, sfreq, spool.n_samples, spool.fetch)
    for row, channel in enumerate(channels):
        kind = channel.findtext("type", "").strip().lower()
        if kind not in ("", "eeg", "exg"):
            contents.kinds[row] = TRIGGER if is_trigger(kind) else kind
        else:
            contents.unit = contents.unit or unit_named(channel.findtext("unit", ""))
    contents.timeline = Timeline.fit(clock, breaks, sfreq)
    contents.gaps = (breaks / sfreq).tolist()
    return contents


def _add_markers(contents: Contents, stream: _Stream, loaded: dict, start: float) -> None:
    # A numeric stream with a rate is a trigger line: it repeats its code, and rests at 0.
    is_line = stream.rate > 0 and stream.get("channel_format") != "string"
    previous, last_time = "", -np.inf
    for time, values in zip(loaded["time_stamps"], loaded["time_series"], strict=True):
        name = "/".join(filter(None, map(tidy_name, values)))
        held = is_line and (name == "0" or (name == previous and time - last_time < 0.1))
        if not held:
            contents.annotate(name, time - start)
        previous, last_time = name, time


def read_xdf(path: Path, options: ReadOptions) -> Contents:
    pyxdf = import_extra("pyxdf", "xdf", "Reading XDF")
    with path.open("rb") as file:
        streams, whole = _survey(path, file)
        is_cut = whole < path.stat().st_size
        if is_cut and not any(s.n_samples and not s.holds_markers for s in streams):
            raise limits.truncated(path, "it ends before its first samples")
        eeg = _choose(path, streams, options.stream)
        markers = [stream for stream in streams if stream.holds_markers and stream.n_samples]
        for stream in (eeg, *markers):
            limits.check_channel_count(path, stream.width)
        spool = Spool(eeg.width)

        def divert(values: Any, stamps: Any, header: Any, number: int) -> tuple[Any, Any, Any]:
            if number == eeg.number:
                spool.append(values)
                values = np.empty((len(values), 0))
            return values, stamps, header

        file.seek(0)
        with _quiet_pyxdf():
            # Smoothing is left off: it would move markers whose stream claims a regular rate.
            found, _ = pyxdf.load_xdf(
                io.BufferedReader(_Prefix(file, whole)),
                [stream.number for stream in (eeg, *markers)],
                on_chunk=divert,
                dejitter_timestamps=False,
            )
    if spool.n_samples < eeg.n_samples:
        raise MizooError(
            f"{path}: only {spool.n_samples:,} of its {eeg.n_samples:,} samples could be read. "
            "Check that it is not damaged, and that the temporary folder has room."
        )
    loaded = {stream["info"]["stream_id"]: stream for stream in found}
    clock = loaded[eeg.number]["time_stamps"]
    spool.n_samples, start = len(clock), float(clock[0])
    clock -= start
    contents = _describe(path, eeg, spool, clock)
    for stream in markers:
        _add_markers(contents, stream, loaded[stream.number], start)
    if is_cut or not eeg.closed:
        logger.warning("%s is truncated. Reading the %.1f s it holds.", path, clock[-1])
    return contents
