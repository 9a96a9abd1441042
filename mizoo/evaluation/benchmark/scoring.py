"""Give a trained Decoder what an evaluation allows of one person, and decode the rest."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch

from mizoo.common.errors import MizooError
from mizoo.decoder.adaptation.modes import Decoded
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.benchmark.protocols import (
    draw_support,
    generator,
    labels_of,
    of_subject,
    subjects_of,
    take,
)
from mizoo.evaluation.benchmark.spec import Evaluation
from mizoo.io.channels.names import pick
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials


@dataclass(frozen=True)
class SubjectSplit:
    """One person's test trials, divided for one draw of an evaluation.

    Attributes:
        support: Labelled trials that a method may learn from.
        block: Early trials, without labels, that it may adapt to.
        scored: The trials to decode, and `positions`, their places among the person's test trials.
    """

    subject: str
    draw: int
    support: list[Trials]
    block: list[Trials]
    scored: list[Trials]
    positions: np.ndarray

    def rows(self, probabilities: np.ndarray, reset: str) -> dict[str, np.ndarray]:
        """Make the columns that are stored. `step` counts trials since adaptation began."""
        count = len(self.positions)
        stretches = [count] if reset == "subject" else [len(part) for part in self.scored]
        return {
            "subject": np.full(count, self.subject),
            "draw": np.full(count, self.draw),
            "position": self.positions,
            "step": np.concatenate([np.arange(length) for length in stretches]),
            "label": labels_of(self.scored),
            "probabilities": np.asarray(probabilities, dtype=np.float32),
        }


def subject_splits(
    test: list[Trials], evaluation: Evaluation, recipe: Recipe, repeat: int
) -> Iterator[SubjectSplit]:
    """Divide each test person's trials. Every method gets the same draws."""
    for subject in subjects_of(test):
        own = of_subject(test, subject)
        if evaluation.channels:
            own = [_only_channels(part, evaluation.channels, recipe) for part in own]
        labels = labels_of(own)
        if evaluation.last:
            early, late = np.split(np.arange(len(labels)), [-evaluation.last])
            if not len(early):
                raise MizooError(
                    f"last is {evaluation.last}, and subject {subject} has only {len(labels)} "
                    "trials. Ask for fewer."
                )
            latest = [
                early[labels[early] == k][::-1][: evaluation.shots] for k in np.unique(labels)
            ]
            yield SubjectSplit(
                subject, 0, take(own, np.concatenate(latest)), [], take(own, late), late
            )
            continue
        if not evaluation.shots:
            early, late = np.split(np.arange(len(labels)), [evaluation.unlabelled])
            if not len(late):
                raise MizooError(
                    f"unlabelled is {evaluation.unlabelled}, which leaves none of subject "
                    f"{subject}'s {len(labels)} trials to score. Ask for fewer."
                )
            block = [part.without_labels() for part in take(own, early)]
            yield SubjectSplit(subject, 0, [], block, take(own, late), late)
            continue
        for draw in range(evaluation.draws):
            rng = generator(subject, repeat, evaluation.shots, draw)
            try:
                support, scored = draw_support(
                    labels, recipe.classes, evaluation.shots, evaluation.draw == "online", rng
                )
            except MizooError as error:
                raise MizooError(f"subject {subject}: {error}. Ask for fewer shots.") from None
            yield SubjectSplit(subject, draw, take(own, support), [], take(own, scored), scored)


def decode(
    decoder: Decoder,
    person: SubjectSplit,
    evaluation: Evaluation,
    device: torch.device | None = None,
) -> Iterator[Decoded]:
    """Decode each recording's scored trials. Only `feedback` is given their labels."""
    decoder = decoder if device is None else decoder.to(device)
    adapt, tta = evaluation.adapt, evaluation.tta
    for part in person.block:
        decoder = decoder.decode(part, "online", tta).decoder
    if person.block:
        adapt, tta = "none", None
    for part in person.scored:
        found = decoder.decode(part if adapt == "feedback" else part.without_labels(), adapt, tta)
        yield found
        if evaluation.reset == "subject" and adapt != "offline":
            decoder = found.decoder


def unlabelled_use(decoder: Decoder, evaluation: Evaluation, as_target: bool) -> str | None:
    """Say which of the test person's trials, besides any shots, affect the predictions."""
    aligns = decoder.recipe.normalize == "euclidean"
    adapts = aligns or decoder.net.can("adapt") or evaluation.tta is not None
    if evaluation.adapt == "feedback":
        return "labelled past"
    if evaluation.unlabelled:
        return f"{evaluation.unlabelled} earlier unlabelled trials" if adapts or as_target else None
    if evaluation.through != "decoder":  # the DataModule aligns, and the method may learn
        return "all unlabelled trials" if aligns else "unlabelled past" if adapts else None
    if as_target or (adapts and evaluation.adapt == "offline"):
        return "all unlabelled trials"
    return "unlabelled past" if adapts and evaluation.adapt == "online" else None


def _only_channels(trials: Trials, channels: Sequence[str], recipe: Recipe) -> Trials:
    """Make the trials that a headset with just these channels would have given."""
    kept = sorted(set(pick(tuple(recipe.channels), channels, "The Recipe")))
    if recipe.required is None and len(kept) < len(recipe.channels):
        raise MizooError(
            "channels takes a subset, but this Recipe needs all its channels. Train with "
            "data.required, or with data.channels set to the subset."
        )
    recipe.channels_in([recipe.channels[row] for row in kept], "The evaluation's channels")
    kept = [row for row in kept if trials.signals[:, row].any()]

    def thinned(full: np.ndarray) -> np.ndarray:
        signals = np.zeros(full.shape, dtype=np.float32)
        signals[:, kept] = full[:, kept]
        if recipe.reference == "average":
            signals[:, kept] -= signals[:, kept].mean(axis=1, keepdims=True)
        return signals

    return trials.transformed(thinned)
