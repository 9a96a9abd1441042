"""How the sensorimotor rhythm's power changes at each electrode, class by class."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io.channels.names import is_standard
from mizoo.io.recording import Recording
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN, Trials

BAND = (8.0, 30.0)
REST_TRIALS, BEFORE_CUE, EVERY_TRIAL = REFERENCES = (
    "the rest trials",
    "the second before the cue",
    "the average over the classes",
)
UNLABELLED = "all trials"
_BASELINE = (-1.0, 0.0)
_ENOUGH_TO_AVERAGE = 8


class PowerChange(NamedTuple):
    """Changes of 8-30 Hz power.

    Attributes:
        against: What they are measured against, in words: one of `REFERENCES`.
        decibels: For each class, the mean change at each channel. Negative is a fall.
        n_trials: For each class.
    """

    against: str
    decibels: dict[str, dict[str, float]]
    n_trials: dict[str, int]


def power_change(
    recording: Recording,
    trials: Trials,
    classes: Sequence[str],
    window: Sequence[float],
    faulty: Collection[str],
) -> PowerChange | None:
    """None if the recording has no cues, no placed electrode, or nothing to compare with."""
    channels = [name for name in recording.channels if is_standard(name) and name not in faulty]
    if not recording.markers or not channels or not len(trials):
        return None
    reference = "average" if len(channels) >= _ENOUGH_TO_AVERAGE else "recorded"
    try:
        recipe = Recipe(channels, classes, 80.0, BAND, window, "none", reference)
        trials = _whole(Epoching(recipe).recut(recording, trials))
    except MizooError:  # the rate is too low for the band, or a trial is damaged
        return None
    if not len(trials):
        return None
    power = _decibels(trials)
    groups = {name: trials.labels == label for label, name in enumerate(classes)}
    groups = {name: rows for name, rows in groups.items() if rows.any()}
    groups = groups or {UNLABELLED: trials.labels == UNKNOWN}
    if "rest" in groups and len(groups) > 1:
        against, level = REST_TRIALS, power[groups.pop("rest")].mean(axis=0)
    elif (before := _before_cue(recording, recipe, trials)) is not None:
        against, level = BEFORE_CUE, before
    elif len(groups) > 1:
        against = EVERY_TRIAL
        level = np.mean([power[rows].mean(axis=0) for rows in groups.values()], axis=0)
    else:
        return None
    return PowerChange(
        against,
        {
            name: dict(zip(channels, (power[rows].mean(axis=0) - level).tolist(), strict=True))
            for name, rows in groups.items()
        },
        {name: int(rows.sum()) for name, rows in groups.items()},
    )


def pooled_change(changes: Sequence[PowerChange]) -> PowerChange | None:
    """Average, by their trials, over the recordings that share the commonest reference."""
    if not changes:
        return None
    against = Counter(change.against for change in changes).most_common(1)[0][0]
    sums: dict[str, dict[str, np.ndarray]] = {}
    n_trials: Counter[str] = Counter()
    for change in (change for change in changes if change.against == against):
        n_trials.update(change.n_trials)
        for name, values in change.decibels.items():
            own = sums.setdefault(name, {})
            for channel, value in values.items():
                own[channel] = own.get(channel, 0) + change.n_trials[name] * np.array([value, 1])
    means = {n: {c: float(s[0] / s[1]) for c, s in own.items()} for n, own in sums.items()}
    return PowerChange(against, means, dict(n_trials))


def _whole(trials: Trials) -> Trials:
    """Keep the trials in which no channel was left out."""
    return trials[trials.signals.any(axis=-1).all(axis=-1)]


def _before_cue(recording: Recording, recipe: Recipe, trials: Trials) -> np.ndarray | None:
    try:
        before = _whole(Epoching(recipe.at(_BASELINE)).recut(recording, trials))
    except MizooError:
        return None
    return _decibels(before).mean(axis=0) if 2 * len(before) > len(trials) else None


def _decibels(trials: Trials) -> np.ndarray:
    """Power in pieces of equal length: the logarithm of a shorter piece's would be biased low."""
    signals = trials.signals
    piece = min(40, signals.shape[-1])
    pieces = signals[..., : signals.shape[-1] // piece * piece].reshape(
        *signals.shape[:2], -1, piece
    )
    return 10 * np.log10(np.square(pieces).mean(axis=-1, dtype=np.float64) + 1e-12).mean(axis=-1)
