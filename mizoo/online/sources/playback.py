"""A recording, played as if it were live."""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.decoder.commands import CommandRule
from mizoo.decoder.decoder import Decoder, Events
from mizoo.io.reading import ReadOptions, read
from mizoo.io.recording import Recording
from mizoo.online.decision import Decision
from mizoo.online.live import LEARNING_INTERVAL, LiveDecoder
from mizoo.online.sources.base import Chunk, StreamCue, feed
from mizoo.signal.cutting import fingerprint_channel
from mizoo.signal.epoching import Epoching
from mizoo.signal.trials import UNKNOWN, say

CHUNK_SECONDS = 0.1
READ_SECONDS = 20.0


class Replay:
    """Plays a recording in chunks, reading it piece by piece. Epochs are played back to back.

    Args:
        recording: What to play.
        epoching: Names the channels to read, and says where trials lie.
        events: Marker names to classes.
        hop: If given, windows will slide, and the markers are ignored.
        speed: 1 is real time; 0 is as fast as the chunks are taken.

    Attributes:
        hop: As given; without markers, the hop that `Decoder.predict` slides by.
        cues: The trials that will be played.
        bad_spans: The stretches that the recording marks as bad, on the clock of the replay.
    """

    def __init__(
        self,
        recording: Recording,
        epoching: Epoching,
        events: Events = None,
        hop: float | None = None,
        speed: float = 0.0,
    ) -> None:
        if not speed >= 0:
            raise MizooError(f"speed must be 0 (no waiting) or more, not {speed!r}.")
        self.name, self.sfreq = recording.name, recording.sfreq
        used = epoching.recipe.channels_in(recording.channels, recording.name)
        self.channels = tuple(dict.fromkeys([*used, fingerprint_channel(recording.channels)]))
        self.hop = LEARNING_INTERVAL if hop is None and not recording.markers else hop
        self._recording, self._speed = recording, speed
        starts = [span.segment * recording.duration + span.offset for span in recording.bad_spans]
        self.bad_spans = [
            (start, start + max(span.duration, 0.5 / self.sfreq))
            for start, span in zip(starts, recording.bad_spans, strict=True)
        ]
        self.cues = self._trial_cues(epoching, events) if self.hop is None else []
        if self.hop is not None and epoching.recipe.duration > recording.duration:
            raise MizooError(
                f"{self.name}: no window fits. This decoder reads {epoching.recipe.duration:g} s "
                "at a time. Pass a longer recording, or a shorter --window."
            )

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

    def _trial_cues(self, epoching: Epoching, events: Events) -> list[StreamCue]:
        # A trial that spans a gap is played too, and is flagged as it would be live.
        recording = replace(self._recording, gaps=(), gap_lengths=())
        plan = epoching.plan(recording, events)
        say(plan.notes)
        idle = -plan.baseline[0] if plan.baseline else 0.0
        return [
            StreamCue(
                cue.segment * recording.duration + cue.offset,
                None if cue.label == UNKNOWN else epoching.recipe.classes[cue.label],
                cue.onset,
                plan.window[1],
                idle if has_baseline else 0.0,
            )
            for cue, has_baseline in zip(plan.cues, plan.has_baseline(recording), strict=True)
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
    if settings.get("commands"):
        hop = hop or (decoder.policy.commands or CommandRule()).hop
    source = Replay(read(recording, reading), decoder.epoching, events, hop)
    settings |= {"hop": source.hop, "name": source.name, "bad_spans": source.bad_spans}
    live = LiveDecoder(decoder, source.channels, source.sfreq, **settings)
    return (decision for chunk in source for decision in feed(live, chunk))
