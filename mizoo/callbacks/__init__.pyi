from .checkpoints import AtomicCheckpointIO
from .export import ExportDecoder
from .publish import PublishDecoder
from .stream_history import StreamHistory
from .vote import CheckpointVote
from .weights import AverageWeights, BestEpoch

__all__ = [
    "AtomicCheckpointIO",
    "AverageWeights",
    "BestEpoch",
    "CheckpointVote",
    "ExportDecoder",
    "PublishDecoder",
    "StreamHistory",
]
