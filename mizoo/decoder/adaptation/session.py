"""Decoding one trial at a time, using only the past."""

from typing import Generic

import numpy as np
import torch
from torch import Tensor

from mizoo.decoder.model import M
from mizoo.errors import check_option
from mizoo.nets.base import Adaptive
from mizoo.signal.alignment import OnlineAlignment, as_tensor, in_use, mean_covariance, whitener


class Session(Generic[M]):
    """A Decoder's state while trials arrive. Get one from `Decoder.session`."""

    def __init__(self, decoder: M, adapt: str, forgetting: float = 0.0) -> None:
        check_option("adapt mode for a session", adapt, ("online", "none"))
        self._learns = adapt == "online"
        self._decoder = decoder.copy() if self._learns else decoder
        self._aligns = self._learns and decoder.recipe.normalize == "euclidean"
        self._alignment = OnlineAlignment(len(decoder.recipe.channels), forgetting)
        self._whitener: Tensor | None = None
        if decoder.reference is not None and decoder.reference_trials:
            self._alignment.covariance.copy_(decoder.reference)
            self._alignment.count.fill_(decoder.reference_trials)

    @torch.no_grad()
    def step(self, trial: np.ndarray | Tensor, learn: bool = True) -> np.ndarray:
        """Return the class probabilities of one trial from `Recipe.process`.

        Args:
            trial: `(n_chans, n_times)`.
            learn: If False, the trial leaves no trace. Use that for a damaged window.
        """
        x = as_tensor(trial)[None]
        self._decoder.net.check_input(x)
        learn = learn and self._learns and bool(x.any())
        x = self._align(x, learn) if self._aligns else self._decoder.normalize(x, own=False)
        probabilities = self._decoder.logits(x).double().softmax(1)[0].numpy()
        if learn and isinstance(self._decoder.net, Adaptive):
            self._decoder.net.adapt(x)
        return probabilities

    def decoder(self) -> M:
        """Return a Decoder that has what the session learned, and can go on from there."""
        decoder = self._decoder.copy()
        if self._aligns and self._alignment.count > 0:
            decoder.reference = self._alignment.covariance.clone()
            decoder.reference_trials = int(self._alignment.count)
        if self._learns:
            decoder.mark_changed("adapted online to unlabelled trials")
        return decoder

    def _align(self, x: Tensor, learn: bool) -> Tensor:
        alignment = self._alignment
        if learn:
            inherited = self._whitener is None
            if inherited and not torch.equal(in_use(alignment.covariance), (x[0] != 0).any(-1)):
                alignment.reset()  # a stored mean from another montage says nothing of this one
            alignment.update(x[0])
            self._whitener = whitener(alignment.covariance).float()
        if self._whitener is not None:
            return self._whitener @ x
        if not x.any():
            return x
        if alignment.count > 0:
            return self._decoder.normalize(x, own=False)
        return whitener(mean_covariance(x)).float() @ x
