"""Say what is wrong with a recording. Labels shape these notes and nothing else."""

import logging
from collections.abc import Sequence

import numpy as np

from mizoo.common.errors import listing
from mizoo.common.text import shell_line
from mizoo.decoder.model import Model
from mizoo.signal import quality
from mizoo.signal.quality import Flags
from mizoo.signal.trials import UNKNOWN, Trials

log = logging.getLogger(__name__)

LEAST_TRIALS = 4
LARGEST_SHARE = 0.85
_REMEDY = "Calibrate on a run with every class, and decode with --adapt none."
_NO_REST = "It has no baseline before its cues to judge them against, so do not trust the result."
_MEANINGS = {
    quality.ARTEFACT: "an artefact",
    quality.BAD: "a stretch marked as bad",
    quality.BASELINE: "an artefact before the cue",
    quality.STEP: "a lasting change of level",
    quality.UNFAMILIAR: "signal unlike that of the stored alignment (so less confidence)",
}


def describe_flags(trials: Trials, flags: Sequence[Flags], decidable: np.ndarray) -> str:
    """Name the flagged trials and electrodes in a sentence, or give nothing if there are none."""
    rows: dict[str, list[int]] = {}
    for row, words in enumerate(flags):
        for word in words:
            kind, _, electrode = word.partition(":")
            rows.setdefault(_MEANINGS.get(word, f"{electrode} {kind} and left out"), []).append(row)
    if not decidable.all():
        lost = "no working channel near a hand area (so no prediction)"
        rows = {lost: np.flatnonzero(~decidable).tolist()} | rows
    found = [f"{what} in {_trials(trials, where)}" for what, where in rows.items()]
    more = f"; and {len(found) - 12} more" if len(found) > 12 else ""
    count = f"{sum(map(bool, flags))} of {len(flags)} trials"
    return f"flagged {count}: {'; '.join(found[:12])}{more}." if found else ""


def _trials(trials: Trials, rows: Sequence[int]) -> str:
    """Count from 1, as in `trials 2, 8-15`."""
    if len(rows) == 1:
        return f"trial {rows[0] + 1} (at {trials.onsets[rows[0]]:.1f} s)"
    runs = np.split(np.add(rows, 1), np.flatnonzero(np.diff(rows) > 1) + 1)
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"trials {listing(spans, 8)}"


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
        return  # the baseline shows what neutral is, whatever their classes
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
