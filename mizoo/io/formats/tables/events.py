"""A table of events that is kept apart from its recording."""

import dataclasses
import logging
import re
from pathlib import Path

import numpy as np

from mizoo.errors import MizooError, listing
from mizoo.io import limits
from mizoo.io.channels.names import squeezed
from mizoo.io.formats.contents import Contents
from mizoo.io.formats.tables.clock import seconds_per_unit
from mizoo.io.formats.tables.delimited import Table, sniff
from mizoo.io.markers.events import GDF_CUES, UNKNOWN, tidy_name
from mizoo.io.text import MISSING

logger = logging.getLogger(__name__)

# In order of preference.
_NAMES = "trialtype label class condition marker event description type name value code trigger y"
_ONSET = re.compile(r"(onset|starttime|start|time)s??(\w*)")
_DURATION = re.compile(r"(duration)(\w*)")
_SAMPLE = ("sample", "samples", "sampleindex", "onsetsample")


def _name_rank(name: str) -> int | None:
    bare, known = squeezed(name), _NAMES.split()
    forms = (bare, bare.removesuffix("s"), re.sub(r"(name|id|type|code|label)$", "", bare))
    return next((known.index(form) for form in forms if form in known), None)


def _time_column(header: list[str], pattern: re.Pattern[str]) -> tuple[int, float] | None:
    """Find a column of times, preferring `onset`, and the seconds in its unit."""
    for index, name in sorted(enumerate(header), key=lambda item: "onset" not in item[1].lower()):
        match = pattern.fullmatch(squeezed(name))
        if match and (scale := seconds_per_unit(match[2] or "s")):
            return index, scale
    return None


def _is_column_name(name: str) -> bool:
    timed = _time_column([name], _ONSET) or _time_column([name], _DURATION)
    return bool(timed) or squeezed(name) in _SAMPLE or _name_rank(name) is not None


def _header(table: Table) -> list[str]:
    width = max((len(cells) for _, cells in table.sample), default=0)
    header = table.header or {1: ["label"], 2: ["onset", "label"]}.get(width)
    if header is None or all(_name_rank(name) is None for name in header):
        raise MizooError(
            f"{table.path}: cannot tell which column names the events (its header is: "
            f"{listing(table.header or [])}). Head the columns `onset`, in seconds, and `label`."
        )
    return header


def _label_in_order(path: Path, contents: Contents, names: list[str]) -> None:
    """Give each epoch, or each trial of unknown class, the next name."""
    places = [
        index
        for index, marker in enumerate(contents.markers)
        if contents.n_segments > 1 or GDF_CUES.get(marker.name, marker.name) == UNKNOWN
    ]
    if len(places) != len(names):
        kind = "epochs" if contents.n_segments > 1 else "trials of unknown class"
        fix = "" if contents.n_segments > 1 else ", or add a column `onset`, in seconds"
        raise MizooError(
            f"{path}: it has {len(names)} labels, but the recording has {len(places)} {kind}. "
            f"Give one label for each{fix}."
        )
    for index, name in zip(places, names, strict=True):
        contents.markers[index] = dataclasses.replace(contents.markers[index], name=name or UNKNOWN)


def apply_event_table(path: Path, contents: Contents) -> None:
    """Replace a recording's markers with those of a table."""
    if not path.is_file():
        raise MizooError(f"{path}: no such file. Check --events-file.")
    limits.check_size(path, path.stat().st_size, limits.MAX_SMALL_TEXT_BYTES)
    table = sniff(path, _is_column_name)
    header, rows = _header(table), []
    for line, cells in table.rows():
        if "".join(cells[len(header) :]).strip():
            raise MizooError(
                f"{path}: line {line} has {len(cells)} values, but the table has {len(header)} "
                "columns. Correct that line. Decimal commas need another separator."
            )
        rows.append((line, cells + [""] * (len(header) - len(cells))))
        limits.check_marker_count(path, len(rows))

    def seconds(column: tuple[int, float]) -> np.ndarray:
        cells, lines = [row[column[0]] for _, row in rows], [line for line, _ in rows]
        return table.numbers(cells, lines, header[column[0]]) * column[1] if rows else np.zeros(0)

    ranks = {i: rank for i, name in enumerate(header) if (rank := _name_rank(name)) is not None}
    preferred = sorted(ranks, key=ranks.__getitem__)
    names = [
        next((tidy_name(row[i]) for i in preferred if row[i].strip().lower() not in MISSING), "")
        for _, row in rows
    ]
    samples = [
        (i, 1 / contents.sfreq) for i, name in enumerate(header) if squeezed(name) in _SAMPLE
    ]
    timed = _time_column(header, _ONSET) or next(iter(samples), None)
    if timed is None or contents.n_segments > 1:
        _label_in_order(path, contents, names)
        return

    onsets = seconds(timed)
    lengths = _time_column(header, _DURATION)
    durations = seconds(lengths) if lengths else np.zeros(len(rows))
    contents.markers, contents.lost_markers = [], 0
    for (line, _), name, onset, duration in zip(rows, names, onsets, durations, strict=True):
        if name and not np.isfinite(onset):
            raise MizooError(f"{path}: line {line} has no onset. Add one, or remove the line.")
        contents.annotate(name, onset, duration)
    if not contents.markers:
        logger.warning("%s lists no events, so the recording has no markers.", path)
    end = contents.n_samples / contents.sfreq
    if 2 * sum(marker.offset > end for marker in contents.markers) > len(contents.markers):
        raise MizooError(
            f"{path}: its onsets reach {np.nanmax(onsets):g} s, but the recording lasts {end:g} s. "
            "Onsets are seconds from its start. For other units, head the column `onset_ms` or "
            "`sample`."
        )
