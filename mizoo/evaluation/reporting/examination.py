"""Everything that the report measures on one decoded recording, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.recutting import Cued
from mizoo.evaluation.reporting.power import PowerChange, power_change
from mizoo.evaluation.reporting.quality import Quality, signal_quality
from mizoo.io.reading import read
from mizoo.signal.recipe import MIN_TIMES
from mizoo.signal.trials import UNKNOWN, Trials

_STEP = 0.25
_MOST_STEPS = 24
_BEFORE_CUE = 1.5


class TimeCourse(NamedTuple):
    """Confusion counts for a short window, by the second after the cue at which it is centred."""

    width: float
    repeated: bool  # whether the window was repeated to fill a network of fixed length
    counts: dict[float, np.ndarray]


@dataclass(frozen=True)
class Examination:
    """One decoded recording. It keeps no signal, so that many fit in memory.

    Attributes:
        taught: Whether the Decoder was calibrated on this recording, which is then no test.
    """

    name: str
    classes: Sequence[str]
    window: Sequence[float]
    adapt: str
    taught: bool
    onsets: np.ndarray
    labels: np.ndarray
    probabilities: np.ndarray
    course: TimeCourse
    power: PowerChange | None
    quality: Quality

    @property
    def predictions(self) -> np.ndarray:
        return self.probabilities.argmax(axis=1)

    @property
    def confusion(self) -> np.ndarray:
        """Counts of the labelled trials, by true class (rows) and prediction."""
        return _confusion(self.labels, self.predictions, len(self.classes))


def examine(
    decoder: Decoder,
    recording: Any,
    events: str | Mapping[str, str] | None = None,
    adapt: str = "offline",
    *,
    decoded: tuple[Trials, np.ndarray] | None = None,
    taught: bool = False,
) -> Examination:
    """Measure one recording for the report.

    Args:
        decoder: The Decoder as it was before this recording.
        recording: A `Recording`, or what `mizoo.io.read` takes.
        events: As for `Decoder.predict`.
        adapt: As for `Decoder.predict`.
        decoded: Its trials and their probabilities, if they are known already.
        taught: Whether the Decoder was calibrated on it.
    """
    cued = Cued(decoder, read(recording), events)
    trials = decoded[0] if decoded else cued.trials()
    window = trials.window or decoder.recipe.window
    return Examination(
        trials.name,
        decoder.recipe.classes,
        window,
        adapt,
        taught,
        trials.onsets,
        trials.labels,
        decoded[1] if decoded else decoder.probabilities(trials, adapt),
        _time_course(cued, trials, window, "none" if adapt == "none" else "offline"),
        power_change(cued, window),
        signal_quality(cued.recording, trials, decoder.recipe),
    )


def _confusion(labels: np.ndarray, predictions: np.ndarray, n_classes: int) -> np.ndarray:
    pairs = (labels * n_classes + predictions)[labels != UNKNOWN]
    return np.bincount(pairs, minlength=n_classes**2).reshape(n_classes, n_classes)


def _time_course(cued: Cued, trials: Trials, window: Sequence[float], adapt: str) -> TimeCourse:
    decoder, recipe = cued.decoder, cued.decoder.recipe
    width = max(1.0 if window[1] - window[0] >= 1.5 else 0.5, MIN_TIMES / recipe.sfreq)
    course = TimeCourse(width, not decoder.net.any_length, {})
    if (trials.labels == UNKNOWN).all():
        return course
    start, whole = _from_earliest(cued, trials, window)
    length = min(round(width * recipe.sfreq), decoder.net.n_times)
    filling = decoder.net.n_times - length if course.repeated else 0
    step = _STEP * np.ceil((window[1] - start) / _STEP / _MOST_STEPS)
    for begin in np.arange(start, window[1] - width + 1e-6, step):
        first = min(round((begin - start) * recipe.sfreq), whole.signals.shape[-1] - length)
        piece = whole.signals[..., first : first + length]
        piece = np.pad(piece, [(0, 0), (0, 0), (0, filling)], mode="reflect")
        found = decoder.probabilities(replace(whole, signals=piece), adapt).argmax(axis=1)
        centre = round(float(begin + width / 2), 3)
        course.counts[centre] = _confusion(whole.labels, found, len(recipe.classes))
    return course


def _from_earliest(cued: Cued, trials: Trials, window: Sequence[float]) -> tuple[float, Trials]:
    """Cut the trials from before the cue, or else from as early as most of them allow."""
    for start in (-_BEFORE_CUE, -0.5, 0.0):
        try:
            longer = cued.cut(cued.decoder.recipe.at((start, window[1])))
        except MizooError:
            continue
        if start < window[0] and 2 * len(longer) > len(trials):
            return start, longer
    return window[0], trials
