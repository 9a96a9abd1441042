"""Means over the trials that are present, with no branch on a value."""

import torch
from torch import Tensor

PRIOR_TRIALS = 2.0
"""A stored mean counts as this many trials of a new recording. Set by hand."""


def has_signal(x: Tensor) -> Tensor:
    """Tell which trials are not all zeros."""
    return x.abs().amax((1, 2)) > 0


def weighted_mean(values: Tensor, weights: Tensor) -> Tensor:
    """Average over the first axis; 0 where nothing has a weight."""
    total = torch.where(weights > 0, values * weights, 0).sum(0)
    return total / weights.sum(0).clamp_min(1e-6)


def running_mean(mean: Tensor, seen: Tensor | float, latest: Tensor, count: Tensor) -> Tensor:
    """Join a `mean` of `seen` trials with the `latest` mean, of `count` trials."""
    return mean + count / (count + seen).clamp_min(1e-6) * (latest - mean)
