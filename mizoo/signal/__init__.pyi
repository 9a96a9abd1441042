from .alignment import OnlineAlignment, align
from .augment.batch import Augmentation, ChannelGain, Mirror, Noise, SignFlip, TimeShift
from .augment.copies import NoisyCopies, SlidingWindows
from .augment.montages import BalanceHeadsets, RandomMontages, SwapHeadsets
from .augment.recombine import Recombine
from .recipe import Recipe
from .trials import Trials

__all__ = [
    "Augmentation",
    "BalanceHeadsets",
    "ChannelGain",
    "Mirror",
    "Noise",
    "NoisyCopies",
    "OnlineAlignment",
    "RandomMontages",
    "Recipe",
    "Recombine",
    "SignFlip",
    "SlidingWindows",
    "SwapHeadsets",
    "TimeShift",
    "Trials",
    "align",
]
