"""What a replayed file and a live stream have in common."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io.channels.kinds import sort_channels
from mizoo.io.formats.contents import Contents, fetch_from
from mizoo.io.options import ReadOptions
from mizoo.online.decision import Decision
from mizoo.online.live import LiveDecoder

STALL_SECONDS = 1.0


class Cue(NamedTuple):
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
    cues: Sequence[Cue] = ()
    after_break: bool = False
    state: str = "running"


class Source(Protocol):
    name: str
    channels: tuple[str, ...]
    sfreq: float

    def __iter__(self) -> Iterator[Chunk]: ...


class LiveSource(Source, Protocol):
    """A source whose samples are made as time passes, so that an event can be placed among them."""

    def now(self) -> float:
        """The present, on the clock of the timestamps."""


def eeg_rows(
    name: str, labels: list[str], sfreq: float, kinds: Mapping[int, str], options: ReadOptions
) -> dict[str, int]:
    """Settle a stream's channel names as for a file, and give the row of each EEG channel."""
    if options.sfreq and not math.isclose(options.sfreq, sfreq, rel_tol=1e-3):
        raise MizooError(f"{name} states a rate of {sfreq:g} Hz. Drop --sfreq.")
    nothing = fetch_from(np.empty((len(labels), 0)))
    contents = Contents("stream", labels, sfreq, 0, nothing, kinds=dict(kinds))
    return sort_channels(name, contents, options).eeg


def feed(live: LiveDecoder, chunk: Chunk) -> list[Decision]:
    """Hand a chunk to a LiveDecoder. Sliding windows ignore its cues."""
    if chunk.after_break:
        live.interrupt()
    for cue in chunk.cues if live.hop is None else ():
        live.cue(cue.time, cue.label, onset=cue.onset, end=cue.end, rest=cue.rest)
    return live.push(chunk.samples, chunk.timestamps)
