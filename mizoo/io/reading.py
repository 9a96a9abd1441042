"""`read`: from any source to a `Recording`."""

import dataclasses
import functools
import logging
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.common.text import shell_line
from mizoo.io import limits
from mizoo.io.channels.kinds import BAD, Layout, renamed, sort_channels
from mizoo.io.channels.names import is_counter, is_standard, trigger_rank
from mizoo.io.channels.units import Unit, band_amplitudes, decide_unit
from mizoo.io.formats import bids
from mizoo.io.formats.arrays.variables import from_array
from mizoo.io.formats.contents import MARKERS_READ, Contents
from mizoo.io.formats.dispatch import locate, read_contents
from mizoo.io.formats.tables.events import apply_event_table
from mizoo.io.markers.choice import named
from mizoo.io.markers.counters import lost_samples
from mizoo.io.markers.events import rejected_trials
from mizoo.io.markers.timing import Clock
from mizoo.io.markers.triggers import line_markers, read_line
from mizoo.io.options import ReadOptions
from mizoo.io.recording import LARGE_GAP, Marker, Recording

__all__ = ["ReadOptions", "read"]

logger = logging.getLogger(__name__)


def read(source: Any, options: ReadOptions | None = None) -> Recording:
    """Read a recording. Samples stay in the source until `Recording.samples` asks for them.

    Args:
        source: A path, an MNE Raw or Epochs, or an array shaped `(channels, samples)` or
            `(trials, channels, samples)`. A `Recording` is returned as it is.
        options: What the source does not say itself. An array needs `channels` and `sfreq`.

    Raises:
        MizooError: If the source is missing, damaged or ambiguous.
    """
    if isinstance(source, Recording):
        return source
    options = options or ReadOptions()
    if isinstance(source, str | os.PathLike):
        with _blaming(os.fspath(source)):
            path = locate(source)
            if options.events_file is None and (events := bids.sidecar(path, "events")):
                options = dataclasses.replace(options, events_file=events)
            return interpret(str(path), read_contents(path, options), options)
    return interpret(*_describe_object(source, options), options)


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Name the file in whatever a format's library raises on damaged input."""
    try:
        with np.errstate(all="ignore"):
            yield
    except MizooError:
        raise
    except Exception as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:300]
        raise MizooError(
            f"{name}: cannot read it ({cause or type(error).__name__}). "
            "Check that it is complete and that its extension matches its format."
        ) from error


def _describe_object(source: Any, options: ReadOptions) -> tuple[str, Contents]:
    if hasattr(source, "ch_names") and (mne := sys.modules.get("mne")):
        from mizoo.io.formats.mne_objects import from_epochs, from_raw

        if isinstance(source, mne.io.BaseRaw):
            return str(source.filenames[0] or "Raw"), from_raw(source)
        if isinstance(source, mne.BaseEpochs):
            return str(source.filename or "Epochs"), from_epochs(source)
    if hasattr(source, "__array__"):
        names = options.names or getattr(source, "columns", ())
        return "array", from_array("array", source, [str(name) for name in names], options.sfreq)
    raise MizooError(
        f"Cannot read a recording from a {type(source).__name__}. "
        "Pass a path, an MNE Raw or Epochs, or a NumPy array."
    )


def _check(name: str, contents: Contents, options: ReadOptions) -> None:
    limits.check_channel_count(name, len(contents.names))
    limits.check_marker_count(name, len(contents.markers))
    limits.check_rate(name, contents.sfreq)
    if options.sfreq is not None and not math.isclose(options.sfreq, contents.sfreq, rel_tol=1e-3):
        raise MizooError(
            f"{name}: it states a rate of {contents.sfreq:g} Hz, but --sfreq says "
            f"{options.sfreq:g}. Drop --sfreq: decoders resample by themselves."
        )
    if contents.n_samples < 1 or contents.n_segments < 1:
        raise MizooError(f"{name}: it holds no samples. Check that the recording was saved.")


def _on_samples(markers: Sequence[Marker], sfreq: float) -> tuple[Marker, ...]:
    """Sort markers and move each to its nearest sample: formats differ in how finely they time."""
    moved = (
        dataclasses.replace(marker, offset=math.floor(marker.offset * sfreq + 0.5) / sfreq)
        for marker in markers
    )
    return tuple(sorted(moved, key=lambda marker: (marker.segment, marker.offset, marker.onset)))


def _follow_counter(contents: Contents, options: ReadOptions) -> None:
    """Find lost samples from a counter among the channels, in a source that has no clock."""
    new_names = renamed(contents.names, options)
    for row, name in enumerate(contents.names):
        if is_counter(new_names.get(row, name)) and contents.kinds.get(row, "misc") == "misc":
            starts, values = read_line(contents.fetch, row, contents.n_samples)
            lost = lost_samples(np.repeat(values, np.diff(starts, append=contents.n_samples)))
            if lost is not None and lost.any():
                contents.follow(Clock.counted(lost, contents.sfreq))
                contents.guess(f"{name} counts the samples", f"--rename '{name}=other'")
            return


