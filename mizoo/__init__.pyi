from . import callbacks, data, evaluation, io, losses, methods, nets, online, signal
from ._version import __version__
from .errors import MizooError
from .signal.recipe import Recipe
from .zoo.decoder import Decoder
from .zoo.loading import load

__all__ = [
    "Decoder",
    "MizooError",
    "Recipe",
    "__version__",
    "callbacks",
    "data",
    "evaluation",
    "io",
    "load",
    "losses",
    "methods",
    "nets",
    "online",
    "signal",
]
