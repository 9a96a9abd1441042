"""Decoding one trial at a time, using only the past."""

import functools
import logging
from typing import Generic

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, check_option
from mizoo.decoder.adaptation.feedback import Feedback
from mizoo.decoder.adaptation.tta import TTA, SelfTraining, resolve
from mizoo.decoder.model import M
from mizoo.signal.aligner import Aligned, Running
from mizoo.signal.alignment import as_tensor
from mizoo.signal.quality import STEP, Flags
from mizoo.signal.trials import UNKNOWN, Trials

log = logging.getLogger(__name__)

CAUSAL_MODES = ("online", "feedback", "none")
Signal = np.ndarray | Tensor


class Session(Generic[M]):
    """A Decoder's state while trials arrive. Get one from `Decoder.session`.

    A clean trial joins the alignment and is decided. Only then may it update the network: in its
    own way if it has one, by `tta`, and under `feedback` by the label that `teach` gives. `hop` is
    the seconds between the windows that it learns from, if they slide.

    Attributes:
        flags: What was wrong with the trial of the last `step`.
        clean: Whether that trial was fit to learn from.
        decidable: False if it had no working channel near a hand area. Its probabilities are then
            all equal.
    """

    def __init__(
        self,
        decoder: M,
        adapt: str,
        forgetting: float = 0.0,
        tta: str | TTA | None = None,
        hop: float | None = None,
    ) -> None:
        check_option("adapt mode for a session", adapt, CAUSAL_MODES)
        self._method = resolve(decoder, tta, adapt)
        self._learns, self._takes_labels = adapt != "none", adapt == "feedback"
        self._decoder = decoder.copy() if self._learns else decoder
        self._aligner = decoder.aligner(forgetting, hop)
        self._state = self._aligner.start()
        self._forget_examples()
        self._supervised = False
        self._decided: Tensor | None = None
        self._unlearned: tuple[Aligned, int] | None = None
        self._labelled: tuple[Tensor, int] | None = None
        self.flags: Flags = ()
        self.clean = self.decidable = True

    @property
    def knows_the_person(self) -> bool:
        """Whether a trial that leaves no trace would be aligned by more than itself."""
        return not (self._learns and self._aligner.whitens) or bool(self._state.counts[0] > 0)

    def is_artefact(self, trial: Signal) -> bool:
        """Tell whether `step` would find this trial unfit to learn from."""
        return not self._align(as_tensor(trial), None, (), learn=False)[0].clean[0]

    @torch.no_grad()
    def step(
        self, trial: Signal, learn: bool = True, rest: Signal | None = None, flags: Flags = ()
    ) -> np.ndarray:
        """Return the class probabilities of one trial from `Recipe.process`.

        Args:
            trial: `(n_chans, n_times)`.
            learn: If False, the trial leaves no trace.
            rest: The Recipe's pre-cue `baseline`, if this trial has one, made in the same way.
            flags: What is already known to be wrong with the trial, such as `flat:C3` or `bad`.
        """
        self.catch_up()
        x, self._decided = as_tensor(trial), None
        self._decoder.net.check_input(x[None])
        if not x.sum().isfinite():
            if learn and self._learns:
                raise MizooError("The trial holds NaN or infinite samples. Pass learn=False.")
            self.flags, self.clean, self.decidable = tuple(flags), False, False
            return np.full(len(self._decoder.recipe.classes), np.nan)
        aligned, self._state = self._align(x, rest, flags, learn)
        self.flags, self.clean = aligned.flags[0], bool(aligned.clean[0])
        self.decidable = bool(aligned.trust[0] > 0)
        if STEP in self.flags:
            log.warning("An electrode's level has changed for good, so alignment starts anew.")
            self._forget_examples()
        probabilities = self._decoder.answer(aligned)[0]
        if learn and self._learns and self.clean:
            self._decided = x[None] * aligned.working[..., None]
            self._unlearned = aligned, int(probabilities.argmax())
        return probabilities

    def teach(self, label: str | int | None, fingerprint: int | None = None) -> None:
        """Give the class, by name or index, of the trial that `step` has just decided.

        It needs `adapt="feedback"`. None, -1 and a trial that left no trace teach nothing. The
        Decoder remembers the trial's `fingerprint`, if one is given.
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
        if self._decided is not None and self._labelled is None:
            self._labelled, self._supervised = (self._decided, int(label)), True
            self._decoder.remember(None if fingerprint is None else [fingerprint])
            self._decided = self._decided if self._unlearned else None

    @torch.no_grad()
    def catch_up(self) -> None:
        """Do the learning that `step` and `teach` put off. Otherwise the next `step` does it."""
        normalize = functools.partial(self._aligner.normalize, self._state)
        if self._unlearned is not None and self._decided is not None:
            (aligned, predicted), self._unlearned = self._unlearned, None
            self._decoder.adapt(*aligned.teaching(), whole=False)
            if self._tta is not None:
                self._tta.learn(self._decided, predicted, normalize)
        if self._labelled is not None:
            example, self._labelled, self._decided = self._labelled, None, None
            self._feedback.learn(*example, normalize)

    def decoder(self) -> M:
        """Return a Decoder that has what the session learned, and can go on from there."""
        self.catch_up()
        decoder, state = self._decoder.copy(), self._state
        if self._learns and self._aligner.whitens and state.counts[0] > 0:
            # An electrode that failed early leaves few trials with all of them.
            decoder.reference = state.means[int(state.counts[1] > 2 * state.counts[0])].clone()
            decoder.reference_trials = int(state.taught[0])
        if self._learns:
            decoder.mark_changed("adapted online to unlabelled trials")
        if self._supervised:
            decoder.mark_changed("taught online by the labels of decided trials")
        return decoder

    def _forget_examples(self) -> None:
        """Keep what earlier trials taught the network, but not the trials themselves."""
        self._feedback = Feedback(self._decoder)
        self._tta = None if self._method is None else SelfTraining(self._decoder, self._method)

    def _align(
        self, x: Tensor, rest: Signal | None, flags: Flags, learn: bool
    ) -> tuple[Aligned, Running]:
        usable = rest is not None and np.isfinite(rest := np.asarray(rest)).all()
        baseline = np.asarray(rest)[None] if usable else None
        trial = Trials(x.numpy()[None], np.zeros(1), np.zeros(1), baseline=baseline, flags=[flags])
        if not self._learns:
            return self._aligner.stored(trial), self._state
        return self._aligner.step(self._state, trial, learn)
