"""Decode one recording's trials, learning as much from them as is allowed."""

import numpy as np
import torch

from mizoo.common.errors import MizooError, check_option
from mizoo.decoder.adaptation.session import CAUSAL_MODES, Session
from mizoo.decoder.adaptation.tta import TTA, SelfTraining, resolve
from mizoo.decoder.model import M, Model, in_batches
from mizoo.nets.base import Adaptive
from mizoo.signal.alignment import own_covariance
from mizoo.signal.trials import UNKNOWN, Trials

ADAPT_MODES = ("offline", *CAUSAL_MODES)


def probabilities(
    model: Model, trials: Trials, adapt: str, tta: str | TTA | None = None
) -> np.ndarray:
    """Return `(n_trials, n_classes)`. Only `feedback` reads labels, each after its own trial."""
    return decoded(model, trials, adapt, tta)[0]


@torch.no_grad()
def decoded(
    model: M, trials: Trials, adapt: str, tta: str | TTA | None = None
) -> tuple[np.ndarray, M]:
    """Return the probabilities, and a Decoder that has what the trials taught."""
    check_mode(model, adapt, tta)
    if adapt in ("online", "feedback"):
        return _in_order(model, trials, adapt, tta)
    x, rest = model.align(trials, own=adapt == "offline")
    method = resolve(model, tta, adapt)
    if adapt == "offline" and (method is not None or isinstance(model.net, Adaptive)):
        model = model.copy()
        model.adapt(x, rest)
        if method is not None:
            SelfTraining(model, method).fit(x)
        if model.recipe.normalize == "euclidean" and method is not None:
            model.reference = own_covariance(trials.signals, trials.rest())
            model.reference_trials = len(trials)
        model.mark_changed("adapted to the unlabelled trials of a recording")
    return in_batches(model.logits, x).double().softmax(1).numpy(), model


def check_mode(model: Model, adapt: str, tta: str | TTA | None) -> None:
    """Refuse a mode or a method that this Decoder can use on no recording."""
    check_option("adapt mode", adapt, ADAPT_MODES)
    resolve(model, tta, adapt)


def _in_order(model: M, trials: Trials, adapt: str, tta: str | TTA | None) -> tuple[np.ndarray, M]:
    if adapt == "feedback" and (trials.labels == UNKNOWN).all():
        raise MizooError(
            f"{trials.name}: --adapt feedback learns from labels, and no trial has one. "
            "Name the classes with --events, or use --adapt online."
        )
    model.check_length(trials.signals.shape[-1], trials.name)
    session, found = Session(model, adapt, tta=tta), []
    for row, label in enumerate(trials.labels):
        rest = None if trials.baseline is None else trials.baseline[row]
        found.append(session.step(trials.signals[row], rest=rest))
        if adapt == "feedback":
            session.teach(label)
    return np.stack(found), session.decoder()
