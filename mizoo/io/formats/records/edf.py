"""EDF, EDF+, BDF and BDF+.

The tests hold this reader equal to MNE's. It exists because it starts without importing MNE,
refuses truncated files, and places markers correctly in recordings that were paused (EDF+D).
"""

import logging
import math
import re
from pathlib import Path

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io import limits
from mizoo.io.channels.units import unit_named
from mizoo.io.formats.contents import Contents
from mizoo.io.formats.records.blocks import INT24, Records, Signal, calibration
from mizoo.io.markers.timing import Clock
from mizoo.io.options import ReadOptions
from mizoo.io.text import decode_bytes

logger = logging.getLogger(__name__)

_BLOCK = 256
_FIELD_WIDTHS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "filters": 80,
    "sample count": 8,
}
_ENDS = ("minimum", "maximum")
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
_ONSET = rb"([+-]\d{1,20}(?:\.\d{0,30})?)"
_RECORD_START = re.compile(_ONSET + rb"\x14\x14")
_ANNOTATION_LIST = re.compile(_ONSET + rb"(?:\x15(\d{1,20}(?:\.\d{0,30})?)?)?\x14([^\x00]*)")


def _text(field: bytes) -> str:
    return decode_bytes(field.split(b"\x00")[0]).strip()


def _number(path: Path, what: str, field: bytes) -> float:
    try:
        value = float(_text(field).replace(",", "."))
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise MizooError(
            f"{path}: this is not a valid EDF or BDF file (its {what} is {_text(field)!r}). "
            "Check that its extension matches its format, or export it again."
        )
    return value


def _signals(path: Path, header: bytes, count: int, is_bdf: bool) -> list[Signal]:
    signals = []
    for index in range(count):
        fields, position = {}, 0
        for name, width in _FIELD_WIDTHS.items():
            fields[name] = header[position + index * width : position + (index + 1) * width]
            position += count * width
        label = _text(fields["label"])
        gain, shift = 1.0, 0.0
        if label not in _ANNOTATION_LABELS and not (is_bdf and label == "Status"):
            physical, digital = (
                [_number(path, f"{kind} {end}", fields[f"{kind} {end}"]) for end in _ENDS]
                for kind in ("physical", "digital")
            )
            gain, shift = calibration(physical, digital)
        per_record = int(_number(path, "sample count", fields["sample count"]))
        dtype = INT24 if is_bdf else np.dtype("<i2")
        unit = unit_named(_text(fields["unit"]))
        signals.append(Signal(label, unit, per_record, dtype, gain, shift))
    return signals


def _annotations(
    records: Records, signal: Signal
) -> tuple[list[float], list[tuple[str, float, float]]]:
    """Read the start time of each record, and each annotation's text, onset and duration."""
    as_bytes = Signal("", None, signal.n_bytes, np.dtype("u1"), 1, 0, signal.position)
    starts, found = [], []
    for _, (piece,) in records.pieces([as_bytes], 0, as_bytes.count * records.count):
        for record in map(bytes, piece.reshape(-1, as_bytes.count)):
            if start := _RECORD_START.match(record):
                starts.append(float(start[1]))
            for onset, duration, texts in _ANNOTATION_LIST.findall(record):
                names = (decode_bytes(text).split("@@")[0] for text in texts.split(b"\x14") if text)
                found += [(name, float(onset), float(duration or 0)) for name in names]
        limits.check_marker_count(records.name, len(found))
    return starts, found


def _follow_pauses(contents: Contents, records: Records, starts: list[float]) -> None:
    steps = np.diff(starts) - records.seconds
    tolerance = 0.5 / contents.sfreq
    if len(starts) != records.count or (steps < -tolerance).any():
        raise MizooError(
            f"{records.name}: it is a discontinuous recording whose records do not all say when "
            "they start, so its markers cannot be placed. Export it again."
        )
    paused = np.flatnonzero(steps > tolerance)
    if not len(paused):
        return
    after = (paused + 1) * (contents.n_samples // records.count)
    rows = np.unique(np.concatenate([[0, contents.n_samples - 1], after - 1, after]))
    waited = np.append(0, np.cumsum(steps[paused]))[np.searchsorted(after, rows, "right")]
    counts = rows + np.rint(waited * contents.sfreq)
    contents.follow(Clock(rows, counts, rows / contents.sfreq + waited, contents.sfreq))


def _is_bdf(path: Path, fixed: bytes, header: bytes, count: int) -> bool:
    """Tell 24-bit samples from 16-bit ones: by the file's size, or else by what it calls itself."""
    fields = (header[216 * count + 8 * row :][:8] for row in range(count))
    per_record = sum(_number(path, "sample count", field) for field in fields)
    n_values = per_record * _number(path, "number of records", fixed[236:244])
    n_bytes = path.stat().st_size - len(fixed) - len(header)
    if n_bytes == 3 * n_values:
        return True
    # The size of a BDF that was cut to two thirds fits too, but its digital range does not.
    widest = max(len(_text(header[128 * count + 8 * row :][:8])) for row in range(count))
    if n_bytes == 2 * n_values and widest <= len("32767"):
        return False
    return (
        fixed[0] == 0xFF or fixed[1:8] == b"BIOSEMI" or fixed[192:].startswith((b"24BIT", b"BDF"))
    )


def read_edf(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        fixed = file.read(_BLOCK)
        if len(fixed) < _BLOCK and fixed.startswith((b"0  ", b"\xffBIO")):
            raise limits.truncated(path, "it ends inside its header")
        count = int(_number(path, "number of channels", fixed[252:256]))
        limits.check_channel_count(path, count)
        header = file.read(_BLOCK * count)
    if len(header) < _BLOCK * count:
        raise limits.truncated(path, "it ends inside its header")
    if _number(path, "header size", fixed[184:192]) != _BLOCK * (count + 1):
        raise MizooError(f"{path}: its header size does not fit {count} channels. It is damaged.")

    is_bdf = _is_bdf(path, fixed, header, count)
    signals = _signals(path, header, count, is_bdf)
    seconds = _number(path, "record duration", fixed[244:252])
    records = Records(path, _BLOCK * (count + 1), signals, seconds)
    stated = int(_number(path, "number of records", fixed[236:244]))
    records.require(stated)
    if stated != records.count:
        logger.warning(
            "%s was not closed properly and may be truncated. Reading the %g s it holds.",
            path,
            records.count * seconds,
        )

    measured = [signal for signal in signals if signal.name not in _ANNOTATION_LABELS]
    contents = records.contents("BDF" if is_bdf else "EDF", measured)
    lists = [_annotations(records, s) for s in signals if s.name in _ANNOTATION_LABELS and s.count]
    starts = lists[0][0] if lists else []
    if fixed[195:197] == b"+D" and records.count:
        _follow_pauses(contents, records, starts)
    for _, found in lists:
        for name, onset, duration in found:
            contents.annotate(name, onset - (starts[0] if starts else 0.0), duration)
    return contents
