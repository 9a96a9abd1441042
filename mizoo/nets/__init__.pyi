from .base import Network
from .braindecode.acceleration import accelerate
from .braindecode.conversion import from_braindecode, to_braindecode
from .registry import create, names, register

__all__ = [
    "Network",
    "accelerate",
    "create",
    "from_braindecode",
    "names",
    "register",
    "to_braindecode",
]
