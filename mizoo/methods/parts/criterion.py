"""The classification loss and its class weights, from plain settings."""

import functools
import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common import user_code
from mizoo.common.errors import MizooError, check_option, listing
from mizoo.losses import FocalLoss

CRITERIA = {"cross-entropy": nn.CrossEntropyLoss, "focal": FocalLoss}
ClassWeights = str | list[float] | dict[str, float] | None


def build_criterion(name: str, args: Mapping[str, Any]) -> Callable[[Tensor, Tensor], Tensor]:
    """Make one of `CRITERIA`, or the class or function of a pinned name."""
    if not user_code.named_in(name):
        check_option("criterion", name, [*CRITERIA, "FILE.py:CLASS"])
    kind = CRITERIA.get(name) or user_code.find(name)
    try:
        if not isinstance(kind, type):
            inspect.signature(kind).bind("logits", "labels", **args)
            return functools.partial(kind, **args)
        criterion = kind(**args)
    except Exception as error:
        raise MizooError(
            f"The criterion {name.partition('@')[0]} cannot be made: {user_code.described(error)}. "
            "It is given criterion_args, label_smoothing if set, and class_weights as `weight`."
        ) from error
    if isinstance(criterion, nn.Module) and any(p.requires_grad for p in criterion.parameters()):
        raise MizooError(f"{kind.__name__} has weights to train. Subclass Supervised to use it.")
    return criterion


def class_weights(asked: ClassWeights, classes: Sequence[str], labels: Tensor | None) -> Tensor:
    """Give each class its weight. `balanced` needs the training `labels`."""
    if isinstance(asked, str):
        check_option("class_weights", asked, ["balanced"])
        if labels is None:
            raise MizooError("These trials cannot be counted beforehand: list the class_weights.")
        return len(labels) / len(classes) / labels.bincount(minlength=len(classes)).clamp_min(1)
    if isinstance(asked, dict):
        for name in asked:
            check_option("class in class_weights", name, classes)
        asked = [asked.get(name, 1.0) for name in classes]
    if not asked or len(asked) != len(classes) or not all(0 < w < math.inf for w in asked):
        raise MizooError(f"class_weights needs a positive number for each of {listing(classes)}.")
    return torch.tensor(asked, dtype=torch.float32)
