"""Losses that compare the features of two domains. Each is a plain `nn.Module`."""

from mizoo.losses.adversarial import Adversarial, reverse_gradient
from mizoo.losses.centre import CentreLoss
from mizoo.losses.discrepancy import CORAL, MMD, Pairwise
from mizoo.losses.information import InformationMaximization

__all__ = [
    "CORAL",
    "MMD",
    "Adversarial",
    "CentreLoss",
    "InformationMaximization",
    "Pairwise",
    "reverse_gradient",
]
