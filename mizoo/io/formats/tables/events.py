"""A table of events that is kept apart from its recording."""

import dataclasses
import logging
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io import limits
from mizoo.io.channels.names import squeezed
from mizoo.io.formats.arrays.label_files import ARRAY_FILES, label_columns
from mizoo.io.formats.contents import Contents
from mizoo.io.formats.tables.clock import clock_values, is_clock, seconds_per_unit
from mizoo.io.formats.tables.delimited import Row, Table, sniff
from mizoo.io.markers.choice import named
from mizoo.io.markers.events import GDF_CUES, UNKNOWN, tidy_name
from mizoo.io.recording import Marker
from mizoo.io.text import MISSING

logger = logging.getLogger(__name__)

# In order of preference.
_NAMES = (
    "trialtype label class condition marker event description type name value markervalue "
    "eventvalue code trigger stimulus stimtype identifier annotation cue y"
)
_ONSET = re.compile(r"(onset|starttime|start|time|latency)s??(\w*)")
_DURATION = re.compile(r"(duration)(\w*)")
_SAMPLE = ("sample", "samples", "sampleindex", "onsetsample")
_NEVER_NAMES = re.compile(r"time|date|file|urevent|^key$")


class _Loaded(Table):
    def rows(self) -> Iterator[Row]:
        return iter(self.sample)


def _name_rank(name: str) -> float | None:
    bare, known = squeezed(name), _NAMES.split()
    forms = (bare, bare.removesuffix("s"), re.sub(r"(name|type|code|label)$", "", bare))
    if (stem := bare.removesuffix("id")) != bare and stem in known:
        return len(known)  # It may only count.
    return next((known.index(form) for form in forms if form in known), None)


def _time_column(header: list[str], pattern: re.Pattern[str]) -> tuple[int, float] | None:
    """Find a column of times, preferring `onset`, and the seconds in its unit."""
    for index, name in sorted(enumerate(header), key=lambda item: "onset" not in item[1].lower()):
        match = pattern.fullmatch(squeezed(name))
        if match and (scale := seconds_per_unit(match[2] or "s")):
            return index, scale
    return None


def _is_timing(name: str) -> bool:
    timed = _time_column([name], _ONSET) or _time_column([name], _DURATION)
    return bool(timed) or is_clock(name) or squeezed(name) in _SAMPLE


def _is_column_name(name: str) -> bool:
    return _is_timing(name) or _name_rank(name) is not None


def _name_columns(path: Path, header: list[str], wanted: str | None) -> list[int]:
    """List the columns that may name the events, the likeliest first."""
    if wanted is not None:
        return [header.index(named(path, wanted, header))]
    ranks = {i: rank for i, name in enumerate(header) if (rank := _name_rank(name)) is not None}
    others = [
        index
        for index, name in enumerate(header)
        if name and not (index in ranks or _is_timing(name) or _NEVER_NAMES.search(squeezed(name)))
    ]
    return sorted(ranks, key=ranks.__getitem__) + others


def _unnamed(table: Table) -> MizooError:
    return MizooError(
        f"{table.path}: cannot tell which column names the events (its header is: "
        f"{listing(table.header or [])}). Head the columns `onset`, in seconds, and `label`."
    )


def _header(table: Table, wanted: str | None) -> list[str]:
    width = max((len(cells) for _, cells in table.sample), default=0)
    header = table.header or {1: ["label"], 2: ["onset", "label"]}.get(width)
    if header is None or not _name_columns(table.path, header, wanted):
        raise _unnamed(table)
    return header


def _label_in_order(path: Path, contents: Contents, names: list[str]) -> None:
    """Give each epoch, or each trial of unknown class, the next name."""
    places = [
        index
        for index, marker in enumerate(contents.markers)
        if contents.n_segments > 1 or GDF_CUES.get(marker.name, marker.name) == UNKNOWN
    ]
    cues = [index for index, marker in enumerate(contents.markers) if marker.name in GDF_CUES]
    for every in (cues, range(len(contents.markers))):  # The labels may cover known trials too.
        places = list(every) if len(places) != len(names) == len(every) else places
    if len(places) != len(names):
        kind = "epochs" if contents.n_segments > 1 else "trials of unknown class"
        fix = "" if contents.n_segments > 1 else ", or add a column `onset`, in seconds"
        raise MizooError(
            f"{path}: it has {len(names)} labels, but the recording has {len(places)} {kind}. "
            f"Give one label for each{fix}."
        )
    for index, name in zip(places, names, strict=True):
        contents.markers[index] = dataclasses.replace(contents.markers[index], name=name or UNKNOWN)
    contents.other_markers = {}


def _rows(table: Table, width: int) -> list[Row]:
    rows = []
    for line, cells in table.rows():
        if "".join(cells[width:]).strip():
            raise MizooError(
                f"{table.path}: line {line} has {len(cells)} values, but the table has {width} "
                "columns. Correct that line. Decimal commas need another separator."
            )
        rows.append((line, cells + [""] * (width - len(cells))))
        limits.check_marker_count(table.path, len(rows))
    return rows


def _numbers(table: Table, header: list[str], rows: list[Row], index: int) -> np.ndarray:
    cells = [row[index] for _, row in rows]
    if any(":" in cell for cell in cells):
        return clock_values(table, cells)
    return table.numbers(cells, [line for line, _ in rows], header[index]) if rows else np.zeros(0)


def _length(contents: Contents) -> float:
    """Give the seconds that a recording lasts by its clock."""
    return contents.on_clock([Marker.at("", contents.n_samples / contents.sfreq)])[0].onset


