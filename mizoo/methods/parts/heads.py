"""Give a pretrained network's head the classes of the data that it is fine-tuned on."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import nn
from torch.nn.utils import parametrize

from mizoo.data.batches import TrialSet
from mizoo.decoder.correction import fit_correction
from mizoo.nets.base import Network

_TRIALS_FOR_NEW_HEAD = 512
_STEPS_BESIDE_KNOWN_CLASSES = 10  # their logits are already large, and one cautious step is not


@torch.no_grad()
def change_classes(net: Network, old: Sequence[str], new: Sequence[str]) -> int:
    """Make a head for `new`, and return how many classes keep their weights.

    A single known class says nothing of the others, so then none does. Beside known classes, a new
    one starts as their mean.
    """
    before = _linear_heads(net)
    net.reset_classifier(len(new))
    kept = len(set(old) & set(new))
    if kept < 2 or not before:
        return 0
    rows = [old.index(name) if name in old else len(old) for name in new]
    for source, head in zip(before, _linear_heads(net), strict=True):
        for known, weights in zip(source.parameters(), head.parameters(), strict=True):
            weights.copy_(torch.cat([known, known.mean(0, keepdim=True)])[rows])
    return kept


@torch.no_grad()
def warm_head(net: Network, trials: TrialSet, afresh: bool) -> None:
    """Fit a head's new classes by ridge regression: a gentle rate would never get there."""
    heads = _linear_heads(net)
    if len(heads) != 1:
        return
    head, count = heads[0], min(len(trials), _TRIALS_FOR_NEW_HEAD)
    batch = trials[torch.linspace(0, len(trials) - 1, count).long()]
    features = torch.cat([net.eval().forward_features(x) for x in batch.x.split(64)])
    net.train()
    if features.shape[1] != head.in_features:
        return
    for weights in head.parameters() if afresh else ():
        weights.zero_()
    for _ in range(1 if afresh else _STEPS_BESIDE_KNOWN_CLASSES):
        fit = fit_correction(features, head(features), batch.y)
        for weights, change in zip(head.parameters(), fit, strict=False):  # there may be no bias
            weights.add_(change)


def _linear_heads(net: Network) -> list[Any]:
    """List the head, or an ensemble's heads; none unless each is a plain row a class."""
    head = getattr(net, "head", None)
    heads: list[Any] = list(head) if isinstance(head, nn.ModuleList) else [head]
    linear = all(isinstance(h, nn.Linear) and h.out_features == net.n_outputs for h in heads)
    return heads if linear and not any(map(parametrize.is_parametrized, heads)) else []
