"""Which seconds of a recording make a trial. Everything that cuts trials follows this plan."""

import itertools
import logging
from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io.recording import Recording
from mizoo.signal import cues as timing
from mizoo.signal.cues import SAME_MOMENT, SHORTEST_SECONDS, Cue, span
from mizoo.signal.trials import Note, Window


class TooShortError(MizooError):
    """The recording holds the window of none of its trials."""


class Timing(Protocol):
    """The part of a `Recipe` that places trials."""

    @property
    def classes(self) -> Sequence[str]: ...
    @property
    def window(self) -> Sequence[float]: ...
    @property
    def baseline(self) -> Sequence[float] | None: ...
    @property
    def overlap(self) -> bool: ...


class Plan(NamedTuple):
    """Where the trials of one recording lie.

    Attributes:
        cues: One for each trial that the recording holds whole.
        window: The seconds after each cue to read.
        baseline: The seconds of pre-cue baseline to read, or None if too few cues have any.
        notes: What the user should hear about these choices.
        hop: If the recording has no markers, the seconds between the cues, which are a grid.
    """

    cues: Sequence[Cue]
    window: Window
    baseline: Window | None
    notes: tuple[Note, ...]
    hop: float | None = None

    @property
    def sliding(self) -> bool:
        return self.hop is not None

    def has_baseline(self, recording: Recording) -> np.ndarray:
        """Mark the cues that follow a whole, undamaged baseline."""
        if (baseline := self.baseline) is None:
            return np.zeros(len(self.cues), dtype=bool)
        idle = np.array([cue.idle + baseline[0] > -1e-9 for cue in self.cues])
        damaged = _broken(self.cues, recording, baseline) | _bad(self.cues, recording, baseline)
        return idle & ~damaged & _inside(self.cues, recording, baseline)

    def marked_bad(self, recording: Recording) -> np.ndarray:
        """Mark the trials that touch a stretch which the recording itself calls bad."""
        return _bad(self.cues, recording, self.window)


def plan_trials(
    recording: Recording,
    events: str | Mapping[str, str] | None,
    recipe: Timing,
    shorten: bool = False,
    skip: Sequence[str] = (),
    strict: bool = True,
    hop: float = 1.0,
) -> Plan:
    """Place a trial at each marker, or every `hop` seconds. `Recipe.trials` has the arguments."""
    if cues := timing.marked_cues(recording, events, recipe.classes, strict, skip):
        return plan_cues(recording, cues, recipe, shorten)
    cues = timing.sliding_cues(recording, (recipe.window[0], recipe.window[1]), hop)
    plan = plan_cues(recording, cues, recipe, shorten)
    text = f"{recording.name} has no markers, so a window slides over it every {hop:g} s."
    return plan._replace(notes=(Note(logging.INFO, text), *plan.notes), hop=hop)


def plan_cues(recording: Recording, cues: Sequence[Cue], recipe: Timing, shorten: bool) -> Plan:
    """Fit the window and the baseline to these cues, and drop the trials that are not whole."""
    window = wanted = (recipe.window[0], recipe.window[1])
    if shorten:
        window = timing.fitted_window(cues, recording, window, recipe.overlap)
    name, inside = recording.name, _inside(cues, recording, window)
    if not inside.any():
        extent = "its epochs last" if recording.n_segments > 1 else "it lasts"
        needs = f"at least {SHORTEST_SECONDS:g} s from {window[0]:g}"
        raise TooShortError(
            f"{name}: no trial fits. This decoder reads "
            f"{needs if shorten else f'{window[0]:g} to {window[1]:g}'} s after each cue, and "
            f"{extent} {recording.duration:g} s. Pass a recording that covers that span."
        )
    broken = inside & _broken(cues, recording, window)
    if not (kept := list(itertools.compress(cues, inside & ~broken))):
        raise MizooError(
            f"{name}: every trial spans a gap where samples were lost. Pass a whole recording, or "
            "try a shorter --window."
        )
    dropped, told = [], []
    if outside := (~inside).sum():
        dropped.append(f"{outside} of {len(cues)} trials that reach outside the recording")
    if broken.any():
        onsets = listing(f"{cue.onset:.2f}" for cue in itertools.compress(cues, broken))
        dropped.append(f"{broken.sum()} of {len(cues)} trials that span a gap (at {onsets} s)")
    if late := sum(cue.until_next < window[1] - SAME_MOMENT for cue in kept):
        told.append(
            f"{late} of {len(kept)} trials end, or meet the next cue, before the window does at "
            f"{window[1]:g} s"
        )
    if window != wanted:
        told.append(
            f"reading {window[0]:g} to {window[1]:g} s after each cue, as its trials end there"
        )
    notes = [Note(logging.WARNING, f"{name}: dropped {text}.") for text in dropped]
    notes += [Note(logging.INFO, f"{name}: {text}.") for text in told]
    baseline = None if recipe.baseline is None else timing.fitted_baseline(kept, recipe.baseline)
    return Plan(kept, window, baseline, tuple(notes))


def _inside(cues: Sequence[Cue], recording: Recording, window: Window) -> np.ndarray:
    starts, lengths = np.array([span(cue.offset, window, recording.sfreq) for cue in cues]).T
    return (starts >= 0) & (starts + lengths <= recording.n_samples)


def _broken(cues: Sequence[Cue], recording: Recording, window: Window) -> np.ndarray:
    """A gap between the cue and the window shifts the window, so it counts too."""
    start, end = min(0.0, window[0]), max(0.0, window[1])
    return np.array([recording.is_broken(cue.offset + start, cue.offset + end) for cue in cues])


def _bad(cues: Sequence[Cue], recording: Recording, window: Window) -> np.ndarray:
    start, end = window
    marked = recording.is_marked_bad
    return np.array([marked(cue.segment, cue.offset + start, cue.offset + end) for cue in cues])
