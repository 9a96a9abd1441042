"""What a replayed file and a live stream have in common."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mizoo.online.decision import Decision
from mizoo.online.live import LiveDecoder


class Cue(NamedTuple):
    """The arguments of `LiveDecoder.cue`."""

    time: float
    label: str | None
    onset: float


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
    cues: Sequence[Cue] = ()
    after_break: bool = False
    state: str = "running"


class Source(Protocol):
    name: str
    channels: tuple[str, ...]
    sfreq: float

    def __iter__(self) -> Iterator[Chunk]: ...


def feed(live: LiveDecoder, chunk: Chunk) -> list[Decision]:
    """Hand a chunk to a LiveDecoder. Sliding windows ignore its cues."""
    if chunk.after_break:
        live.interrupt()
    for cue in chunk.cues if live.hop is None else ():
        live.cue(cue.time, cue.label, onset=cue.onset)
    return live.push(chunk.samples, chunk.timestamps)
