"""Say in a sentence whether a person is decodable."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mizoo.decoder.trial_order import order_balanced
from mizoo.evaluation.reporting.examination import Examination
from mizoo.evaluation.significance import Check
from mizoo.signal.trials import UNKNOWN

USEFUL_LEAD = 0.4
"""The share of the way from chance to 1 that counts as usable: 0.70 for two classes."""
_Z = 1.96
_VAGUE = 0.3  # an interval this wide is no ground for giving up on someone


class Estimate(NamedTuple):
    """A balanced accuracy, its 95% interval, and what guessing would give."""

    accuracy: float
    low: float
    high: float
    chance: float


class Judgement(NamedTuple):
    """Whether a person is decodable.

    Attributes:
        verdict: `decodable`, `weak`, `unclear`, `not decodable`, or `untested`.
        sentence: The same, with its grounds.
        advice: What to do next, and any reason for doubt.
        p: From a permutation test. It, and the figures, are None if `untested`.
    """

    verdict: str
    sentence: str
    advice: str
    estimate: Estimate | None = None
    p: float | None = None
    order_balanced: float | None = None


def balanced_accuracy(counts: np.ndarray) -> Estimate:
    """Read a confusion matrix. The interval is Wilson's, for the trials' effective number."""
    sizes = counts.sum(axis=1)
    present = sizes > 0
    accuracy = float(np.mean(counts.diagonal()[present] / sizes[present]))
    n = present.sum() ** 2 / np.sum(1 / sizes[present])
    centre = (accuracy + _Z**2 / (2 * n)) / (1 + _Z**2 / n)
    reach = _Z * np.sqrt(accuracy * (1 - accuracy) / n + _Z**2 / (4 * n**2)) / (1 + _Z**2 / n)
    # Predictions of a class that no trial has are sure to miss, which lowers chance too.
    chance = counts[:, present].sum() / counts.sum() / present.sum()
    chance = chance if present.sum() > 1 else 1 / len(sizes)
    return Estimate(accuracy, float(centre - reach), float(centre + reach), float(chance))


def judge(examinations: Sequence[Examination]) -> Judgement:
    """Judge the recordings together, leaving out any that the Decoder was calibrated on."""
    tests = [one for one in examinations if not one.taught]
    if not tests:
        return _untested("the decoder was calibrated on these very trials", "Decode another run.")
    labels = np.concatenate([one.labels for one in tests])
    known = labels != UNKNOWN
    if not known.any():
        return _untested("no trial has a label", "Name the markers' classes with --events.")
    if len(np.unique(labels[known])) < 2:
        return _untested(
            "every trial is of one class, and a decoder that always gave it would look perfect",
            "Add a recording of another class.",
        )
    predictions = np.concatenate([one.predictions for one in tests])
    recording = np.repeat(np.arange(len(tests)), [len(one.labels) for one in tests])
    follows = np.append(False, np.diff(recording) == 0)
    repeats = (labels == np.roll(labels, 1))[follows & known]
    # Shuffling within a recording changes nothing where each holds one class.
    mixed = all(len(np.unique(one.labels[one.labels != UNKNOWN])) != 1 for one in tests)
    p = Check(predictions[known], labels[known], recording[known] * mixed).p
    estimate = balanced_accuracy(np.sum([one.confusion for one in tests], axis=0))
    present = [tests[0].classes[label] for label in np.unique(labels[known])]
    verdict, opening, advice = _conclusion(estimate, p, len(present))
    if len(present) < len(tests[0].classes):
        advice += f" To choose only among the classes here, add --classes {','.join(present)}."
    if verdict in ("decodable", "weak") and len(repeats) and repeats.mean() > 0.8:
        advice += " The classes come in long blocks, so slow drift could explain this score."
    balanced = order_balanced(labels, predictions, follows)
    uneven = abs(np.mean((predictions == labels)[known]) - estimate.accuracy) > 0.01
    sentence = (
        f"{opening}: {estimate.accuracy:.0%} correct over {known.sum():,} trials"
        f"{' (each class counting alike)' * bool(uneven)}, where guessing gives "
        f"{estimate.chance:.0%}."
    )
    return Judgement(
        verdict, sentence, advice, estimate, p, None if np.isnan(balanced) else balanced
    )


def _conclusion(estimate: Estimate, p: float, n_classes: int) -> tuple[str, str, str]:
    useful = USEFUL_LEAD + (1 - USEFUL_LEAD) / n_classes
    calibrate = "Calibrating on a labelled run (--calibrate) may help."
    if p <= 0.05 and estimate.accuracy >= useful - 1e-9:
        advice = "To check that it reads the motor cortex and not the eyes, run mizoo audit."
        if estimate.low < useful:
            advice = f"The true figure could be as low as {estimate.low:.0%}. {advice}"
        return "decodable", "This person is decodable", advice
    if p <= 0.05 and estimate.accuracy > estimate.chance:
        advice = f"That beats chance, but control takes about {useful:.0%}. {calibrate}"
        return "weak", "This person is weakly decodable", advice
    if estimate.high >= useful or estimate.high - estimate.low > _VAGUE:
        advice = f"It could be {estimate.low:.0%} or {estimate.high:.0%}. Record more trials."
        return "unclear", "It is too early to tell whether this person is decodable", advice
    advice = f"Luck could give that. Check the markers' classes and the electrodes. {calibrate}"
    return "not decodable", "This decoder cannot decode this person", advice


def _untested(reason: str, advice: str) -> Judgement:
    return Judgement("untested", f"Whether this person is decodable is untested: {reason}.", advice)
