"""XDF, as LabRecorder writes it. pyxdf decodes the streams and synchronises their clocks."""

import dataclasses
import io
import logging
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np

from mizoo.common.errors import MizooError, import_extra, listing, suggestion
from mizoo.io import limits
from mizoo.io.channels.names import is_counter, is_standard, is_trigger
from mizoo.io.channels.units import unit_named
from mizoo.io.formats.contents import TRIGGER, Contents
from mizoo.io.formats.spool import Spool
from mizoo.io.markers.choice import named
from mizoo.io.markers.counters import lost_samples
from mizoo.io.markers.events import tidy_name
from mizoo.io.markers.stamps import fit_clock, likely_rate, rough_period, without_wild
from mizoo.io.markers.triggers import line_markers
from mizoo.io.options import ReadOptions

logger = logging.getLogger(__name__)

_STREAM_HEADER, _SAMPLES, _STREAM_FOOTER = 2, 3, 6
_RATE_TOLERANCE = 0.02
_NAME_TAGS = ("label", "name", "channel_name", "electrode")
_STAMP_SLACK = 0.02
_FAR_SECONDS = 10.0


@dataclasses.dataclass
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
    def is_eeg(self) -> bool:
        return self.get("type").upper() == "EEG"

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


def _without_zeros(file: BinaryIO, size: int) -> int:
    """Find where the zero bytes at a file's end begin."""
    while size:
        start = file.seek(max(0, size - 2**16))
        if (size := start + len(file.read(size - start).rstrip(b"\0"))) > start:
            break
    return size


def _survey(path: Path, file: BinaryIO) -> tuple[list[_Stream], int]:
    """List the streams and find where the last whole chunk ends, checking every stated size."""
    if file.read(4) != b"XDF:":
        raise MizooError(f"{path}: this is not an XDF file. Check its extension.")
    streams: dict[int, _Stream] = {}
    size, whole = path.stat().st_size, 4
    written = _without_zeros(file, size)
    while file.seek(whole) < written:
        length = _count(path, file)
        end = file.tell() + length
        tag, number = struct.unpack("<HI", file.read(6).ljust(6))
        # After a crash, zeros may stand for the rest of a chunk and for those after it.
        slack = 8 * (streams[number].width + 1) if number in streams else 0
        if end > size or length < 2 or (end > written + slack and (end < size or tag == _SAMPLES)):
            break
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
        whole = end
    return list(streams.values()), whole


def _choose(path: Path, streams: list[_Stream], wanted: str | None) -> _Stream:
    signals = [s for s in streams if s.n_samples and not s.holds_markers]
    if wanted is None:
        fits = [s for s in signals if s.is_eeg]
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


def _field(channel: ElementTree.Element, *tags: str) -> str:
    """Read the first of some tags that a channel has, as a child or an attribute, in any case."""
    fields = {key.lower(): text for key, text in channel.attrib.items()}
    fields |= {child.tag.lower(): child.text or "" for child in channel}
    return next((text for tag in tags if (text := fields.get(tag, "").strip())), "")


def _describe(eeg: _Stream, spool: Spool) -> Contents:
    """Describe the channels, wherever the sending program put their names."""
    lists = (
        eeg.header.findall(path) for path in ("desc//channel", "desc/channels/*", "desc//label")
    )
    blank = [ElementTree.Element("channel")] * eeg.width
    channels = next((found for found in lists if len(found) == eeg.width), blank)
    names = [
        _field(channel, *_NAME_TAGS) or (channel.text or "").strip() or f"Channel {row + 1}"
        for row, channel in enumerate(channels)
    ]
    contents = Contents("XDF", names, eeg.rate, spool.n_samples, spool.fetch)
    kinds = [_field(channel, "type").lower() for channel in channels]
    # Some programs give every channel one type of their own, such as "signal".
    is_untyped = len(set(kinds)) == 1 and (eeg.is_eeg or any(map(is_standard, names)))
    for row, (channel, kind) in enumerate(zip(channels, kinds, strict=True)):
        if kind in ("", "eeg", "exg") or is_untyped:
            contents.unit = contents.unit or unit_named(_field(channel, "unit", "units"))
        else:
            contents.kinds[row] = TRIGGER if is_trigger(kind) else kind
        if _field(channel, "status").lower() == "bad" or _field(channel, "bad") in ("1", "true"):
            contents.bad.add(row)
    return contents


