"""What a replayed file and a live stream have in common."""

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from typing import NamedTuple, Protocol

import numpy as np

from mizoo.io.channels.kinds import sort_channels
from mizoo.io.channels.units import band_amplitudes, decide_unit
from mizoo.io.formats.contents import Contents, fetch_from
from mizoo.io.options import ReadOptions
from mizoo.online.decision import Decision
from mizoo.online.live import LiveDecoder

STALL_SECONDS = 1.0
PROBE_SECONDS = 1.0  # of signal, by which the unit is judged


class StreamCue(NamedTuple):
    """The arguments of `LiveDecoder.cue`."""

    time: float
    label: str | None
    onset: float
    end: float | None = None
    rest: float | None = None


class Chunk(NamedTuple):
    """What arrived since the last chunk. A silent source sends empty ones, so no loop hangs.

    Attributes:
        samples: Microvolts, `(n_chans, n)`.
        timestamps: Seconds, `(n,)`.
        cues: Cues that arrived meanwhile.
        after_break: Samples were lost just before these.
        state: `running`, `stalled` or `lost`.
    """

    samples: np.ndarray
    timestamps: np.ndarray
    cues: Sequence[StreamCue] = ()
    after_break: bool = False
    state: str = "running"


class SampleSource(Protocol):
    name: str
    channels: tuple[str, ...]
    sfreq: float

    def __iter__(self) -> Iterator[Chunk]: ...


class LiveSource(SampleSource, Protocol):
    """A source whose samples are made as time passes, so that an event can be placed among them."""

    def now(self) -> float:
        """The present, on the clock of the timestamps."""


Cue, Source = StreamCue, SampleSource  # the released names


def eeg_rows(
    name: str, labels: list[str], sfreq: float, kinds: Mapping[int, str], options: ReadOptions
) -> dict[str, int]:
    """Settle a stream's channel names as for a file, and give the row of each EEG channel."""
    nothing = fetch_from(np.empty((len(labels), 0)))
    contents = Contents("stream", labels, sfreq, 0, nothing, kinds=dict(kinds))
    return sort_channels(name, contents, options).eeg


def in_microvolts(
    source: SampleSource,
    chunks: Generator[Chunk, None, None],
    stated: str | None,
    forced: str | None,
) -> Iterator[Chunk]:
    """Scale chunks, holding back the first until their unit is settled as for a file."""
    held: list[Chunk] = []
    scale = None
    with closing(chunks):
        for chunk in chunks:
            if scale is not None:
                yield chunk._replace(samples=chunk.samples * scale)
                continue
            if len(chunk.timestamps) or chunk.cues or chunk.after_break:
                held.append(chunk)
            if (count := sum(len(part.timestamps) for part in held)) < PROBE_SECONDS * source.sfreq:
                yield Chunk(chunk.samples[:, :0], chunk.timestamps[:0], state=chunk.state)
                continue
            probe = np.concatenate([part.samples for part in held], axis=1)
            amplitudes = band_amplitudes(fetch_from(probe), range(len(probe)), count, source.sfreq)
            if amplitudes.any():  # Else it is flat or NaN, and its windows are flagged in any unit.
                scale = decide_unit(source.name, amplitudes, stated, forced).microvolts
            yield from (part._replace(samples=part.samples * (scale or 1.0)) for part in held)
            held = []


def feed(live: LiveDecoder, chunk: Chunk) -> list[Decision]:
    """Hand a chunk to a LiveDecoder. Sliding windows ignore its cues."""
    if chunk.after_break:
        live.interrupt()
    for cue in chunk.cues if live.hop is None else ():
        live.cue(cue.time, cue.label, onset=cue.onset, end=cue.end, rest=cue.rest)
    return live.push(chunk.samples, chunk.timestamps)
