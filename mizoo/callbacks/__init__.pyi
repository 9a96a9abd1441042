from .export import ExportDecoder
from .publish import PublishDecoder
from .vote import CheckpointVote

__all__ = ["CheckpointVote", "ExportDecoder", "PublishDecoder"]
