"""People for whom no headset is needed: a simulated one, and one from a recording."""

import itertools
import logging
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.decoder.decoder import Decoder, Events
from mizoo.io.channels.names import is_standard
from mizoo.io.markers.events import marker_class, marker_counts
from mizoo.io.recording import Recording
from mizoo.online.sources.base import Chunk
from mizoo.online.sources.playback import Replay
from mizoo.signal import simulation

log = logging.getLogger(__name__)

CHUNK_SECONDS = 0.02
LOOP_SECONDS = 61.0
REACTION_SECONDS = 0.3
_HANDS = ("C3", "C4")
_AREAS = {"left_hand": ("C4",), "right_hand": ("C3",), "feet": ("Cz",), "rest": (), None: ()}


class StandIn(ABC):
    """An endless source that is told the cues, since it cannot see them.

    Attributes:
        kind: What the page and the folder call it.
        n_trials: How many different trials it has of each class, if that is limited.
    """

    kind: str
    name: str
    channels: tuple[str, ...]
    sfreq: float
    n_trials: int | None = None

    def __init__(self, real_time: bool) -> None:
        self._real_time, self._count, self._began = real_time, 0, 0.0

    def now(self) -> float:
        """The present, on the clock of the timestamps."""
        return time.perf_counter() if self._real_time else self._time(self._count)

    def __iter__(self) -> Iterator[Chunk]:
        self._began += self.now() - self._time(self._count)
        while True:
            stop = self._count + max(1, round(CHUNK_SECONDS * self.sfreq))
            if self._real_time:
                time.sleep(max(0.0, self._time(stop - 1) - self.now()))
                stop = max(stop, int((self.now() - self._began) * self.sfreq))
            numbers = np.arange(self._count, stop)
            samples, self._count = self._samples(numbers), stop
            yield Chunk(samples, self._began + numbers / self.sfreq)

    def _time(self, sample: int) -> float:
        return self._began + sample / self.sfreq

    @abstractmethod
    def follow(self, label: str | None, time: float) -> None:
        """Imagine a class, or nothing, from a moment on."""

    @abstractmethod
    def _samples(self, numbers: np.ndarray) -> np.ndarray: ...


class SimulatedPerson(StandIn):
    """Imagery damps the rhythm of a motor area: the opposite hand's, or that of the feet.

    Any other class but `rest` damps both hands' areas.

    Args:
        decoder: The person also wears any electrodes that it cannot do without.
        real_time: If False, chunks come as fast as they are taken.
        erd: The share of amplitude lost during imagery.
        seed: Where in their rhythms the person begins. It is always the same person.
    """

    kind, name, sfreq = "simulated", "simulated person", simulation.SFREQ

    def __init__(
        self, decoder: Decoder, real_time: bool = True, erd: float = 0.45, seed: int | None = None
    ) -> None:
        super().__init__(real_time)
        recipe = decoder.recipe
        needed = filter(is_standard, () if recipe.required else recipe.channels)
        self.channels = tuple(dict.fromkeys([*simulation.CHANNELS, *needed]))
        recipe.channels_in(self.channels, self.name)
        self._background, self._rhythms = simulation.simulate_rest(LOOP_SECONDS, self.channels)
        length = self._background.shape[1]
        self._starts = np.random.default_rng(seed).integers(length, size=1 + len(self._rhythms))
        self._erd, self._damping = erd, dict.fromkeys(self._rhythms, 0.0)
        self._intent: tuple[tuple[str, ...], float] = (), 0.0

    def follow(self, label: str | None, time: float) -> None:
        self._intent = _AREAS.get(label, _HANDS), time + REACTION_SECONDS

    def _samples(self, numbers: np.ndarray) -> np.ndarray:
        areas, since = self._intent
        acting = (self._began + numbers / self.sfreq >= since).cumsum()
        settled = 1 - np.exp(-acting / (REACTION_SECONDS * self.sfreq))
        samples = self._background.take(numbers + self._starts[0], axis=1, mode="wrap")
        for start, (area, rhythm) in zip(self._starts[1:], self._rhythms.items(), strict=True):
            before = self._damping[area]
            damping = before + (self._erd * (area in areas) - before) * settled
            samples += (1 - damping) * rhythm.take(numbers + start, axis=1, mode="wrap")
            self._damping[area] = damping[-1]
        return samples


class ReplayedPerson(StandIn):
    """Plays a recording in a loop, and on each cue skips to its next trial of that class."""

    kind = "replayed"

    def __init__(
        self, recording: Recording, decoder: Decoder, events: Events = None, real_time: bool = True
    ) -> None:
        super().__init__(real_time)
        self.name = PurePath(recording.name).name
        self.channels, self.sfreq = recording.channels, recording.sfreq
        decoder.recipe.channels_in(self.channels, self.name)
        starts = self._trial_starts(recording, decoder, events)
        self.n_trials = min(map(len, starts.values()), default=0)
        self._trials = {label: itertools.cycle(found) for label, found in starts.items()}
        self._signal = np.hstack(list(recording.samples()))
        self._lead = self._wanted_lead = 0  # of the recording's samples over those sent
        self._offsets = np.zeros((len(self.channels), 1))

    def follow(self, label: str | None, time: float) -> None:
        if label in self._trials:
            self._wanted_lead = next(self._trials[label]) - round((time - self._began) * self.sfreq)

    def _samples(self, numbers: np.ndarray) -> np.ndarray:
        if (lead := self._wanted_lead) != self._lead:  # a step in the offset would ring in filters
            ends = self._signal.take(np.add([self._lead, lead], numbers[0]), axis=1, mode="wrap")
            self._offsets -= np.nan_to_num(np.diff(ends), posinf=0, neginf=0)
            self._lead = lead
        return self._signal.take(numbers + lead, axis=1, mode="wrap") + self._offsets

    def _trial_starts(
        self, recording: Recording, decoder: Decoder, events: Events
    ) -> dict[str, list[int]]:
        names, recipe = marker_counts(recording), decoder.recipe
        if not names or not (events or any(marker_class(n, None, recipe.classes) for n in names)):
            log.warning(
                "%s: no marker names a class, so it plays straight through and cannot follow the "
                "cues. Its markers are: %s. Say which are trials with --events.",
                self.name,
                listing(names),
            )
            return {}
        cues = Replay.for_decoder(recording, decoder, events).cues
        if (end := cues[0].end) and end < recipe.window[1]:
            raise MizooError(
                f"{self.name}: its trials end {end:g} s after the cue. "
                f"Add --window {recipe.window[0]:g} {end:g}."
            )
        starts = {
            label: [round(cue.time * self.sfreq) for cue in cues if cue.label == label]
            for label in recipe.classes
        }
        if absent := [label for label, found in starts.items() if not found]:
            raise MizooError(
                f"{self.name} has no trial of {listing(absent)}. "
                "Check --events, or leave classes out with --classes."
            )
        return starts