def _read_markers(name: str, contents: Contents, layout: Layout, options: ReadOptions) -> None:
    if options.events_file is not None:
        own = functools.partial(_read_markers, name, contents, layout, ReadOptions())
        with _blaming(os.fspath(options.events_file)):
            path = Path(options.events_file).expanduser()
            apply_event_table(path, contents, options.markers_from, own)
        return
    rows = layout.triggers if contents.n_segments == 1 else []
    if options.markers_from is not None:
        source = named(
            name, options.markers_from, dict.fromkeys([*contents.columns, *contents.names])
        )
        rows = [] if source in contents.columns else [contents.names.index(source)]
        contents.markers, contents.columns = [], {source: contents.columns.get(source, [])}
        if rows and len(layout.eeg) > 1:
            layout.eeg = {channel: row for channel, row in layout.eeg.items() if row not in rows}
            layout.ignored[source] = MARKERS_READ
    sources = dict(contents.columns)
    for row in rows:
        with _blaming(name):
            line = read_line(contents.fetch, row, contents.n_samples)
        where, is_bdf = f"{name}: channel {contents.names[row]}", contents.format == "BDF"
        found = line_markers(where, line, contents.n_samples, contents.sfreq, is_bdf)
        sources.setdefault(contents.names[row], []).extend(contents.on_clock(found))
    contents.choose_markers({key: sources[key] for key in sorted(sources, key=trigger_rank)})


def _settle_unit(name: str, contents: Contents, layout: Layout, options: ReadOptions) -> Unit:
    """Judge the unit on the channels that are surest to hold EEG."""
    placed = {channel: row for channel, row in layout.eeg.items() if is_standard(channel)}
    judged = placed if len(placed) > 2 else layout.eeg
    with _blaming(name):
        rows = list(judged.values())
        amplitudes = band_amplitudes(
            contents.fetch, rows, contents.n_samples, contents.sfreq, joins=contents.gaps
        )
    if railed := [c for c, size in zip(judged, amplitudes, strict=True) if np.isnan(size)]:
        taken = f"{listing(railed)} kept, though railed"
        contents.guess(taken, f"--bad {shell_line([','.join(railed)])}", warn=True)
    return decide_unit(name, amplitudes, contents.unit, options.unit)


def _report(name: str, contents: Contents, layout: Layout, options: ReadOptions) -> None:
    if options.bad is None and (bad := [c for c, why in layout.ignored.items() if why == BAD]):
        contents.guess(f"left out {listing(bad)}, which it marks as bad", "--bad none", warn=True)
    for taken, flag in contents.doubts:
        logger.warning("%s: %s; %s overrides.", name, taken, flag)
    if timeline := contents.timeline:
        if small := [length for length in timeline.gaps.values() if length < LARGE_GAP]:
            message = "%s: %.3g s of samples were lost in %d small gap(s), which are bridged."
            logger.warning(message, name, sum(small), len(small))
        if timeline.is_bent:
            message = "%s: its clock changes pace, so it is resampled to a steady %g Hz."
            logger.warning(message, name, contents.sfreq)
    if lost := contents.lost_markers:
        logger.warning("%s: dropped %d marker(s) that fall where samples are missing.", name, lost)


def interpret(name: str, contents: Contents, options: ReadOptions) -> Recording:
    """Settle the channel names, time, markers and unit of what a reader found."""
    _check(name, contents, options)
    layout = sort_channels(name, contents, options)
    if contents.timeline is None and contents.n_segments == 1:
        with _blaming(name):
            _follow_counter(contents, options)
    rejected = rejected_trials(_on_samples(contents.markers, contents.sfreq))
    _read_markers(name, contents, layout, options)
    markers = _on_samples(contents.markers, contents.sfreq)
    bad_spans = dict.fromkeys([*contents.bad_spans, *(rejected or rejected_trials(markers))])
    unit = _settle_unit(name, contents, layout, options)
    _report(name, contents, layout, options)

    fetch, n_samples, gaps = contents.fetch, contents.n_samples, {}
    if timeline := contents.timeline:
        fetch, n_samples, gaps = timeline.lay_out(fetch), timeline.n_samples, timeline.gaps
        limits.check_size(name, 4 * n_samples * len(layout.eeg), 2 * limits.MAX_FILE_BYTES)
    gaps = dict(sorted((gaps | dict.fromkeys(contents.gaps, math.inf)).items()))
    rows = list(layout.eeg.values())

    def microvolts(picks: Sequence[int], start: int, stop: int) -> np.ndarray:
        with _blaming(name):
            stored = fetch([rows[index] for index in picks], start, stop)
        return np.multiply(stored, unit.microvolts, dtype=np.float64)

    others = {
        key: _on_samples(each, contents.sfreq) for key, each in contents.other_markers.items()
    }
    return Recording(
        name=name,
        channels=tuple(layout.eeg),
        sfreq=contents.sfreq,
        markers=markers,
        n_segments=contents.n_segments,
        n_samples=n_samples,
        gaps=tuple(gaps),
        format=contents.format,
        unit=unit.name,
        unit_reason=unit.reason,
        spellings={channel: contents.names[row] for channel, row in layout.eeg.items()},
        ignored=layout.ignored,
        _microvolts=microvolts,
        gap_lengths=tuple(gaps.values()),
        guesses=tuple(contents.guesses),
        other_markers=others,
        bad_spans=_on_samples(list(bad_spans), contents.sfreq),
    )
