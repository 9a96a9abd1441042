"""Say when a recording breaks what alignment assumes. Labels shape these notes and nothing else."""

import logging

import numpy as np

from mizoo.common.text import shell_line
from mizoo.decoder.model import Model
from mizoo.signal.trials import UNKNOWN, Trials

log = logging.getLogger(__name__)

LEAST_TRIALS = 4
LARGEST_SHARE = 0.85
_REMEDY = "Calibrate on a run with every class, and decode with --adapt none."
_NO_REST = "It has no rest before its cues to judge them against, so do not trust the result."


def warn_if_unreliable(decoder: Model, trials: Trials, adapt: str) -> None:
    if decoder.recipe.normalize != "euclidean":
        return
    remedy = _REMEDY if decoder.recipe.baseline is None else f"{_NO_REST} {_REMEDY}"
    if adapt == "none":
        if not decoder.reference_trials:
            log.warning(
                "--adapt none aligns by the training data. On another person or headset that can "
                "give confident guesses; add --calibrate."
            )
    elif trials.rest() is not None:
        return  # the rest before the trials shows what neutral is, whatever their classes
    elif adapt == "offline" and len(trials) < LEAST_TRIALS:
        log.warning("%s: too few trials (%d) to align by. %s", trials.name, len(trials), remedy)
    elif np.bincount(
        trials.labels[trials.labels != UNKNOWN], minlength=1
    ).max() > LARGEST_SHARE * len(trials):
        log.warning(
            "%s: nearly all trials are of one class, which adapting removes. %s",
            trials.name,
            remedy,
        )


def narrowing_advice(decoder: Model, trials: Trials) -> str:
    """Suggest `--classes` if every trial has a label, and they are of only some of the classes."""
    classes, labels = decoder.recipe.classes, np.unique(trials.labels)
    if UNKNOWN in labels or not 2 <= len(labels) < len(classes):
        return ""
    held = shell_line([",".join(classes[label] for label in labels)])
    return f"; it has {len(labels)} of the {len(classes)} classes, so try --classes {held}"
