from .base import Network
from .registry import create, names, register

__all__ = ["Network", "create", "names", "register"]
