"""Losses, most of them for adapting to another domain. Each is a plain `nn.Module`."""

from mizoo.losses.adversarial import Adversarial, reverse_gradient
from mizoo.losses.centre import CentreLoss
from mizoo.losses.discrepancy import CORAL, MMD, Pairwise
from mizoo.losses.focal import FocalLoss
from mizoo.losses.information import MCC, InformationMaximization

__all__ = [
    "CORAL",
    "MCC",
    "MMD",
    "Adversarial",
    "CentreLoss",
    "FocalLoss",
    "InformationMaximization",
    "Pairwise",
    "reverse_gradient",
]
