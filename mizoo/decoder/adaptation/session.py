"""Decoding one trial at a time, using only the past."""

from typing import Generic

import numpy as np
import torch
from torch import Tensor

from mizoo.decoder.adaptation.feedback import Feedback
from mizoo.decoder.adaptation.tta import TTA, SelfTraining, resolve
from mizoo.decoder.model import M
from mizoo.errors import MizooError, check_option
from mizoo.nets.base import Adaptive
from mizoo.signal.alignment import OnlineAlignment, as_tensor, in_use, mean_covariance, whitener
from mizoo.signal.trials import UNKNOWN

CAUSAL_MODES = ("online", "feedback", "none")


class Session(Generic[M]):
    """A Decoder's state while trials arrive. Get one from `Decoder.session`.

    A trial joins the alignment and is decided. Only then may it teach the network: in its own way
    if it has one, by `tta`, and under `feedback` by the label that `teach` gives.
    """

    def __init__(
        self, decoder: M, adapt: str, forgetting: float = 0.0, tta: str | TTA | None = None
    ) -> None:
        check_option("adapt mode for a session", adapt, CAUSAL_MODES)
        self._learns = adapt != "none"
        if tta is not None and not self._learns:
            raise MizooError("--tta learns from the recording, which --adapt none forbids.")
        self._decoder = decoder.copy() if self._learns else decoder
        self._aligns = self._learns and decoder.recipe.normalize == "euclidean"
        self._alignment = OnlineAlignment(len(decoder.recipe.channels), forgetting)
        self._whitener: Tensor | None = None
        if decoder.reference is not None and decoder.reference_trials:
            self._alignment.covariance.copy_(decoder.reference)
            self._alignment.count.fill_(decoder.reference_trials)

        self._feedback = Feedback(self._decoder) if adapt == "feedback" else None
        self._tta = None if tta is None else SelfTraining(self._decoder, resolve(decoder, tta))
        self._unlearned: tuple[Tensor, int] | None = None
        self._unlabelled: Tensor | None = None
        self._labelled: tuple[Tensor, int] | None = None
        self._was_taught = False

    @torch.no_grad()
    def step(self, trial: np.ndarray | Tensor, learn: bool = True) -> np.ndarray:
        """Return the class probabilities of one trial from `Recipe.process`.

        Args:
            trial: `(n_chans, n_times)`.
            learn: If False, the trial leaves no trace. Use that for a damaged window.
        """
        self.catch_up()
        x = as_tensor(trial)[None]
        self._decoder.net.check_input(x)
        learn = learn and self._learns and bool(x.any())
        if learn and not x.isfinite().all():
            raise MizooError("The trial holds NaN or infinite samples. Pass learn=False.")
        if learn and self._aligns:
            self._align_to(x)
        probabilities = self._decoder.logits(self._normalize(x)).double().softmax(1)[0].numpy()
        self._unlabelled = None
        if learn:
            self._unlabelled = x.clone()
            self._unlearned = self._unlabelled, int(probabilities.argmax())
        return probabilities

    def teach(self, label: str | int | None) -> None:
        """Give the class, by name or index, of the trial that `step` has just decided.

        It needs `adapt="feedback"`. None, -1 and a trial that left no trace teach nothing.
        """
        if self._feedback is None:
            raise MizooError('Labels teach only a session that has adapt="feedback".')
        classes = self._decoder.recipe.classes
        if isinstance(label, str):
            check_option("class", label, classes)
            label = classes.index(label)
        if label is None or label == UNKNOWN:
            return
        if label not in range(len(classes)):
            raise MizooError(f"A label is a class or 0 to {len(classes) - 1}, not {label!r}.")
        if self._unlabelled is not None:
            self._labelled, self._unlabelled = (self._unlabelled, int(label)), None

    @torch.no_grad()
    def catch_up(self) -> None:
        """Do the learning that `step` and `teach` put off. Otherwise the next `step` does it."""
        if self._unlearned is not None:
            (x, predicted), self._unlearned = self._unlearned, None
            if isinstance(self._decoder.net, Adaptive):
                self._decoder.net.adapt(self._normalize(x))
            if self._tta is not None:
                self._tta.learn(x, predicted, self._normalize)
        if self._labelled is not None and self._feedback is not None:
            lesson, self._labelled, self._was_taught = self._labelled, None, True
            self._feedback.learn(*lesson, self._normalize)

    def decoder(self) -> M:
        """Return a Decoder that has what the session learned, and can go on from there."""
        self.catch_up()
        decoder = self._decoder.copy()
        if self._aligns and self._alignment.count > 0:
            decoder.reference = self._alignment.covariance.clone()
            decoder.reference_trials = int(self._alignment.count)
        if self._learns:
            decoder.mark_changed("adapted online to unlabelled trials")
        if self._was_taught:
            decoder.mark_changed("taught online by the labels of decided trials")
        return decoder

    def _align_to(self, x: Tensor) -> None:
        alignment = self._alignment
        inherited = self._whitener is None
        if inherited and not torch.equal(in_use(alignment.covariance), (x[0] != 0).any(-1)):
            alignment.reset()  # a stored mean from another montage says nothing of this one
        alignment.update(x[0])
        self._whitener = whitener(alignment.covariance).float()

    def _normalize(self, x: Tensor) -> Tensor:
        if self._whitener is not None:
            return self._whitener @ x
        if not self._aligns:
            return self._decoder.normalize(x, own=False)
        if not x.any():
            return x
        if self._alignment.count > 0:
            return self._decoder.normalize(x, own=False)
        return whitener(mean_covariance(x)).float() @ x
