"""A detector's weights, in closed form, and its commands on runs that did not fit it."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.linalg import solve

from mizoo.decoder.commands import NO_COMMAND, CommandRule, command_step, initial_state
from mizoo.evaluation.control.runs import Run
from mizoo.evaluation.control.scoring import Command
from mizoo.nets.detector import Detector

# Ridges, as multiples of a feature's mean variance. From 1 to 5 they scored alike on runs 1 to 3
# of six OpenBCI users.
PERSONAL_RIDGE, PRIOR_RIDGE = 3.0, 0.5
UNSEEN_FROM, MOST_UNSEEN = 0.5, 1.4
"""With more features than windows, new signal varies where the old did not, by up to this many
times a feature's mean variance. Measured between runs 4 and 8 of EEGMMIDB."""
PRESUMED = (0.3, 0.05, 0.3)
"""Added to each source's separation, which few trials measure badly. On runs 4 and 8 of EEGMMIDB,
what sets a person's commands apart was mostly noise."""


class Fit(NamedTuple):
    """What some runs teach.

    Attributes:
        centre: The features that a new run is expected to have at rest.
        sources: `(3, n_features, n_commands)`: what the commands' Fisher discriminants against rest
            share, what sets them apart, and the weights that imitate the pretrained decoder. Each
            has unit variance at rest, unless it is zero.
        covariance: That of the features at rest, as expected of a new run.
    """

    centre: Tensor
    sources: Tensor
    covariance: Tensor

    @classmethod
    def of(cls, runs: Sequence[Run]) -> "Fit":
        targets = torch.cat([run.targets() for run in runs])
        features = torch.cat([run.measured for run in runs])
        centre = _means(features, targets)[-1]
        features = (features - centre) * torch.cat([run.weights for run in runs])
        resting = features * targets[:, -1:].sqrt()
        covariance = resting.T @ resting / targets[:, -1].sum().clamp_min(1)
        personal = solve(_widened(covariance, PERSONAL_RIDGE), _means(features, targets)[:-1].T)

        wanted = torch.cat([run.prior - run.prior.nanmean(0) for run in runs])
        rows = wanted.isfinite().all(1) & torch.cat([run.clean for run in runs])
        seen = features[rows] - features[rows].mean(0)
        prior = solve(_widened(seen.T @ seen, PRIOR_RIDGE), seen.T @ wanted[rows])
        unseen = (len(covariance) / targets[:, -1].count_nonzero() - UNSEEN_FROM).clamp(
            0, MOST_UNSEEN
        )
        covariance = _widened(covariance, float(unseen))
        shared = personal.mean(1, keepdim=True).expand_as(personal)
        sources = _standardised(torch.stack([shared, personal - shared, prior]), covariance)
        # Weights fitted to few windows set their own rest too low, but not the mean of them all.
        centre = centre + unseen / MOST_UNSEEN * features[targets.any(1)].mean(0)
        return cls(centre, sources, covariance)

    def separation(self, run: Run) -> tuple[Tensor, Tensor]:
        """Sum each source's scores for the class of a run's imagery, less those at rest."""
        scores = (run.measured - self.centre) * run.weights @ self.sources
        targets = run.targets()
        scores = scores - _means(scores, targets)[:, -1:]
        return (scores * targets[:, :-1]).sum((1, 2)), targets[:, :-1].sum()

    def into(self, net: Detector, separations: Tensor) -> Detector:
        """Give a copy of `net` that weighs each source by how far it sets imagery from rest."""
        weights = (shares(separations)[:, None, None] * self.sources).sum(0)
        net = copy.deepcopy(net)
        net.centre.copy_(self.centre)
        net.head.weight.zero_()[:-1] = _standardised(weights, self.covariance).T
        net.head.bias.zero_()[:-1] = -separations.max() / 2
        return net


def shares(separations: Tensor) -> Tensor:
    weights = separations.clamp_min(0) + torch.tensor(PRESUMED)
    return weights / weights.sum()


def logits_on(net: Detector, run: Run) -> Tensor:
    """Decide a run's windows in order, as a Session does. The network's centre moves."""
    rows = []
    for measured, weights, clean in zip(run.measured, run.weights, run.clean, strict=True):
        features = ((measured - net.centre) * weights)[None]
        rows.append(net.head(features))
        if clean:
            net.centre += net.step_towards(features)
    return torch.cat(rows)


def commands_at(rule: CommandRule, levels: Tensor, logits: Tensor, run: Run) -> list[list[Command]]:
    """Give a run's commands at each threshold, as log odds."""
    idle, fired = logits.shape[1] - 1, []
    state = initial_state(idle + 1, len(levels))
    for probabilities, clean in zip(logits.softmax(1), run.clean, strict=True):
        command, state = command_step(rule, idle, state, probabilities, clean, levels)
        fired.append(command)
    return [
        [Command(float(run.times[i]), int(row[i])) for i in np.flatnonzero(row != NO_COMMAND)]
        for row in torch.stack(fired, 1).numpy()
    ]


def _means(values: Tensor, targets: Tensor) -> Tensor:
    return (targets / targets.sum(0).clamp_min(1e-9)).T @ values


def _widened(covariance: Tensor, share: float) -> Tensor:
    return covariance + (share * covariance.diagonal().mean() + 1e-12) * torch.eye(len(covariance))


def _standardised(weights: Tensor, covariance: Tensor) -> Tensor:
    variances = (weights * (covariance @ weights)).sum(-2, keepdim=True)
    return torch.where(variances > 1e-12, weights * variances.rsqrt(), 0.0)
