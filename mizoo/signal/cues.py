"""When trials begin, and how much time each has before and after its cue."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io.markers.events import label_markers, marker_class, parse_events, with_markers_for
from mizoo.io.recording import Recording
from mizoo.signal.trials import UNKNOWN, Window

USUAL_CLASSES = ("left_hand", "right_hand", "both_hands", "feet", "tongue", "imagery", "rest")
"""Markers with such names need no mapping. Others, such as T0 and T1, could mean anything."""
SHORTEST_SECONDS = 0.5
"""The shortest trial or baseline: four cycles of the slowest sensorimotor rhythm."""
SAME_MOMENT = 0.1
"""Cues this many seconds apart are one cue marked twice. Set by hand."""
USUAL_TRIAL_SECONDS = 4.0
"""How long after a cue someone may still be imagining, unless the source says."""


class Cue(NamedTuple):
    """The start of a trial.

    Attributes:
        onset: The time shown to users.
        segment: The recording's segment that holds it.
        offset: Seconds from the start of that segment.
        label: An index into the classes, or `UNKNOWN`.
        idle: Seconds since the trial before it ended.
        until_next: Seconds until the next cue, or until the end that the source states.
    """

    onset: float
    segment: int
    offset: float
    label: int
    idle: float = 0.0
    until_next: float = math.inf

    @property
    def rest(self) -> float:
        return self.idle


def marked_cues(
    recording: Recording,
    events: str | Mapping[str, str] | None,
    classes: Sequence[str],
    strict: bool = True,
    skip: Sequence[str] = (),
) -> list[Cue]:
    """List the trials of `classes`. Cues of other classes are no trials, but do take time."""
    recording = with_markers_for(recording, events, [*classes, *skip])
    labelled = label_markers(recording, events, [*classes, *skip], strict=strict)
    trials = {marker: name for marker, name in labelled if name not in skip}
    if labelled and not trials:
        raise MizooError(
            f"{recording.name}: every trial is of a class that --classes leaves out. Add its class."
        )
    mapping = parse_events(events) or {}
    known = list(dict.fromkeys([*USUAL_CLASSES, *classes, *skip, *mapping.values()]))
    meanings = {n: marker_class(n, mapping, known) for n in {m.name for m in recording.markers}}
    every = sorted(
        (marker for marker in recording.markers if marker in trials or meanings[marker.name]),
        key=lambda marker: (marker.segment, marker.offset),
    )
    stated = recording.trial_end
    cues, segment, task_end = {}, -1, 0.0
    for index, marker in enumerate(every):
        if marker.segment != segment:
            segment, task_end = marker.segment, 0.0
        if marker in trials and marker not in cues:
            later = (every[i] for i in range(index + 1, len(every)))
            following = next(
                (
                    m
                    for m in later
                    if m.segment != segment or m.offset > marker.offset + SAME_MOMENT
                ),
                marker,
            )
            pause = following.offset - marker.offset if following.segment == segment else 0
            label = UNKNOWN if (name := trials[marker]) is None else classes.index(name)
            until_next = min(pause or math.inf, stated or math.inf)
            idle = marker.offset - task_end
            cues[marker] = Cue(marker.onset, segment, marker.offset, label, idle, until_next)
        # A trial is a task period whatever its label, since labels must not affect a prediction.
        if marker in trials or meanings[marker.name] != "rest":
            task_end = marker.offset + (stated or max(USUAL_TRIAL_SECONDS, marker.duration))
    return [cues[marker] for marker in trials]


def sliding_cues(recording: Recording, window: Window, hop: float) -> list[Cue]:
    """Place a cue of unknown class every `hop` seconds, or one where no whole window fits."""
    if not hop * recording.sfreq >= 1:
        raise MizooError(f"The hop must be at least one sample long, not {hop!r} s.")
    first = max(0.0, -window[0])
    offsets = np.arange(first, max(first, recording.duration - window[1]) + 1e-9, hop)
    return [
        Cue(segment * recording.duration + offset, segment, offset, UNKNOWN)
        for segment in range(recording.n_segments)
        for offset in offsets
    ]


def span(cue: float, window: Sequence[float], sfreq: float) -> tuple[int, int]:
    """Give the first sample and the length of the window around a cue at `cue` seconds."""
    start = math.floor((cue + window[0]) * sfreq + 0.5 + 1e-6)
    return start, math.floor((window[1] - window[0]) * sfreq + 1e-6)


def fitted_window(
    cues: Sequence[Cue], recording: Recording, window: Window, overlap: bool
) -> Window:
    """Shorten a window to what the trials hold. With `overlap`, only if none fits the recording."""
    rate = recording.sfreq
    held = np.array([recording.n_samples - span(c.offset, window, rate)[0] for c in cues]) / rate
    wanted = span(0.0, window, rate)[1] / rate
    if overlap and held.max() >= wanted:
        return window
    until_next = np.array([cue.until_next for cue in cues]) - window[0]
    # A last trial that the file's end cuts off is dropped; it does not shorten all the others.
    seconds = min(held.max(), _shared(np.minimum(until_next, wanted)))
    if seconds >= wanted - 1e-9 or seconds < SHORTEST_SECONDS - 1e-9:
        return window
    return window[0], round(window[0] + round_down(seconds), 6)


def fitted_baseline(cues: Sequence[Cue], baseline: Sequence[float]) -> Window | None:
    """Shorten the pre-cue baseline to what most have; None if they have none."""
    held = np.array([min(cue.idle, -baseline[0]) + baseline[1] for cue in cues])
    held = held[held >= SHORTEST_SECONDS - 1e-9]
    if 4 * len(held) < len(cues):
        return None
    return round(baseline[1] - round_down(_shared(held)), 6), baseline[1]


def _shared(seconds: np.ndarray) -> float:
    """The least of some lengths, bar a few that are far shorter, as a stray marker makes them."""
    usual = np.sort(seconds)[min(len(seconds) - 1, (len(seconds) + 2) // 5)]
    return float(seconds[seconds >= usual - 0.25 * abs(usual)].min())


def round_down(seconds: float) -> float:
    """Round down to a twentieth of a second, which reads well in a message."""
    return math.floor(seconds * 20 + 1e-6) / 20
