"""Fit a Decoder to one person by their labelled trials, with no gradient step."""

from collections.abc import Sequence

import torch

from mizoo.decoder.correction import fit_correction
from mizoo.decoder.model import M, Model, in_batches
from mizoo.errors import MizooError, listing
from mizoo.nets.base import Calibratable
from mizoo.signal.alignment import as_tensor, pooled_covariance
from mizoo.signal.trials import UNKNOWN, Trials


@torch.no_grad()
def calibrated(model: M, parts: Sequence[Trials]) -> M:
    _check_every_class(model, parts)
    x = torch.cat([model.align(part)[0] for part in parts])
    y = torch.cat([as_tensor(part.labels) for part in parts])
    x, y = x[y != UNKNOWN], y[y != UNKNOWN]

    decoder = model.copy()
    if isinstance(decoder.net, Calibratable):
        decoder.net.calibrate(x, y)
    else:
        features, logits = in_batches(model.features, x), in_batches(model.logits, x)
        decoder.correction = fit_correction(features, logits, y).plus(model.correction)
    if model.recipe.normalize == "euclidean":
        decoder.reference = pooled_covariance(part.signals for part in parts)
        decoder.reference_trials = sum(map(len, parts))
    decoder.mark_changed(f"calibrated on {len(y)} labelled trials")
    return decoder


def _check_every_class(model: Model, parts: Sequence[Trials]) -> None:
    needed = getattr(model.net, "min_shots", 1)
    short = [
        f"{count} of {name}"
        for label, name in enumerate(model.recipe.classes)
        if (count := sum(int((part.labels == label).sum()) for part in parts)) < needed
    ]
    if short:
        raise MizooError(
            f"{listing(part.name for part in parts)}: calibration needs at least {needed} "
            f"labelled trial{'s' * (needed > 1)} of every class, and found {listing(short)}. "
            "Check --events, or add a recording."
        )
