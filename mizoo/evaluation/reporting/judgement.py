"""Say in a sentence whether a person is decodable."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mizoo.common.metrics import Estimate, order_balanced
from mizoo.common.text import shell_line
from mizoo.evaluation.reporting.examination import Examination
from mizoo.evaluation.significance import SWAPPED_P, Check
from mizoo.signal.trials import UNKNOWN

USEFUL_LEAD = 0.4
"""The share of the way from chance to 1 that counts as usable: 0.70 for two classes."""
_VAGUE = 0.3  # an interval this wide is no ground for giving up on someone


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
    n_trials: int = 0


def judge(examinations: Sequence[Examination]) -> Judgement:
    """Judge the recordings as one person's, on the trials that are a test and have a prediction."""
    taught = np.concatenate([one.taught & np.ones(len(one.labels), bool) for one in examinations])
    if taught.all():
        reason = "the decoder was trained or calibrated on these very trials"
        return _untested(reason, "Decode another run.")
    cued = np.concatenate([one.labels for one in examinations])[~taught] != UNKNOWN
    if not cued.any():
        return _untested("no trial has a label", "Name the markers' classes with --events.")
    labels = np.concatenate([one.tested for one in examinations])
    if not (known := labels != UNKNOWN).any():
        return _untested("no trial has a prediction", "See the signal's quality below.")
    if len(present := np.unique(labels[known])) < 2:
        return _untested(
            "every trial is of one class, and a decoder that always gave it would look perfect",
            "Add a recording of another class.",
        )
    predictions = np.concatenate([one.predictions for one in examinations])
    recording = np.repeat(np.arange(len(examinations)), [len(one.labels) for one in examinations])
    check = test = Check(predictions[known], labels[known], recording[known])
    if examinations[0].adapt == "feedback" and check.in_blocks:
        # Within a block, the last label gives the next away.
        test = Check(*(each[known][check.starts] for each in (predictions, labels, recording)))
    verdict, opening, advice = _conclusion(check, test, len(present))
    classes, estimate, plain = examinations[0].classes, check.estimate, check.correct.mean()
    if len(present) < len(classes):
        held = shell_line([",".join(classes[label] for label in present)])
        advice += f" To choose only among the classes here, add --classes {held}."
    if taught.any():
        advice += f" {taught.sum():,} further trials were learned or repeated, and do not count."
    kept = f" (the {known.sum() / cued.sum():.0%} that were kept)" * bool(known.sum() < cued.sum())
    alike = f", or {estimate.accuracy:.0%} with each class counting alike"
    sentence = (
        f"{opening}: {plain:.0%} correct over {known.sum():,} trials{kept}"
        f"{alike * (f'{plain:.0%}' != f'{estimate.accuracy:.0%}')}, where guessing gives "
        f"{estimate.chance:.0%}."
    )
    balanced = order_balanced(labels, predictions, np.append(False, np.diff(recording) == 0))
    balanced_or_none = None if np.isnan(balanced) else balanced
    return Judgement(
        verdict, sentence, advice, estimate, test.p, balanced_or_none, int(known.sum())
    )


def _conclusion(check: Check, test: Check, n_classes: int) -> tuple[str, str, str]:
    estimate, p = check.estimate, test.p
    useful = USEFUL_LEAD + (1 - USEFUL_LEAD) / n_classes
    calibrate = "Learning from labelled runs (--calibrate, or mizoo personalize) may help."
    if p <= 0.05 and estimate.accuracy >= useful - 1e-9:
        advice = "To check that it reads the motor cortex and not the eyes, run mizoo audit."
        if estimate.low < useful:
            advice = f"The true figure could be as low as {estimate.low:.0%}. {advice}"
        return "decodable", "This person is decodable", advice
    if p <= 0.05 and estimate.accuracy > estimate.chance:
        advice = f"That beats chance, but control takes about {useful:.0%}. {calibrate}"
        return "weak", "This person is weakly decodable", advice
    if test is check and check.p_below <= SWAPPED_P:
        advice = "Are the classes swapped? Check --events, and the electrodes' names."
        return "unclear", "This is far below chance", advice
    if check.in_long_blocks:
        advice = (
            f"The classes come in {check.starts.sum()} long blocks, so slow drift could give this "
            "score. Record them in a random order."
        )
        return "unclear", "These trials cannot tell whether this person is decodable", advice
    if estimate.high >= useful or estimate.high - estimate.low > _VAGUE:
        advice = f"It could be {estimate.low:.0%} or {estimate.high:.0%}. Record more trials."
        return "unclear", "It is too early to tell whether this person is decodable", advice
    advice = f"Luck could give that. Check the markers' classes and the electrodes. {calibrate}"
    return "not decodable", "This decoder cannot decode this person", advice


def _untested(reason: str, advice: str) -> Judgement:
    return Judgement("untested", f"Whether this person is decodable is untested: {reason}.", advice)
