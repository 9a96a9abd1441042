from .alignment import OnlineAlignment, align
from .augment import Augmentation, Mirror, Noise, TimeShift
from .recipe import Recipe
from .trials import Trials

__all__ = [
    "Augmentation",
    "Mirror",
    "Noise",
    "OnlineAlignment",
    "Recipe",
    "TimeShift",
    "Trials",
    "align",
]
