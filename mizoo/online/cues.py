"""The cued trials that wait for their samples."""

import bisect
import logging
import math
from dataclasses import dataclass

from mizoo.online.history import History
from mizoo.signal.cues import SAME_MOMENT, SHORTEST_SECONDS, USUAL_TRIAL_SECONDS, round_down, span
from mizoo.signal.recipe import Recipe

log = logging.getLogger(__name__)

LOOK_SECONDS = 0.25
"""How often a trial in progress is looked at, for an early decision. Set by hand."""


@dataclass(eq=False)
class Trial:
    """A cue, on the clock of the timestamps.

    Attributes:
        time: When it came.
        onset: The time to report.
        label: Its class, if known.
        end: Seconds from the cue to the end of its window.
        gives_way: Whether the next cue ends it sooner.
        idle: Seconds since the trial before it ended.
        look: Seconds from the cue to the next early look; infinite if none is left.
        start: The first sample of its window, once that has arrived.
        answered: Whether it was decided early, and waits only to be learned from.
    """

    time: float
    onset: float
    label: str | None
    end: float
    gives_way: bool
    idle: float
    look: float = math.inf
    start: int | None = None
    answered: bool = False

    @property
    def next_end(self) -> float:
        return min(self.look, self.end)


class Schedule:
    """Places cues among the samples of a History, and says which trial is due next.

    Args:
        recipe: Gives the window.
        history: The samples.
        sfreq: Their rate in Hz.
        name: What messages call the stream.
    """

    def __init__(self, recipe: Recipe, history: History, sfreq: float, name: str) -> None:
        self.waiting: list[Trial] = []
        self._opens, self._history, self._sfreq = recipe.window[0], history, sfreq
        self._name = name
        self._last_cue, self._last_task, self._idle = -math.inf, -math.inf, math.inf

    def occupy(self, time: float, is_task: bool) -> float:
        """Note a cue, which may end the trial before it. Return the idle seconds before it."""
        for trial in self.waiting:
            until_next = round_down(time - trial.time - self._opens)
            if trial.gives_way and until_next >= SHORTEST_SECONDS:
                trial.end = min(trial.end, round(self._opens + until_next, 6))
        if not 0 <= time - self._last_cue <= SAME_MOMENT:
            self._idle = time - self._last_task - USUAL_TRIAL_SECONDS
        self._last_cue, self._last_task = time, time if is_task else self._last_task
        return self._idle

    def add(self, trial: Trial) -> None:
        bisect.insort(self.waiting, trial, key=lambda other: other.time)

    def due(self) -> Trial | None:
        """Give the trial whose next look or end came first, if its samples are here."""
        self.waiting = [trial for trial in self.waiting if self._place(trial)]
        first = min(self.waiting, key=self._stop, default=None)
        return first if first is not None and self._stop(first) <= self._history.count else None

    def sample_at(self, time: float) -> int | None:
        """Find the sample nearest to a time, rounded as `Recipe.span` rounds; -1 if it is gone."""
        earliest = time - (0.5 - 1e-6) / self._sfreq
        found, oldest = self._history.first_after(earliest), self._history.oldest
        gone = found == oldest and self._history.time(oldest) > earliest + 1 / self._sfreq
        return -1 if gone else found

    def _stop(self, trial: Trial) -> float:
        if trial.start is None:
            return math.inf
        return trial.start + span(0.0, (self._opens, trial.next_end), self._sfreq)[1]

    def _place(self, trial: Trial) -> bool:
        if trial.start is None:
            trial.start = self.sample_at(trial.time + self._opens)
        if trial.start == -1:
            log.warning(
                "%s: dropped the cue at %.2f s, whose trial began before the samples at hand.",
                self._name,
                trial.onset,
            )
        return trial.start != -1