def _follow_stamps(path: Path, eeg: _Stream, contents: Contents, stamps: np.ndarray) -> float:
    """Give the contents their clock and rate, and return the time of the first sample."""
    stamps = without_wild(path, stamps)
    rows = np.flatnonzero(np.isfinite(stamps))
    if not 1e-9 < (period := rough_period(stamps)) < 1e9 or np.diff(stamps[rows]).min() < -1:
        raise MizooError(
            f"{path}: the timestamps of stream {eeg} do not run forward, so markers cannot be "
            "placed. Check the program that sent the stream."
        )
    start = float(stamps[rows[0]] - rows[0] * period)
    counters = [row for row, name in enumerate(contents.names) if is_counter(name)]
    lost = lost_samples(contents.fetch(counters[:1], 0, len(stamps))[0, 0]) if counters else None
    expected = [eeg.rate] if eeg.rate > 0 else []
    clock = fit_clock(stamps - start, lost, expected)
    if abs(early := float(clock.times[0])) > _STAMP_SLACK:  # It was stamped with its burst.
        clock, start = dataclasses.replace(clock, times=clock.times - early), start + early
    contents.sfreq = likely_rate(clock, expected, _RATE_TOLERANCE) or round(clock.rate, 2)
    if contents.sfreq != eeg.rate:
        logger.warning("%s: stream %s really runs at %g Hz. Using that.", path, eeg, contents.sfreq)
    limits.check_rate(path, contents.sfreq)
    contents.follow(clock)
    contents.started = start
    return start


def _events(path: Path, stream: _Stream, loaded: dict) -> list[tuple[str, float]]:
    """List a marker stream's names and times."""
    stamps, series = loaded["time_stamps"], loaded["time_series"]
    # A numeric stream with a rate is a trigger line: it repeats its code, and rests at 0.
    is_line = stream.rate > 0 and stream.get("channel_format") != "string"
    if is_line and stream.width == 1 and 0 < rough_period(stamps) * stream.rate < 2:
        values = np.nan_to_num(series[:, 0].astype(float), posinf=0, neginf=0)
        starts = np.flatnonzero(np.diff(values, prepend=np.nan))
        where, line = f"{path}: stream {stream}", (starts, values[starts])
        found = line_markers(where, line, len(values), stream.rate, is_bdf=False)
        return [(marker.name, stamps[round(marker.onset * stream.rate)]) for marker in found]
    events, previous, last_time = [], "", -np.inf
    for time, values in zip(stamps, series, strict=True):
        name = "/".join(filter(None, map(tidy_name, values)))
        if not (is_line and (name == "0" or (name == previous and time - last_time < 0.1))):
            events.append((name, time))
        previous, last_time = name, time
    return events


def _add_markers(
    path: Path, contents: Contents, streams: dict[str, list[tuple[str, float]]], span: list[float]
) -> None:
    """Add the markers of every stream that shares the EEG's clock."""
    strangers = {}
    for name, events in streams.items():
        away = min((max(span[0] - time, time - span[1]) for _, time in events), default=0.0)
        if away > _FAR_SECONDS and (len(events) > 1 or away > 3600):
            strangers[name] = away
            continue
        for text, time in events:
            contents.annotate(text, time - span[0])
    for name, away in strangers.items():
        cause = (
            f"{path}: the clocks of the EEG and of the marker stream {name!r} disagree: no "
            f"marker's timestamp is within {away:,.0f} s of the EEG."
        )
        if not contents.markers:
            raise MizooError(
                f"{cause} Stamp both streams with LSL's local_clock(), or give the cues in seconds "
                "from the first sample with --events-file."
            )
        logger.warning("%s That stream is left out.", cause)
    if len(used := [name for name in streams if name not in strangers]) > 1:
        contents.guess(f"markers are from all of {listing(used)}", "--markers-from STREAM")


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
    stamps = loaded[eeg.number]["time_stamps"]
    spool.n_samples = len(stamps)
    contents = _describe(eeg, spool)
    start = _follow_stamps(path, eeg, contents, stamps)
    assert contents.timeline is not None
    seconds = float(contents.timeline.locate(np.array([len(stamps) - 1]))[0][0])
    events: dict[str, list[tuple[str, float]]] = {}
    for stream in markers if options.events_file is None else []:
        events.setdefault(stream.get("name"), []).extend(
            _events(path, stream, loaded[stream.number])
        )
    if options.markers_from is None or options.events_file is not None:
        _add_markers(path, contents, events, [start, start + seconds])
    elif (source := named(path, options.markers_from, [*events, *contents.names])) in events:
        _add_markers(path, contents, {source: events[source]}, [start, start + seconds])
        contents.columns[source] = contents.markers
    if len(signals := [s for s in streams if s.n_samples and not s.holds_markers]) > 1:
        contents.guess(f"the EEG is stream {eeg}, of {len(signals)} with samples", "--stream NAME")
    if is_cut or not eeg.closed:
        logger.warning("%s is truncated. Reading the %.1f s it holds.", path, seconds)
    return contents
