"""Say when a recording breaks what alignment assumes. Labels shape these notes and nothing else."""

import logging

import numpy as np

from mizoo.decoder.model import Model
from mizoo.signal.trials import UNKNOWN, Trials

log = logging.getLogger(__name__)

LEAST_TRIALS = 4
LARGEST_SHARE = 0.85
_REMEDY = "Calibrate on a run with every class, and decode with --adapt none."


def warn_if_unreliable(decoder: Model, trials: Trials, adapt: str) -> None:
    if decoder.recipe.normalize != "euclidean":
        return
    if adapt == "none":
        if not decoder.reference_trials:
            log.warning(
                "--adapt none aligns by the training data. On another person or headset that can "
                "give confident guesses; add --calibrate."
            )
    elif adapt == "offline" and len(trials) < LEAST_TRIALS:
        log.warning("%s: too few trials (%d) to align by. %s", trials.name, len(trials), _REMEDY)
    elif np.bincount(
        trials.labels[trials.labels != UNKNOWN], minlength=1
    ).max() > LARGEST_SHARE * len(trials):
        log.warning(
            "%s: nearly all trials are of one class, which adapting removes. %s",
            trials.name,
            _REMEDY,
        )
