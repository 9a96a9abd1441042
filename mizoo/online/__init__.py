"""Causal decoding of samples as they arrive, from a replayed file or Lab Streaming Layer."""

from mizoo.online.decision import Decision
from mizoo.online.live import LiveDecoder
from mizoo.online.sources.playback import replay

__all__ = ["Decision", "LiveDecoder", "replay"]
