"""Everything that the report measures on one decoded recording, as plain data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.decoder.adaptation.modes import Decoded
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.reporting.power import PowerChange, power_change
from mizoo.evaluation.reporting.quality import Quality, signal_quality
from mizoo.io.reading import read
from mizoo.io.recording import Recording
from mizoo.io.subject_ids import Place
from mizoo.signal.epoching import Epoching
from mizoo.signal.quality import spoils
from mizoo.signal.recipe import MIN_TIMES, Recipe
from mizoo.signal.trials import UNKNOWN, Trials

_STEP = 0.25
_MOST_STEPS = 24
_BEFORE_CUE = 1.5
_ANYONE = Place("1", "1", "1", "")


class TimeCourse(NamedTuple):
    """Confusion counts for a short window, by the second after the cue at which it is centred."""

    width: float
    repeated: bool  # whether the window was repeated to fill a network of fixed length
    counts: dict[float, np.ndarray]


@dataclass(frozen=True)
class Examination:
    """One decoded recording. It keeps no signal, so that many fit in memory.

    Attributes:
        taught: Which trials had taught the Decoder, or repeat an earlier one, and so are no test.
        chosen: Each trial's prediction, or -1 for none. By default, its likeliest class.
        place: Whose it is, and of which task.
        fingerprints: Those of its trials, by which a copy of the recording is known.
    """

    name: str
    classes: Sequence[str]
    window: Sequence[float]
    adapt: str
    taught: np.ndarray
    onsets: np.ndarray
    labels: np.ndarray
    probabilities: np.ndarray
    course: TimeCourse
    power: PowerChange | None
    quality: Quality
    chosen: np.ndarray | None = None
    place: Place = _ANYONE
    fingerprints: np.ndarray | None = None

    @property
    def predictions(self) -> np.ndarray:
        return self.probabilities.argmax(axis=1) if self.chosen is None else self.chosen

    @property
    def tested(self) -> np.ndarray:
        """The labels, with -1 for each trial that is no test or has no prediction."""
        return np.where(self.taught | (self.predictions < 0), UNKNOWN, self.labels)

    @property
    def confusion(self) -> np.ndarray:
        """Counts of the tested trials, by true class (rows) and prediction."""
        return _confusion(self.tested, self.predictions, len(self.classes))


def examine(
    decoder: Decoder,
    recording: Any,
    events: str | Mapping[str, str] | None = None,
    adapt: str = "offline",
    *,
    decoded: Decoded | None = None,
    predictions: np.ndarray | None = None,
    place: Place = _ANYONE,
) -> Examination:
    """Measure one recording for the report.

    Args:
        decoder: The Decoder as it was before this recording.
        recording: A `Recording`, or what `mizoo.io.read` takes.
        events: As for `Decoder.predict`.
        adapt: As for `Decoder.predict`.
        decoded: What `Decoder.decode` made of it, if that is known already.
        predictions: From `decoded.predictions`, if trials were rejected.
        place: Whose it is, for a report on several people or tasks.
    """
    recording = read(recording)
    decoded = decoded or decoder.decode(recording, adapt, events=events)
    trials, taught = decoded.trials, np.zeros(len(decoded.trials), dtype=bool)
    if (marks := trials.fingerprints) is not None:
        is_first = np.isin(np.arange(len(marks)), np.unique(marks, return_index=True)[1])
        taught = decoder.has_learned(trials) | (~is_first & (marks != 0))
    chosen = decoded.predictions() if predictions is None else predictions
    tests = replace(trials, labels=np.where(taught | (chosen < 0), UNKNOWN, trials.labels))
    window = trials.window or decoder.recipe.window
    clean = np.array([not spoils(flags) for flags in decoded.flags])
    quality = signal_quality(recording, decoded, decoder.recipe)
    return Examination(
        trials.name,
        decoder.recipe.classes,
        window,
        adapt,
        taught,
        trials.onsets,
        trials.labels,
        decoded.probabilities,
        _time_course(decoder, recording, tests, window, "none" if adapt == "none" else "offline"),
        power_change(recording, trials[clean], decoder.recipe.classes, window, quality.faulty),
        quality,
        chosen,
        place,
        marks,
    )


def _confusion(labels: np.ndarray, predictions: np.ndarray, n_classes: int) -> np.ndarray:
    pairs = (labels * n_classes + predictions)[labels != UNKNOWN]
    return np.bincount(pairs, minlength=n_classes**2).reshape(n_classes, n_classes)


def _time_course(
    decoder: Decoder, recording: Recording, trials: Trials, window: Sequence[float], adapt: str
) -> TimeCourse:
    recipe = decoder.recipe
    width = max(1.0 if window[1] - window[0] >= 1.5 else 0.5, MIN_TIMES / recipe.sfreq)
    course = TimeCourse(width, not decoder.net.any_length, {})
    if (trials.labels == UNKNOWN).all():
        return course
    start, whole = _from_earliest(recipe, recording, trials, window)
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


def _from_earliest(
    recipe: Recipe, recording: Recording, trials: Trials, window: Sequence[float]
) -> tuple[float, Trials]:
    """Cut the trials from before the cue, or else from as early as most of them allow."""
    for start in (-_BEFORE_CUE, -0.5, 0.0):
        try:
            longer = Epoching(recipe.at((start, window[1]))).recut(recording, trials)
        except MizooError:
            continue
        if start < window[0] and 2 * len(longer.labelled()) > len(trials.labelled()):
            return start, longer
    return window[0], trials
