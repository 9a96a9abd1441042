"""Euclidean alignment (He & Wu 2019), offline and online, and the simpler normalisations."""

import functools

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.signal.covariance import RANK_TOLERANCE, covariances, inverse_sqrt, shrink

_BLOCK = 16  # trials converted to float64 at a time


def as_tensor(signals: np.ndarray | Tensor) -> Tensor:
    """View signals as a tensor, copying those that are read-only or run backwards."""
    if isinstance(signals, Tensor):
        return signals
    return torch.from_numpy(np.require(signals, requirements=["C", "W", "E"]))


def summed(trials: np.ndarray | Tensor, weights: Tensor, working: Tensor | None = None) -> Tensor:
    """Sum the trials' covariances by each row of `weights`, over their `working` channels."""

    def part(rows: slice) -> Tensor:
        each = covariances(as_tensor(trials[rows]))
        each = each if working is None else masked(each, working[rows])
        return (weights[:, rows].to(each) @ each.flatten(1)).unflatten(1, each.shape[1:])

    if torch.compiler.is_exporting():
        return part(slice(None))
    blocks = (part(slice(first, first + _BLOCK)) for first in range(0, len(trials), _BLOCK))
    return functools.reduce(torch.add, blocks)


def masked(covariance: Tensor, used: Tensor) -> Tensor:
    """Zero the rows and columns of the channels that are not `used`."""
    return covariance * (used[..., :, None] & used[..., None, :])


def whiteners(covariances: Tensor, montages: Tensor) -> Tensor:
    """Return `R^(-1/2)` over the channels of each montage, `(n, n_chans)`, and zeros elsewhere."""
    return masked(inverse_sqrt(masked(covariances, montages)), montages)


def whiten(trials: Tensor, matrices: Tensor, index: Tensor | None) -> Tensor:
    """Multiply each trial by the matrix that `index` gives it."""
    if index is not None and (torch.compiler.is_exporting() or len(matrices) > 1):
        return matrices.to(trials.dtype).index_select(0, index) @ trials
    return matrices[0].to(trials.dtype) @ trials


def mean_covariance(trials: np.ndarray | Tensor) -> Tensor:
    """Average `X Xᵀ / T` over `(n, n_chans, n_times)`, in float64."""
    if trials.ndim != 3 or 0 in trials.shape:
        raise MizooError(
            f"Expected trials shaped (n, n_chans, n_times), not {tuple(trials.shape)}."
        )
    total = summed(trials, torch.ones(1, len(trials)))[0]
    if not total.isfinite().all():
        raise MizooError("The trials hold NaN or infinite samples, so they cannot be aligned.")
    return total / len(trials)


def own_covariance(trials: np.ndarray | Tensor, rest: np.ndarray | Tensor | None = None) -> Tensor:
    """What a recording is aligned by: the mean over its trials and the rest before them."""
    covariance = mean_covariance(trials)
    if rest is None:
        return covariance
    used = in_use(covariance)
    share = len(rest) / (len(rest) + len(trials))
    return covariance.lerp(masked(mean_covariance(rest), used), share)


def in_use(covariance: Tensor) -> Tensor:
    """Mark the channels that are neither absent nor flat."""
    return covariance.diagonal() > 0


def whitener(covariance: Tensor, shrinkage: float = 0.0) -> Tensor:
    """Return `R^(-1/2)`. Unused channels stay exactly zero, and empty directions unamplified."""
    used = in_use(covariance)
    if not used.any():
        raise MizooError("The trials are all zeros, so they cannot be aligned.")
    return masked(inverse_sqrt(shrink(covariance, shrinkage)), used)


def align(trials: np.ndarray | Tensor, shrinkage: float = 0.0) -> Tensor:
    """Whiten one person's trials `(n, n_chans, n_times)` by their mean covariance.

    The result's mean covariance is the identity or, for rank-deficient input, the projector onto
    the directions that hold signal.
    """
    matrix = whitener(mean_covariance(trials), shrinkage)
    trials = as_tensor(trials)
    return matrix.to(trials.dtype) @ trials


def check_forgetting(forgetting: float) -> None:
    if not 0 <= forgetting <= 1:
        raise MizooError(f"forgetting must lie between 0 and 1, not {forgetting!r}.")


class OnlineAlignment(torch.nn.Module):
    """Euclidean alignment by the running mean covariance of the trials so far.

    Only `update` and `reset` change the state, which is held in buffers.

    Args:
        n_chans: Number of channels.
        forgetting: The least weight of a new trial. Above 0, the mean follows drift.
        shrinkage: How far to move the mean towards a multiple of the identity.
    """

    covariance: Tensor
    count: Tensor

    def __init__(self, n_chans: int, forgetting: float = 0.0, shrinkage: float = 0.0) -> None:
        super().__init__()
        check_forgetting(forgetting)
        self.forgetting, self.shrinkage = forgetting, shrinkage
        self.register_buffer("covariance", torch.zeros(n_chans, n_chans, dtype=torch.float64))
        self.register_buffer("count", torch.tensor(0))

    def reset(self) -> None:
        """Forget everything, for a new person."""
        self.covariance.zero_()
        self.count.zero_()

    def update(self, trial: Tensor, rest: Tensor | None = None) -> None:
        """Take one trial `(n_chans, n_times)` into the mean, with any rest before it."""
        latest = own_covariance(trial[None], None if rest is None else rest[None])
        self.count += 1
        self.covariance.lerp_(latest, max(1 / int(self.count), self.forgetting))

    def forward(self, trials: Tensor) -> Tensor:
        if self.count == 0:
            raise MizooError("Online alignment has seen no trial yet: call update first.")
        return whitener(self.covariance, self.shrinkage).to(trials.dtype) @ trials


def normalize(
    trials: np.ndarray | Tensor,
    how: str,
    reference: Tensor | None = None,
    rest: np.ndarray | Tensor | None = None,
) -> Tensor:
    """Apply a Recipe's normalisation to one recording's trials.

    Args:
        trials: `(n, n_chans, n_times)`.
        how: The Recipe's `normalize`.
        reference: The training set's mean covariance. `global` and `channel` need it;
            `euclidean` aligns by it if it is given, and otherwise by the trials' own.
        rest: `Trials.rest()`, which counts towards the trials' own covariance.
    """
    trials = as_tensor(trials)
    if how == "none":
        return trials
    if how == "trial":
        return trials / trials.std(dim=(-2, -1), correction=0, keepdim=True).clamp_min(1e-20)
    if reference is None:
        if how != "euclidean":
            raise MizooError(f"normalize={how!r} needs the covariance of a training set.")
        return whitener(own_covariance(trials, rest)).to(trials.dtype) @ trials
    reference = reference.to(trials.device)
    if how == "euclidean":
        used = (trials != 0).any(-1).any(0)
        return whitener(masked(reference, used)).to(trials.dtype) @ trials
    power = reference.diagonal() if how == "channel" else reference.diagonal().mean()[None]
    gain = torch.where(power > RANK_TOLERANCE * power.max(), power.rsqrt(), 0.0)
    return trials * gain[:, None].to(trials.dtype)