def _from_start(times: np.ndarray, contents: Contents) -> np.ndarray:
    """Count from the first sample, if the times only fit as readings of the recording's clock."""
    length = _length(contents)

    def n_inside(onsets: np.ndarray) -> int:
        return int(((onsets >= 0) & (onsets <= length)).sum())

    if contents.started is None or 2 * n_inside(times) > len(times):
        return times
    return max(times, *(times * s - contents.started for s in (1, 1e-3, 1e-6)), key=n_inside)


def _from_latencies(path: Path, latencies: np.ndarray, contents: Contents) -> np.ndarray:
    """Emotiv's latency is in seconds, and EEGLAB's in samples from 1 or in milliseconds."""
    length = _length(contents)
    if not (last := np.nanmax(latencies, initial=0)) > 1.5 * length:
        return latencies
    readings = {"samples": (latencies - 1) / contents.sfreq, "milliseconds": latencies / 1000}
    fitting = [unit for unit, onsets in readings.items() if np.nanmax(onsets) <= length]
    if not fitting:
        return latencies
    unit = max(fitting, key=lambda unit: np.nanmax(readings[unit]))
    taken = f"the latencies of {path.name}, up to {last:g}, are read as {unit}"
    contents.guess(taken, "heading the column `onset_ms` or `sample`", warn=True)
    return readings[unit]


def _onsets(
    table: Table, header: list[str], rows: list[Row], contents: Contents
) -> np.ndarray | None:
    """Give each row's seconds from the first sample, or None if the table has no times."""
    samples = [i for i, name in enumerate(header) if squeezed(name) in _SAMPLE]
    clocks = [(i, 1.0) for i, name in enumerate(header) if is_clock(name)]
    timed = _time_column(header, _ONSET) or (None if samples else next(iter(clocks), None))
    onsets = None
    if timed is not None:
        onsets = _numbers(table, header, rows, timed[0]) * timed[1]
        if squeezed(header[timed[0]]) == "latency":
            onsets = _from_latencies(table.path, onsets, contents)
        onsets = _from_start(onsets, contents)
    if samples and (onsets is None or np.isnan(onsets).any()):
        counted = _numbers(table, header, rows, samples[0])
        by_count = (
            contents.timeline.locate(counted)[0] if contents.timeline else counted / contents.sfreq
        )
        onsets = by_count if onsets is None else np.where(np.isnan(onsets), by_count, onsets)
    return onsets


def _names(rows: list[Row], columns: list[int]) -> list[str]:
    """Name each row from the first of some columns that it fills."""
    return [
        next((tidy_name(row[i]) for i in columns if row[i].strip().lower() not in MISSING), "")
        for _, row in rows
    ]


def apply_event_table(
    path: Path, contents: Contents, wanted: str | None, read_own: Callable[[], None]
) -> None:
    """Replace a recording's markers with those of a table, named by its column `wanted`.

    A table without times labels the recording's own cues, which `read_own` then has to find.
    """
    if not path.is_file():
        raise MizooError(f"{path}: no such file. Check --events-file.")
    limits.check_size(path, path.stat().st_size, limits.MAX_SMALL_TEXT_BYTES)
    if path.suffix.lower() in ARRAY_FILES:
        arrays = label_columns(path, wanted, lambda name: _is_column_name(name.rpartition(".")[2]))
        cells = list(enumerate(map(list, zip(*arrays.values(), strict=True)), start=1))
        table: Table = _Loaded(path, list(arrays), [], cells, ",", ".")
        wanted = None
    else:
        table = sniff(path, _is_column_name)
    header = _header(table, wanted)
    rows = _rows(table, len(header))
    columns = _name_columns(path, header, wanted)
    known = [index for index in columns if _name_rank(header[index]) is not None] or columns[:1]
    onsets = _onsets(table, header, rows, contents) if contents.n_segments == 1 else None
    if onsets is None:
        if not any(_name_rank(name) is not None for name in header) and wanted is None:
            raise _unnamed(table)
        read_own()
        _label_in_order(path, contents, _names(rows, known))
        return

    lengths = _time_column(header, _DURATION)
    durations = _numbers(table, header, rows, lengths[0]) * lengths[1] if lengths else 0 * onsets
    sources, gaps = {}, contents.gaps
    # Last comes the likeliest column, which the others fill in, and whose joins and losses count.
    for index in reversed(columns):
        contents.markers, contents.lost_markers, contents.gaps = [], 0, list(gaps)
        names = _names(rows, known if index == columns[0] else [index])
        for name, onset, duration in zip(names, onsets, durations, strict=True):
            contents.annotate(name, onset, duration)
        sources[header[index]] = contents.markers
    if untimed := [
        line
        for (line, _), n, t in zip(rows, names, onsets, strict=True)
        if n and not np.isfinite(t)
    ]:
        logger.warning("%s: skipped line %s, with no onset.", path, listing(untimed, 8))
    contents.markers, contents.other_markers = [], {}
    unlikely = [header[index] for index in columns if index not in known]
    contents.choose_markers(dict(reversed(sources.items())), unlikely)
    if not contents.markers:
        logger.warning("%s lists no events, so the recording has no markers.", path)
    end = _length(contents)
    if 2 * sum(marker.onset > end for marker in contents.markers) > len(contents.markers):
        raise MizooError(
            f"{path}: its onsets reach {np.nanmax(onsets):g} s, but the recording lasts {end:g} s. "
            "Onsets are seconds from its start. For other units, head the column `onset_ms` or "
            "`sample`."
        )
