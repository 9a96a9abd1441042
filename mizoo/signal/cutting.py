"""Cut a recording into trials.

Trials may overlap. One that reaches outside the recording is dropped, and counted in a note.
"""

import itertools
import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mizoo.errors import MizooError, listing
from mizoo.io.markers.events import label_markers
from mizoo.io.recording import Recording
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN, Trials

log = logging.getLogger(__name__)

_BLOCK_SAMPLES = 1 << 18  # small enough to stay in the processor's cache
_STRETCH_SAMPLES = 1 << 21
# A stranger's Recipe could ask for hundreds of absent channels at an enormous rate.
MAX_GROWTH, ALWAYS_ALLOWED_BYTES = 32, 1 << 28


class _Cue(NamedTuple):
    onset: float
    segment: int
    start: int
    label: int


def cut_trials(
    recipe: Recipe,
    recording: Recording,
    events: str | Mapping[str, str] | None,
    hop: float,
    strict: bool,
) -> Trials:
    """Do the work of `Recipe.trials`."""
    recipe.check_rate(recording.sfreq, recording.name)
    channels = recipe.channels_in(recording.channels, recording.name)
    length = recipe.span(0.0, recording.sfreq)[1]
    cues = _marked_cues(recipe, recording, events, strict) or _sliding_cues(recipe, recording, hop)
    cues = _inside(cues, length, recipe, recording)
    _flag_gaps(cues, recipe, recording)
    _check_size(len(cues), len(channels) * length, recipe, recording.name)

    signals = np.empty((len(cues), len(recipe.channels), recipe.n_times), dtype=np.float32)
    moving = np.zeros(len(channels), dtype=bool)
    padded = max(length, math.ceil((recipe.duration + 1) * recipe.sfreq))
    first, step = 0, max(1, _BLOCK_SAMPLES // (len(channels) * padded))
    for windows in _window_blocks(recording, channels, cues, length, step):
        rows = slice(first, first + len(windows))
        _check_finite(windows, first, cues[rows], channels, recording.name)
        moving |= (windows != windows[..., :1]).any(axis=(0, 2))
        signals[rows] = recipe.process(windows, recording.sfreq, channels)
        first = rows.stop
    _report_channels(recipe, channels, moving, recording.name)
    labels = np.array([cue.label for cue in cues], dtype=np.int64)
    return Trials(signals, labels, np.array([cue.onset for cue in cues]), recording.name)


def _window_blocks(
    recording: Recording, channels: Sequence[str], cues: list[_Cue], length: int, step: int
) -> Iterator[np.ndarray]:
    """Yield the cues' raw windows in order. A long recording is read a stretch at a time."""
    reach = max(length, _STRETCH_SAMPLES // len(channels))
    if recording.n_segments > 1:
        reach = recording.n_samples
    for _, group in itertools.groupby(cues, lambda cue: cue.start // reach):
        near = list(group)
        start, stop = min(c.start for c in near), max(c.start for c in near) + length
        stretch = recording.samples(channels, start, stop)
        windows = [stretch[c.segment, :, c.start - start :][:, :length] for c in near]
        for first in range(0, len(windows), step):
            yield np.stack(windows[first : first + step])


def _marked_cues(
    recipe: Recipe, recording: Recording, events: str | Mapping[str, str] | None, strict: bool
) -> list[_Cue]:
    return [
        _Cue(
            marker.onset,
            marker.segment,
            recipe.span(marker.offset, recording.sfreq)[0],
            UNKNOWN if name is None else recipe.classes.index(name),
        )
        for marker, name in label_markers(recording, events, recipe.classes, strict=strict)
    ]


def _sliding_cues(recipe: Recipe, recording: Recording, hop: float) -> list[_Cue]:
    if not hop * recording.sfreq >= 1:
        raise MizooError(f"The hop must be at least one sample long, not {hop!r} s.")
    log.info("%s has no markers, so a window slides over it every %g s.", recording.name, hop)
    seconds = recording.n_samples / recording.sfreq
    offsets = np.arange(max(0.0, -recipe.window[0]), seconds - recipe.window[1] + 1e-9, hop)
    return [
        _Cue(segment * seconds + offset, segment, recipe.span(offset, recording.sfreq)[0], UNKNOWN)
        for segment in range(recording.n_segments)
        for offset in offsets
    ]


def _inside(cues: list[_Cue], length: int, recipe: Recipe, recording: Recording) -> list[_Cue]:
    kept = [cue for cue in cues if 0 <= cue.start <= recording.n_samples - length]
    if not kept:
        extent = "its epochs last" if recording.n_segments > 1 else "it lasts"
        raise MizooError(
            f"{recording.name}: no trial fits. This decoder reads {recipe.window[0]:g} to "
            f"{recipe.window[1]:g} s after each cue, and {extent} "
            f"{recording.n_samples / recording.sfreq:g} s. Pass a recording that covers that span."
        )
    if len(kept) < len(cues):
        log.warning(
            "%s: dropped %d of %d trials that reach outside the recording.",
            recording.name,
            len(cues) - len(kept),
            len(cues),
        )
    return kept


def _check_size(n_trials: int, n_read: int, recipe: Recipe, name: str) -> None:
    n_made = len(recipe.channels) * recipe.n_times
    if n_made > MAX_GROWTH * n_read and 4 * n_trials * n_made > ALWAYS_ALLOWED_BYTES:
        raise MizooError(
            f"{name}: this decoder's Recipe would blow its trials up {n_made // n_read} times, to "
            f"{4e-9 * n_trials * n_made:.1f} GB. Use one whose rate and channels suit it."
        )


def _flag_gaps(cues: list[_Cue], recipe: Recipe, recording: Recording) -> None:
    onsets = np.array([cue.onset for cue in cues])
    gaps = np.sort(np.asarray(recording.gaps, dtype=float))
    starts = np.array([cue.start for cue in cues]) / recording.sfreq
    # A gap between the cue and the window shifts the window, so it counts too.
    before = np.searchsorted(gaps, starts - max(0.0, recipe.window[0]))
    through = np.searchsorted(gaps, starts + recipe.duration)
    if (through > before).any():
        log.warning(
            "%s: samples were lost within the trials at %s s; do not trust those.",
            recording.name,
            listing(f"{onset:.2f}" for onset in onsets[through > before]),
        )


def _check_finite(
    windows: np.ndarray, first: int, cues: list[_Cue], channels: Sequence[str], name: str
) -> None:
    finite = np.isfinite(windows).all(axis=-1)
    if not finite.all():
        trial, channel = np.argwhere(~finite)[0]
        raise MizooError(
            f"{name}: trial {first + trial + 1} (at {cues[trial].onset:.2f} s) has NaN or infinite "
            f"samples on {channels[channel]}. Repair that stretch, or remove its marker."
        )


def _report_channels(
    recipe: Recipe, channels: Sequence[str], moving: np.ndarray, name: str
) -> None:
    flat = [channel for channel, moves in zip(channels, moving, strict=True) if not moves]
    if len(flat) == len(channels):
        raise MizooError(f"{name}: every channel is flat. Check the electrodes and the export.")
    if flat:
        log.warning("%s: %s carries no signal.", name, listing(flat))
        if recipe.required is not None:
            recipe.channels_in([channel for channel in channels if channel not in flat], name)
    if recipe.required is not None:
        log.info(
            "Using %d of the decoder's %d channels: %s.",
            len(channels),
            len(recipe.channels),
            listing(channels, most=64),
        )
