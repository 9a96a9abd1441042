from .alignment import OnlineAlignment, align
from .augment import Augmentation, ChannelGain, Mirror, Noise, TimeShift
from .copies import NoisyCopies, SlidingWindows
from .montages import BalanceHeadsets, RandomMontages
from .recipe import Recipe
from .recombine import Recombine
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
    "SlidingWindows",
    "TimeShift",
    "Trials",
    "align",
]
