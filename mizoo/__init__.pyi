from . import callbacks, data, evaluation, io, losses, methods, nets, online, signal
from ._version import __version__
from .decoder.decoder import Decoder
from .decoder.loading import load
from .errors import MizooError
from .signal.recipe import Recipe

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
