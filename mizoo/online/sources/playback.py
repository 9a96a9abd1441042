"""A recording, played as if it were live."""

import logging
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder, Events
from mizoo.io.reading import ReadOptions, read
from mizoo.io.recording import Recording
from mizoo.online.decision import Decision
from mizoo.online.live import LEARNING_INTERVAL, LiveDecoder
from mizoo.online.sources.base import Chunk, Cue, feed
from mizoo.signal.cues import fitted_baseline, fitted_window, marked_cues, span
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN

log = logging.getLogger(__name__)

CHUNK_SECONDS = 0.1
READ_SECONDS = 20.0


class Replay:
    """Plays a recording in chunks, reading it piece by piece. Epochs are played back to back.

    Args:
        recording: What to play.
        recipe: Names the channels to read and the classes of the cues.
        events: Marker names to classes.
        hop: If given, windows will slide, and the markers are ignored.
        speed: 1 is real time; 0 is as fast as the chunks are taken.
        shorten: End the window where the trials end.
        skip: Classes whose trials are left out.

    Attributes:
        hop: As given; without markers, the hop that `Decoder.predict` slides by.
        cues: The trials that will be played.
    """

    def __init__(
        self,
        recording: Recording,
        recipe: Recipe,
        events: Events = None,
        hop: float | None = None,
        speed: float = 0.0,
        *,
        shorten: bool = False,
        skip: Sequence[str] = (),
    ) -> None:
        if not speed >= 0:
            raise MizooError(f"speed must be 0 (no waiting) or more, not {speed!r}.")
        self.name, self.sfreq = recording.name, recording.sfreq
        self.channels = recipe.channels_in(recording.channels, recording.name)
        self.hop = LEARNING_INTERVAL if hop is None and not recording.markers else hop
        self._recording, self._speed = recording, speed
        self.cues = self._trial_cues(recipe, events, shorten, skip) if self.hop is None else []
        if not (self.cues if self.hop is None else recipe.duration <= recording.duration):
            raise MizooError(
                f"{self.name}: no trial fits. This decoder reads {recipe.window[0]:g} to "
                f"{recipe.window[1]:g} s after each cue. Pass a recording that covers that span."
            )

    @classmethod
    def for_decoder(
        cls,
        recording: Recording,
        decoder: Decoder,
        events: Events = None,
        hop: float | None = None,
        speed: float = 0.0,
    ) -> "Replay":
        """Cue the trials that `decoder.trials` would cut."""
        recipe = decoder.recipe
        others = [name for name in decoder.net_classes if name not in recipe.classes]
        return cls(recording, recipe, events, hop, speed, shorten=decoder.shortens, skip=others)

    def __iter__(self) -> Iterator[Chunk]:
        cues, started = deque(self.cues), time.monotonic()
        gaps = {math.ceil(gap * self.sfreq - 1e-6) for gap in self._recording.gaps}
        step = math.ceil(CHUNK_SECONDS * self.sfreq)
        for first, piece in self._pieces():
            end = first + piece.shape[1]
            edges = {*range(first, end, step), *(gap for gap in gaps if first < gap < end), end}
            for start, stop in pairwise(sorted(edges)):
                if self._speed:
                    time.sleep(max(0, started + stop / self.sfreq / self._speed - time.monotonic()))
                due = []
                while cues and (cues[0].time <= stop / self.sfreq or stop == self._n_samples):
                    due.append(cues.popleft())
                yield Chunk(
                    piece[:, start - first : stop - first],
                    np.arange(start, stop) / self.sfreq,
                    due,
                    after_break=start in gaps or start % self._recording.n_samples == 0,
                )

    @property
    def _n_samples(self) -> int:
        return self._recording.n_segments * self._recording.n_samples

    def _pieces(self) -> Iterator[tuple[int, np.ndarray]]:
        recording, length = self._recording, self._recording.n_samples
        if recording.n_segments > 1:
            for segment, epoch in enumerate(recording.samples(self.channels)):
                yield segment * length, epoch
            return
        step = math.ceil(READ_SECONDS * self.sfreq)
        for first in range(0, length, step):
            yield first, recording.samples(self.channels, first, min(first + step, length))[0]

    def _trial_cues(
        self, recipe: Recipe, events: Events, shorten: bool, skip: Sequence[str]
    ) -> list[Cue]:
        """Give each trial the window and the rest that `Recipe.trials` would."""
        recording, window = self._recording, (recipe.window[0], recipe.window[1])
        marked = marked_cues(recording, events, recipe.classes, skip=skip)
        if shorten:
            window = fitted_window(marked, recording, window, recipe.overlap)
        if window[1] < recipe.window[1]:
            log.info("%s: reading %g to %g s after each cue.", self.name, *window)
        spans = {cue: span(cue.offset, window, self.sfreq) for cue in marked}
        kept = [cue for cue in marked if 0 <= spans[cue][0] <= recording.n_samples - spans[cue][1]]
        if 0 < len(kept) < len(marked):
            dropped = len(marked) - len(kept)
            log.warning("%s: dropped %d trials that reach outside it.", self.name, dropped)
        wanted = recipe.baseline
        baseline = fitted_baseline(kept, (wanted[0], wanted[1])) if wanted and kept else None
        rest = -baseline[0] if baseline else 0.0
        return [
            Cue(
                cue.segment * recording.duration + cue.offset,
                None if cue.label == UNKNOWN else recipe.classes[cue.label],
                cue.onset,
                window[1],
                rest if cue.rest > rest - 1e-9 else 0.0,
            )
            for cue in kept
        ]


def replay(
    decoder: Decoder,
    recording: Any,
    events: Events = None,
    *,
    reading: ReadOptions | None = None,
    hop: float | None = None,
    **settings: Any,
) -> Iterator[Decision]:
    """Decode a recording as a stream. On undamaged signal this is `predict(adapt="online")`.

    Args:
        decoder: Any Decoder.
        recording: A path, or an MNE Raw or Epochs.
        events: Marker names to classes.
        reading: How to read the recording.
        hop: Slide a window by this many seconds, and ignore the markers.
        **settings: Other arguments of `LiveDecoder`.
    """
    source = Replay.for_decoder(read(recording, reading), decoder, events, hop)
    live = LiveDecoder(
        decoder, source.channels, source.sfreq, hop=source.hop, name=source.name, **settings
    )
    return (decision for chunk in source for decision in feed(live, chunk))
