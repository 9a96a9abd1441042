"""People for whom no headset is needed: a simulated one, and one from a recording."""

import itertools
import logging
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import PurePath

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.decoder.commands import IDLE
from mizoo.decoder.decoder import Decoder, Events
from mizoo.io.channels.names import is_standard
from mizoo.io.markers.events import marker_class, marker_counts
from mizoo.io.recording import Recording
from mizoo.io.subject_ids import places
from mizoo.online.practice.folder import Person
from mizoo.online.sources.base import Chunk, SampleSource, StreamCue
from mizoo.online.sources.playback import Replay
from mizoo.signal import simulation
from mizoo.signal.cues import USUAL_TRIAL_SECONDS

log = logging.getLogger(__name__)

CHUNK_SECONDS = 0.02
LOOP_SECONDS = 61.0
REACTION_SECONDS = 0.3
OVERRUN_SECONDS = 0.5  # that a replayed trial plays on, so that it is decided before it ends
_BOARDS = {"synthetic board": "synthetic", "playback board": "replayed"}
_HANDS = ("C3", "C4")
_AREAS = {"left_hand": ("C4",), "right_hand": ("C3",), "feet": ("Cz",), "rest": (), None: ()}


def person_of(source: SampleSource) -> Person:
    """Say whose signal a source gives, so that a try-out never teaches a real person's decoder."""
    if isinstance(source, StandIn):
        return Person(source.kind, source.subject)
    return Person(_BOARDS.get(source.name, "real"))


class StandIn(ABC):
    """An endless source that is told the cues, since it cannot see them.

    Attributes:
        kind: What the page and the folder call it.
        subject: Whom a recording is of, by its name and rate.
        n_trials: How many different trials it has of each class, if that is limited.
    """

    kind: str
    name: str
    channels: tuple[str, ...]
    sfreq: float
    subject: str | None = None
    n_trials: int | None = None

    def __init__(self, real_time: bool) -> None:
        self._real_time, self._count, self._began = real_time, 0, 0.0
        self._making = threading.Lock()  # `follow` is called from another thread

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
            with self._making:
                numbers = np.arange(self._count, stop)
                samples, self._count = self._samples(numbers), stop
            yield Chunk(samples, self._began + numbers / self.sfreq)

    def _time(self, sample: int) -> float:
        return self._began + sample / self.sfreq

    @abstractmethod
    def follow(self, label: str | None, time: float) -> float:
        """Imagine a class, or nothing, from a moment on. Return when its cue counts as given."""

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

    def follow(self, label: str | None, time: float) -> float:
        self._intent = _AREAS.get(label, _HANDS), time + REACTION_SECONDS
        return time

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
    """Answers each cue with a recording's next trial of that class, and else plays its rest.

    For as long as it is asked to imagine, as in free control, one such trial follows another.
    """

    kind = "replayed"

    def __init__(
        self, recording: Recording, decoder: Decoder, events: Events = None, real_time: bool = True
    ) -> None:
        super().__init__(real_time)
        self.name = PurePath(recording.name).name
        self.channels, self.sfreq = recording.channels, recording.sfreq
        decoder.recipe.channels_in(self.channels, self.name)
        self.subject = f"{places([recording.name])[0].subject} ({self.sfreq:g} Hz)"
        self._signal = np.hstack(list(recording.samples()))
        trials, lasting = self._pieces(self._cues(recording, decoder, events), decoder)
        self.n_trials = min(map(len, trials.values()), default=0)
        self._first = {label: itertools.cycle(found) for label, found in trials.items()}
        self._further = {label: itertools.cycle(found) for label, found in lasting.items()}
        self._intent: str | None = None
        self._piece, self._offsets = range(0), np.zeros((len(self.channels), 1))
        self._last: np.ndarray | None = None

    def follow(self, label: str | None, time: float) -> float:
        if not self._first or (label is None and self._intent is None):
            return time
        with self._making:
            self._intent = label
            self._skip_to(next(self._first[label]) if label else range(0))
            return self._time(self._count)  # so that the trial is whole, and can be recognised

    def _samples(self, numbers: np.ndarray) -> np.ndarray:
        parts, needed = [], len(numbers)
        while needed:
            if not self._piece:
                self._skip_to(next(self._further[self._intent]))
            played, self._piece = self._piece[:needed], self._piece[needed:]
            parts.append(self._signal.take(played, axis=1, mode="wrap") + self._offsets)
            self._last, needed = parts[-1][:, -1:], needed - len(played)
        return np.hstack(parts)

    def _skip_to(self, piece: range) -> None:
        self._piece = piece
        if piece and self._last is not None:  # a step in the offset would ring in filters
            step = self._last - self._signal[:, [max(piece.start - 1, 0)]]
            self._offsets = np.nan_to_num(step, posinf=0, neginf=0)

    def _pieces(
        self, cues: list[StreamCue], decoder: Decoder
    ) -> tuple[dict[str, list[range]], dict[str | None, list[range]]]:
        """Give the samples of each class's trials, and those that prolong it, or rest for None."""

        def between(start: float, stop: float) -> range:
            return range(round(start * self.sfreq), round(stop * self.sfreq))

        (opens, closes), end = decoder.recipe.window, self._signal.shape[1] / self.sfreq
        times = {n: [cue.time for cue in cues if cue.label == n] for n in decoder.recipe.classes}
        if cues and (absent := [label for label, found in times.items() if not found]):
            raise MizooError(
                f"{self.name} has no trial of {listing(absent)}. "
                "Check --events, or leave classes out with --classes."
            )
        tasks = [cue.time for cue in cues if cue.label != IDLE]
        over = [time + max(closes, USUAL_TRIAL_SECONDS) for time in tasks]
        # Not what follows the last task, where files are often padded with zeros.
        rests = [between(*gap) for gap in zip([0.0, *over], tasks, strict=False)]
        rests = [rest for rest in rests if len(rest) >= self.sfreq] or [between(0, end)]
        trials, lasting = {}, dict.fromkeys([None, IDLE], rests)
        for label, found in times.items() if cues else ():
            trials[label] = [between(time, time + closes + OVERRUN_SECONDS) for time in found]
            lasting.setdefault(label, [between(time + opens, time + closes) for time in found])
        return trials, lasting

    def _cues(self, recording: Recording, decoder: Decoder, events: Events) -> list[StreamCue]:
        names, recipe = marker_counts(recording), decoder.recipe
        if not names or not (events or any(marker_class(n, None, recipe.classes) for n in names)):
            log.warning(
                "%s: no marker names a class, so it plays straight through and cannot follow the "
                "cues. Its markers are: %s. Say which are trials with --events.",
                self.name,
                listing(names),
            )
            return []
        cues = Replay(recording, decoder.epoching, events).cues
        if (end := cues[0].end) and end < recipe.window[1]:
            raise MizooError(
                f"{self.name}: its trials end {end:g} s after the cue. "
                f"Add --window {recipe.window[0]:g} {end:g}."
            )
        return list(cues)
