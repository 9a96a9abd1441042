from .channels.names import SENSORIMOTOR, canonical, mirrored, pick, positions
from .finding import Entry, find
from .markers.events import label_markers, parse_events, parse_pairs
from .options import ReadOptions
from .reading import read
from .recording import Marker, Recording
from .text import decode_text

__all__ = [
    "SENSORIMOTOR",
    "Entry",
    "Marker",
    "ReadOptions",
    "Recording",
    "canonical",
    "decode_text",
    "find",
    "label_markers",
    "mirrored",
    "parse_events",
    "parse_pairs",
    "pick",
    "positions",
    "read",
]
