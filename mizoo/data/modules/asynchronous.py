"""Episodes of sliding windows, with an idle class, for decoding without cues."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.data.modules.episodic import EpisodicDataModule
from mizoo.data.recipes import name_list
from mizoo.data.sources import Source
from mizoo.data.splits import Split
from mizoo.io.entry import Entry
from mizoo.io.markers.events import UNKNOWN, label_markers
from mizoo.io.recording import Marker, Recording
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

IDLE = "rest"
"""The class of every moment outside an attempt."""

Attempt = tuple[float, float, str]


def _with_idle(classes: Sequence[str]) -> list[str]:
    return list(dict.fromkeys([*classes, IDLE]))


@dataclass
class _SlidingSource(Source):
    """Presents each recording with a marker for every window in place of its own markers."""

    hop: float = 0.5
    lag: float = 1.0
    attempt_seconds: float = 4.0

    def classes(self, expected: Sequence[str] = ()) -> list[str]:
        return _with_idle(super().classes(expected))

    def attempts(self, entry: Entry, recording: Recording, recipe: Recipe) -> list[Attempt]:
        events = self.events_of(entry) or None
        marked = label_markers(recording, events, recipe.classes, strict=not entry.events)
        if recording.n_segments > 1 or not marked:
            raise MizooError(
                f"{recording.name}: the asynchronous mode learns from continuous recordings with "
                "markers, and this one is cut into epochs or has none."
            )
        return [
            (m.onset, m.onset + (m.duration or self.attempt_seconds), label or UNKNOWN)
            for m, label in marked
            if label != IDLE
        ]

    def cut(self, entry: Entry, events: dict[str, str], how: Epoching, cache: Path) -> Trials:
        def windowed(recording: Recording) -> Recording:
            start, end = how.recipe.window
            onsets = np.arange(-start, recording.duration - end + 1e-9, self.hop)
            labels, moments = np.full(len(onsets), IDLE, dtype=object), onsets + end - self.lag
            for first, last, label in self.attempts(entry, recording, how.recipe):
                labels[(first <= moments) & (moments < last)] = label
            return replace(recording, markers=tuple(map(Marker.at, labels, onsets)))

        settings = (events, self.hop, self.lag, self.attempt_seconds)
        return super().cut(entry.edited(windowed, settings), {}, Epoching(how.recipe), cache)


class AsynchronousDataModule(EpisodicDataModule):
    """Slides the Recipe's window over continuous recordings, and draws episodes of the windows.

    Each marker of a class starts an attempt; all other time is the class `rest`. Queries follow
    the support, after a gap of one window.

    Args:
        hop: Seconds between windows.
        lag: A window is labelled by what the person was doing this long before its end.
        attempt_seconds: The length of an attempt whose marker has no duration.
    """

    source: _SlidingSource

    def __init__(
        self, hop: float = 0.5, lag: float = 1.0, attempt_seconds: float = 4.0, **kwargs: Any
    ) -> None:
        super().__init__(constraint="chronological", gap=0, **kwargs)
        if not (hop >= 0.01 and lag >= 0 and attempt_seconds > 0):
            raise MizooError(
                "hop must be 0.01 s or more, lag 0 or more and attempt_seconds above 0; they are "
                f"{hop:g}, {lag:g} and {attempt_seconds:g}."
            )
        self.source, *extra = (
            _SlidingSource(**vars(source), hop=hop, lag=lag, attempt_seconds=attempt_seconds)
            for source in (self.source, *self.extra)
        )
        self.extra = [*extra]
        if classes := kwargs.get("classes"):
            self.recipe_settings["classes"] = _with_idle(name_list(classes))

    def use(self, split: Split, recipe: Recipe | None = None) -> None:
        """Impose a split. Each part stands for the windows from its first trial to its last."""
        super().use(split, recipe)
        roles = {role: list(map(self._windows_of, parts)) for role, parts in vars(split).items()}
        super().use(Split(**roles))

    def attempts(self, windows: Trials) -> list[Attempt]:
        """List the start, end and class of each attempt in the recording that gave `windows`."""
        entry = next(
            entry
            for entry in self.source.entries
            if (entry.subject, entry.name) == (windows.subject, windows.name)
        )
        return self.source.attempts(entry, entry.open(self.source.options), self.recipe)

    def _windows_of(self, part: Trials) -> Trials:
        for windows in self.load():
            if (windows.subject, windows.name) == (part.subject, part.name):
                inside = (part.onsets[0] <= windows.onsets) & (windows.onsets <= part.onsets[-1])
                return (
                    windows[inside]
                    if (part.labels >= 0).any()
                    else windows[inside].without_labels()
                )
        raise MizooError(
            f"{part.name} is in the split, but not among this DataModule's recordings."
        )

    def _gap(self) -> int:
        return math.ceil(2 * self.recipe.duration / self.source.hop) - 1
