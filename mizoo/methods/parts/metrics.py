"""Scores over a whole epoch and all processes."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import torch
from torch import Tensor
from torchmetrics import Metric, classification
from torchmetrics.utilities.distributed import gather_all_tensors

from mizoo.common import metrics, user_code
from mizoo.common.errors import MizooError, check_option
from mizoo.signal.recipe import Recipe


class EpochScores:
    """Keeps an epoch's logits on their device, and scores the labelled trials. Undefined is NaN.

    Args:
        recipe: Its window's end is the time that a decision takes, for the transfer rate.
        extra: Names of torchmetrics classes, each with its arguments.
    """

    def __init__(self, recipe: Recipe, extra: Mapping[str, Any]) -> None:
        self.classes = recipe.classes
        self.seconds = recipe.window[1] if recipe.window[1] > 0 else recipe.duration
        self.batches: list[tuple[Tensor, Tensor]] = []
        self.extra = {name: _metric(name, args or {}, self.classes) for name, args in extra.items()}

    def update(self, logits: Tensor, labels: Tensor) -> None:
        # A copy, since a CUDA graph writes its next result over the last.
        self.batches.append((logits.detach().to(torch.float32, copy=True), labels))

    def finish(self, together: bool = False) -> dict[str, float]:
        """Score the batches so far, `together` with those of other processes, and forget them."""
        parts = [torch.cat(part) for part in zip(*self.batches, strict=True)]
        self.batches = []
        logits, y = (torch.cat(gather_all_tensors(p) if together else [p]).cpu() for p in parts)
        logits, y = logits[y >= 0], y[y >= 0]
        labels, predictions, shares = y.numpy(), logits.argmax(1).numpy(), logits.softmax(1)
        accuracy = metrics.accuracy(labels, predictions)
        scores = {
            "loss": torch.nn.functional.cross_entropy(logits, y).item(),
            "accuracy": accuracy,
            "balanced_accuracy": metrics.balanced_accuracy(labels, predictions),
            "kappa": metrics.kappa(labels, predictions),
            "auc": metrics.auc(labels, shares.numpy()),
            "itr": metrics.itr(accuracy, len(self.classes), self.seconds),
        }
        for name, metric in self.extra.items() if len(y) else ():
            scores |= _values(name, metric, shares, y, self.classes)
        return scores


def _metric(name: str, args: Mapping[str, Any], classes: Sequence[str]) -> Metric:
    """Build a metric, and try it now, not when the first epoch has ended."""
    if user_code.named_in(name):
        kind = user_code.find(name)
    else:
        known = {key: getattr(classification, key) for key in classification.__all__}
        known |= {k.removeprefix("Multiclass"): v for k, v in known.items() if "Multiclass" in k}
        check_option("torchmetrics class", short := name.rpartition(".")[2], known)
        kind = known[short]
    counted = (
        {"num_classes": len(classes)} if "num_classes" in inspect.signature(kind).parameters else {}
    )
    try:
        metric = kind(**counted | dict(args))
        metric.sync_on_compute = metric._to_sync = False  # it is given the trials of all processes
        _values(name, metric, torch.eye(len(classes)), torch.arange(len(classes)), classes)
    except Exception as error:
        raise MizooError(
            f"The metric {name} cannot be used: {user_code.described(error)}."
        ) from error
    return metric


def _values(
    name: str, metric: Metric, shares: Tensor, y: Tensor, classes: Sequence[str]
) -> dict[str, float]:
    metric.reset()
    metric.update(shares[:, 1] if type(metric).__name__.startswith("Binary") else shares, y)
    found, key = metric.compute(), name.partition("@")[0].replace(":", ".").rpartition(".")[2]
    if not isinstance(found, Tensor) or found.shape not in ((), (len(classes),)):
        raise MizooError("it gives neither one number nor one for each class")
    keys = [f"{key}/{label}" for label in classes] if found.ndim else [key]
    return dict(zip(keys, found.reshape(-1).tolist(), strict=True))
