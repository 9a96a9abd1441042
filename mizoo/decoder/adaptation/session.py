"""Decoding one trial at a time, using only the past."""

from typing import Generic

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, check_option
from mizoo.decoder.adaptation.artefacts import ArtefactGuard
from mizoo.decoder.adaptation.feedback import Feedback
from mizoo.decoder.adaptation.tta import TTA, SelfTraining, resolve
from mizoo.decoder.model import M
from mizoo.signal.alignment import OnlineAlignment, as_tensor, in_use, mean_covariance, whitener
from mizoo.signal.trials import UNKNOWN

CAUSAL_MODES = ("online", "feedback", "none")
Signal = np.ndarray | Tensor


class Session(Generic[M]):
    """A Decoder's state while trials arrive. Get one from `Decoder.session`.

    A trial joins the alignment and is decided. Only then may it teach the network: in its own way
    if it has one, by `tta`, and under `feedback` by the label that `teach` gives.
    """

    def __init__(
        self, decoder: M, adapt: str, forgetting: float = 0.0, tta: str | TTA | None = None
    ) -> None:
        check_option("adapt mode for a session", adapt, CAUSAL_MODES)
        self._method = resolve(decoder, tta, adapt)
        self._learns, self._takes_labels = adapt != "none", adapt == "feedback"
        self._aligns = self._learns and decoder.recipe.normalize == "euclidean"
        self._alignment = OnlineAlignment(len(decoder.recipe.channels), forgetting)
        # Plain alignment of a Recipe with no baseline is pinned by published probabilities.
        guarded = tta is not None or self._takes_labels or decoder.recipe.baseline is not None
        self._guard = ArtefactGuard() if guarded else None
        self._original = decoder
        self._start()
        if decoder.reference is not None and decoder.reference_trials:
            self._alignment.covariance.copy_(decoder.reference)
            self._alignment.count.fill_(decoder.reference_trials)
        self._decided: Tensor | None = None
        self._unlearned: tuple[Tensor, Tensor | None, int] | None = None
        self._labelled: tuple[Tensor, int] | None = None

    @property
    def knows_the_person(self) -> bool:
        """Whether a trial that leaves no trace would be aligned by more than itself."""
        return not self._aligns or bool(self._alignment.count > 0)

    def is_artefact(self, trial: Signal) -> bool:
        """Tell whether `step` would find this trial too loud to learn from."""
        return self._guard is not None and not self._guard.is_sound(as_tensor(trial))

    @torch.no_grad()
    def step(self, trial: Signal, learn: bool = True, rest: Signal | None = None) -> np.ndarray:
        """Return the class probabilities of one trial from `Recipe.process`.

        Args:
            trial: `(n_chans, n_times)`.
            learn: If False, the trial leaves no trace. Use that for a damaged window.
            rest: The Recipe's `baseline` before this trial, if there is one, made in the same way.
        """
        self.catch_up()
        x, self._decided = as_tensor(trial)[None], None
        self._decoder.net.check_input(x)
        if not (learn and self._learns and x.any() and self._admit(x)):
            return self._probabilities(x)
        x, before = x.clone(), self._usable(rest)
        if self._aligns:
            self._align_to(x, before)
        probabilities = self._probabilities(x)
        self._decided, self._unlearned = x, (x, before, int(probabilities.argmax()))
        return probabilities

    def teach(self, label: str | int | None) -> None:
        """Give the class, by name or index, of the trial that `step` has just decided.

        It needs `adapt="feedback"`. None, -1 and a trial that left no trace teach nothing.
        """
        if not self._takes_labels:
            raise MizooError('Labels teach only a session that has adapt="feedback".')
        classes = self._decoder.recipe.classes
        if isinstance(label, str):
            check_option("class", label, classes)
            label = classes.index(label)
        if label is None or label == UNKNOWN:
            return
        if label not in range(len(classes)):
            raise MizooError(f"A label is a class or 0 to {len(classes) - 1}, not {label!r}.")
        if self._decided is not None:
            self._labelled, self._decided = (self._decided, int(label)), None

    @torch.no_grad()
    def catch_up(self) -> None:
        """Do the learning that `step` and `teach` put off. Otherwise the next `step` does it."""
        if self._unlearned is not None:
            (x, rest, predicted), self._unlearned = self._unlearned, None
            self._decoder.adapt(self._normalize(x), None if rest is None else self._normalize(rest))
            if self._tta is not None:
                self._tta.learn(x, predicted, self._normalize)
        if self._labelled is not None:
            lesson, self._labelled = self._labelled, None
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
        if self._feedback.n_taught:
            decoder.mark_changed("taught online by the labels of decided trials")
        return decoder

    def _start(self) -> None:
        self._decoder = self._original.copy() if self._learns else self._original
        self._feedback = Feedback(self._decoder)
        self._tta = None if self._method is None else SelfTraining(self._decoder, self._method)
        self._whitener: Tensor | None = None
        self._alignment.reset()

    def _admit(self, x: Tensor) -> bool:
        if not x.isfinite().all():
            raise MizooError("The trial holds NaN or infinite samples. Pass learn=False.")
        if self._guard is None:
            return True
        sound = self._guard.admit(x[0])
        if self._guard.was_misled():
            self._start()
        return sound

    def _usable(self, rest: Signal | None) -> Tensor | None:
        if rest is None or not self._aligns:
            return None
        rest = as_tensor(rest)
        sound = rest.any() and rest.isfinite().all() and not self.is_artefact(rest)
        return rest[None].clone() if sound else None

    def _align_to(self, x: Tensor, rest: Tensor | None) -> None:
        alignment = self._alignment
        inherited = self._whitener is None
        if inherited and not torch.equal(in_use(alignment.covariance), (x[0] != 0).any(-1)):
            alignment.reset()  # a stored mean from another montage says nothing of this one
        alignment.update(x[0], None if rest is None else rest[0])
        self._whitener = whitener(alignment.covariance).float()

    def _normalize(self, x: Tensor) -> Tensor:
        if self._whitener is not None:
            return self._whitener @ x
        if self._aligns and not x.any():
            return x
        if self.knows_the_person:
            return self._decoder.normalize(x, own=False)
        return whitener(mean_covariance(x)).float() @ x

    def _probabilities(self, x: Tensor) -> np.ndarray:
        return self._decoder.logits(self._normalize(x)).double().softmax(1)[0].numpy()
