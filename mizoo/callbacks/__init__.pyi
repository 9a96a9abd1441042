from .checkpoints import AtomicCheckpointIO
from .export import ExportDecoder
from .publish import PublishDecoder
from .stream_history import StreamHistory
from .vote import CheckpointVote

__all__ = [
    "AtomicCheckpointIO",
    "CheckpointVote",
    "ExportDecoder",
    "PublishDecoder",
    "StreamHistory",
]
