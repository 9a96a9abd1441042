from .base import Network
from .braindecode.conversion import from_braindecode, to_braindecode
from .registry import create, names, register

__all__ = ["Network", "create", "from_braindecode", "names", "register", "to_braindecode"]
