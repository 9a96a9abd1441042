"""`read`: from any source to a `Recording`."""

import dataclasses
import logging
import math
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from mizoo.errors import MizooError
from mizoo.io import limits
from mizoo.io.channels.kinds import sort_channels
from mizoo.io.channels.units import band_amplitudes, decide_unit
from mizoo.io.formats import bids
from mizoo.io.formats.arrays import from_array
from mizoo.io.formats.contents import Contents
from mizoo.io.formats.dispatch import locate, read_contents
from mizoo.io.formats.tables.events import apply_event_table
from mizoo.io.markers.triggers import trigger_markers
from mizoo.io.options import ReadOptions
from mizoo.io.recording import Marker, Recording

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


def interpret(name: str, contents: Contents, options: ReadOptions) -> Recording:
    """Settle the channel names, unit and markers of what a reader found."""
    _check(name, contents, options)
    layout = sort_channels(name, contents, options)
    rows = list(layout.eeg.values())
    amplitudes = band_amplitudes(contents.fetch, rows, contents.n_samples, contents.sfreq)
    unit = decide_unit(name, amplitudes, contents.unit, options.unit)

    if options.events_file is not None:
        with _blaming(os.fspath(options.events_file)):
            apply_event_table(Path(options.events_file).expanduser(), contents)
    elif contents.n_segments == 1:
        for row in layout.triggers:
            contents.markers += trigger_markers(name, contents, row)
    if contents.lost_markers:
        lost = contents.lost_markers
        logger.warning("%s: dropped %d marker(s) that fall where samples are missing.", name, lost)

    def microvolts(picks: Sequence[int], start: int, stop: int) -> np.ndarray:
        with _blaming(name):
            stored = contents.fetch([rows[index] for index in picks], start, stop)
        return np.multiply(stored, unit.microvolts, dtype=np.float64)

    return Recording(
        name=name,
        channels=tuple(layout.eeg),
        sfreq=contents.sfreq,
        markers=_on_samples(contents.markers, contents.sfreq),
        n_segments=contents.n_segments,
        n_samples=contents.n_samples,
        gaps=tuple(sorted(set(contents.gaps))),
        format=contents.format,
        unit=unit.name,
        unit_reason=unit.reason,
        spellings={channel: contents.names[row] for channel, row in layout.eeg.items()},
        ignored=layout.ignored,
        _microvolts=microvolts,
    )
