"""The one way from cut trials to network input: screen them, and normalise by the clean ones.

With nothing to flag, this is plain Euclidean alignment. An electrode that fails is left out of its
trials, which are whitened by the covariance of the other electrodes.
"""

from collections.abc import Iterable

import torch
from torch import Tensor

from mizoo.signal.aligner.base import HAND_AREAS, LAST_RESORT, Aligned, Raw
from mizoo.signal.aligner.batch import BatchAligner
from mizoo.signal.aligner.causal import CausalAligner, Running
from mizoo.signal.alignment import in_use

__all__ = ["HAND_AREAS", "Aligned", "Aligner", "Raw", "Running", "pooled"]


class Aligner(CausalAligner, BatchAligner):
    """Normalises one recording's trials by all of them, by their past, or by a stored covariance.

    The methods that take `Raw` branch on no value, so ONNX graphs are traced from them.

    Args:
        recipe: Says how to normalise.
        reference: The mean covariance of the training trials, or of the user's own.
        reference_trials: How many of the user's own it averages; 0 if it is the training set's.
        limits: When a trial is flagged.
        forgetting: Online, the least weight of a new trial. Above 0, the mean follows drift.
        hop: Online, the seconds between sliding windows, many of which share one artefact.
    """


def pooled(recordings: Iterable[Aligned]) -> Tensor:
    """Average the covariances of those recordings that have the most channels in use."""
    parts = []
    for found in recordings:  # one at a time, since their trials may not fit in memory together
        x, baseline = found.teaching()
        weight = max(len(x) + (0 if baseline is None else len(baseline)), LAST_RESORT)
        parts.append((int(in_use(found.covariance).sum()), weight, found.covariance))
    most = max(used for used, _, _ in parts)
    kept = [(weight, covariance) for used, weight, covariance in parts if used == most]
    total = torch.stack([weight * covariance for weight, covariance in kept]).sum(0)
    return total / sum(weight for weight, _ in kept)
