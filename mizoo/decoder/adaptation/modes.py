"""Decode one recording's trials, learning as much from them as is allowed."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch

from mizoo.common.errors import MizooError, check_option
from mizoo.decoder.adaptation.session import CAUSAL_MODES, Session
from mizoo.decoder.adaptation.tta import TTA, SelfTraining, resolve
from mizoo.decoder.model import Model
from mizoo.io.recording import Recording
from mizoo.signal.aligner import Aligned
from mizoo.signal.plan import Plan
from mizoo.signal.quality import Flags
from mizoo.signal.trials import UNKNOWN, Trials, say

ADAPT_MODES = ("offline", *CAUSAL_MODES)
MOST_WINDOWS = 1024
"""Of a recording with no markers, offline adaptation reads this many windows, evenly spread."""
_BLOCK = 128  # windows of such a recording that are held at a time


class Decoded(NamedTuple):
    """What a Decoder makes of one recording.

    Attributes:
        probabilities: `(n_trials, n_classes)`.
        flags: What is wrong with each trial.
        decoder: A Decoder that has what the trials taught.
        decidable: False for a trial that has no working channel near a hand area.
        trials: The trials. Those of a long recording with no markers hold no samples.
    """

    probabilities: np.ndarray
    flags: list[Flags]
    decoder: Any
    decidable: np.ndarray
    trials: Trials

    def predictions(self, reject: bool = False, threshold: float = 0.0) -> np.ndarray:
        """Give each class, or -1 for an undecidable, unsure or, with `reject`, flagged trial."""
        check_threshold(threshold)
        kept = self.decidable & (self.probabilities.max(1) >= threshold)
        kept &= np.array([not (reject and flags) for flags in self.flags])
        return np.where(kept, self.probabilities.argmax(1), UNKNOWN)


Rows = tuple[np.ndarray, list[Flags], np.ndarray]


def check_mode(model: Model, adapt: str, tta: str | TTA | None) -> None:
    """Refuse a mode or a method that this Decoder can use on no recording."""
    check_option("adapt mode", adapt, ADAPT_MODES)
    resolve(model, tta, adapt)


def check_threshold(threshold: float) -> None:
    if not 0 <= threshold <= 1:
        raise MizooError(f"threshold is a probability from 0 to 1, not {threshold!r}.")


@torch.no_grad()
def decode(
    model: Model,
    trials: Trials,
    adapt: str,
    tta: str | TTA | None = None,
    blocks: Iterable[Trials] | None = None,
) -> Decoded:
    """Decode `trials`, or the `blocks` of a recording of which they are a sample.

    Only `feedback` reads labels, each after its own trial.
    """
    check_mode(model, adapt, tta)
    model.check_length(trials.signals.shape[-1], trials.name)
    aligner, parts = model.aligner(), [trials] if blocks is None else blocks
    if adapt == "feedback" and (trials.labels == UNKNOWN).all():
        raise MizooError(
            f"{trials.name}: --adapt feedback learns from labels, and no trial has one. "
            "Name the classes with --events, or use --adapt online."
        )
    if adapt == "none":
        rows = [_rows(model, aligner.stored(part)) for part in parts]
    elif adapt == "offline":
        aligned = aligner.offline(trials)
        model = _adapted(model, aligned, resolve(model, tta, adapt))
        each = [aligned] if blocks is None else (aligner.offline(b, aligned) for b in blocks)
        rows = [_rows(model, part) for part in each]
    else:
        session = Session(model, adapt, tta=tta, hop=trials.hop)
        rows = [row for part in parts for row in _in_order(session, part, adapt == "feedback")]
        model = session.decoder()
    probabilities, flags, decidable = zip(*rows, strict=True)
    every = [words for part in flags for words in part]
    return Decoded(np.concatenate(probabilities), every, model, np.concatenate(decidable), trials)


def decode_planned(
    model: Model, recording: Recording, plan: Plan, adapt: str, tta: str | TTA | None
) -> Decoded:
    """Cut and decode. Many sliding windows go in blocks, so that memory does not grow with them."""
    cues, cut = plan.cues, model.recipe.cut
    if not plan.sliding or len(cues) <= MOST_WINDOWS:
        say((trials := cut(recording, plan)).notes)
        return decode(model, trials, adapt, tta)
    spread = np.linspace(0, len(cues) - 1, MOST_WINDOWS).round().astype(int)
    sample = cut(recording, plan._replace(cues=[cues[row] for row in spread]))
    say(sample.notes)
    pieces = (plan._replace(cues=cues[row : row + _BLOCK]) for row in range(0, len(cues), _BLOCK))
    found = decode(model, sample, adapt, tta, (cut(recording, p, whole=False) for p in pieces))
    onsets, hollow = np.array([cue.onset for cue in cues]), (len(cues), sample.signals.shape[1], 0)
    labels, signals = np.full(len(cues), UNKNOWN), np.empty(hollow, np.float32)
    return found._replace(trials=replace(sample, signals=signals, labels=labels, onsets=onsets))


def _adapted(model: Model, aligned: Aligned, method: TTA | None) -> Model:
    if (method is None and not model.net.can("adapt")) or not aligned.clean.any():
        return model
    model, (x, baseline) = model.copy(), aligned.teaching()
    model.adapt(x, baseline)
    if method is not None:
        SelfTraining(model, method).fit(x)
        if model.recipe.normalize == "euclidean":
            model.reference, model.reference_trials = aligned.covariance, len(x)
    model.mark_changed("adapted to the unlabelled trials of a recording")
    return model


def _rows(model: Model, aligned: Aligned) -> Rows:
    return model.answer(aligned), aligned.flags, (aligned.trust > 0).numpy()


def _in_order(session: Session[Model], trials: Trials, feedback: bool) -> Iterator[Rows]:
    for row, label in enumerate(trials.labels):
        baseline = None if trials.baseline is None else trials.baseline[row]
        flags = trials.flags[row] if trials.flags else ()
        found = session.step(trials.signals[row], rest=baseline, flags=flags)
        yield found[None], [session.flags], np.array([session.decidable])
        if feedback:
            session.teach(label, None if trials.fingerprints is None else trials.fingerprints[row])
