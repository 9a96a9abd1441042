"""Hold a graph against its Decoder, on noise of other sizes than it was traced with."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mizoo.decoder.adaptation.session import Session
from mizoo.decoder.commands import CommandRule
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.onnx.online import Headset
from mizoo.decoder.onnx.trials import is_frozen
from mizoo.nets.base import samples
from mizoo.signal.cues import SHORTEST_SECONDS
from mizoo.signal.trials import UNKNOWN, Trials, Window

Check = Callable[[Any], float]
"""Gives the largest difference in a probability, from an onnxruntime session."""


def takes_baseline(decoder: Decoder, adapt: str) -> bool:
    recipe = decoder.recipe
    return adapt == "offline" and recipe.baseline is not None and recipe.normalize == "euclidean"


def shortest(decoder: Decoder) -> int:
    return samples(SHORTEST_SECONDS, decoder.recipe.sfreq)


def noise(decoder: Decoder, n_trials: int, n_times: int) -> Tensor:
    """Draw noise as strong as the training data, without touching the global generator."""
    shape = (n_trials, decoder.net.n_chans, n_times)
    white = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    if decoder.reference is None:
        return 10 * white
    values, vectors = torch.linalg.eigh(decoder.reference)
    return (vectors * values.clamp_min(0).sqrt() @ vectors.T).float() @ white


def trials(decoder: Decoder, adapt: str) -> Check:
    """Try each input that may be left out both with and without."""
    cases = [{"trials": noise(decoder, 5, decoder.recipe.n_times).numpy()}]
    if decoder.shortens:
        cases.append({"trials": noise(decoder, 2, shortest(decoder)).numpy()})
    if takes_baseline(decoder, adapt):
        cases.append(
            cases[0] | {"baseline": 1.2 * noise(decoder, 5, 2 * shortest(decoder)).numpy()}
        )

    def expected(trials: np.ndarray, baseline: np.ndarray | None = None) -> np.ndarray:
        unknown = np.full(len(trials), UNKNOWN)
        cut = Trials(trials, unknown, unknown, baseline=baseline)
        if is_frozen(decoder):
            return decoder.answer(decoder.aligned(cut, adapt))
        return decoder.probabilities(cut, adapt)

    wanted = np.concatenate([expected(**case) for case in cases])
    return lambda graph: np.abs(
        np.concatenate([graph.run(None, c)[0] for c in cases]) - wanted
    ).max()


def online(decoder: Decoder, headset: Headset, rule: CommandRule | None) -> Check:
    """Play a few trials, among them one with a burst."""
    origin, length = headset.samples()
    names = decoder.recipe.channels_in(headset.channels, "The headset")
    rows = [list(headset.channels).index(name) for name in names]
    shape = (6, len(headset.channels), length)
    signals = np.random.default_rng(0).normal(100, 20, shape).astype(np.float32)
    signals[3, :, -length // 4 :] *= 30

    def cut(signal: np.ndarray, window: Window) -> np.ndarray:
        recipe = decoder.recipe.at(window)
        start, count = recipe.span(0.0, headset.sfreq)
        return recipe.process(signal[rows, start - origin :][:, :count], headset.sfreq, names)

    forgetting, hop = (rule.forgetting, rule.hop) if rule else (0.0, None)
    session = Session(decoder, "online", forgetting, hop=hop)
    wanted = [
        session.step(cut(x, headset.window), rest=headset.baseline and cut(x, headset.baseline))
        for x in signals
    ]

    def check(graph: Any) -> float:
        state, found = np.zeros(graph.get_inputs()[1].shape, np.float32), []
        for signal in signals:
            probabilities, state, *_ = graph.run(None, {"signal": signal, "state": state})
            found.append(probabilities)
        return np.abs(np.subtract(found, wanted)).max()

    return check
