"""Decode one recording's trials, using as much of their unlabelled signal as is allowed."""

import numpy as np
import torch

from mizoo.decoder.adaptation.session import Session
from mizoo.decoder.model import Model, in_batches
from mizoo.errors import check_option
from mizoo.nets.base import Adaptive
from mizoo.signal.trials import Trials

ADAPT_MODES = ("offline", "online", "none")


@torch.no_grad()
def probabilities(model: Model, trials: Trials, adapt: str) -> np.ndarray:
    check_option("adapt mode", adapt, ADAPT_MODES)
    if adapt == "online":
        session = Session(model, "online")
        return np.stack([session.step(trial) for trial in trials.signals])
    x = model.normalize(trials.signals, own=adapt == "offline")
    decoder = model
    if adapt == "offline" and isinstance(model.net, Adaptive):
        decoder = model.copy()
        assert isinstance(decoder.net, Adaptive)
        decoder.net.adapt(x)
    return in_batches(decoder.logits, x).double().softmax(1).numpy()
