"""The parts of the audit that look at the whole recording, not only the decoder's input."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.evaluation.auditing.ablations import RHYTHM, band_of
from mizoo.io.channels.names import is_standard
from mizoo.signal.recipe import MIN_TIMES, Recipe
from mizoo.signal.trials import Trials

NEAR_THE_EYES = ("Fp1", "Fp2", "AF7", "AF8", "F7", "F8")
_FOLDS = 5
_TIME_BINS = 12

RecipeFor = Callable[[Sequence[float]], Recipe]
Cut = Callable[[RecipeFor], list[Trials]]


def frontal_probe(
    recipe: Recipe, end: float, available: Sequence[str], cut: Cut
) -> tuple[list[Trials], np.ndarray]:
    """Cross-validate a linear classifier on the slow signal near the eyes, from cue to `end`."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
    from sklearn.model_selection import StratifiedKFold, cross_val_predict

    channels = [name for name in NEAR_THE_EYES if name in available]
    if not channels:
        raise MizooError("The recordings have no electrode near the eyes to test alone.")
    try:
        slow = Recipe(channels, recipe.classes, 32.0, None, (0.0, max(end, 1.0)), "none")
        parts = cut(lambda _: slow)
    except MizooError:
        raise MizooError("The frontal channels cannot be read from the cue on.") from None
    parts = [part.labelled() for part in parts if len(part.labelled())]
    labels = np.concatenate([part.labels for part in parts])
    counts = np.unique(labels, return_counts=True)[1]
    if len(counts) < 2 or counts.min() < _FOLDS:
        raise MizooError(f"Testing frontal channels alone needs {_FOLDS} trials of each class.")
    binned = [_time_bins(part.signals) for part in parts]
    features = np.concatenate([x.reshape(len(x), -1) / (x.std() or 1.0) for x in binned])
    classifier = LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto")
    folds = StratifiedKFold(_FOLDS, shuffle=True, random_state=0)
    return parts, cross_val_predict(classifier, features, labels, cv=folds)


def scalp_patterns(
    recipe: Recipe, available: Sequence[str], cut: Cut, probabilities: np.ndarray
) -> list[dict[str, Any]]:
    """Correlate the decoder's evidence for a class with the signal at every electrode."""
    channels = [name for name in available if is_standard(name)]
    sfreq = max(2 * RHYTHM[1], 2 * MIN_TIMES / recipe.duration)

    def unfiltered(window: Sequence[float]) -> Recipe:
        return Recipe(channels, recipe.classes, sfreq, None, window, "none", "average")

    try:
        parts = cut(unfiltered)
    except MizooError:  # no electrode has a known place, or one that the decoder ignores is damaged
        return []
    power = [np.log(band_of(p.signals, sfreq, RHYTHM).var(axis=-1) + 1e-12) for p in parts]
    slow = [_time_bins(part.signals) for part in parts]
    ends = np.cumsum([len(part) for part in parts])[:-1]
    maps = []
    present = np.unique(np.concatenate([part.labelled().labels for part in parts]))
    for label in present[1:] if len(recipe.classes) == 2 else present:
        p = np.clip(probabilities[:, label], 1e-9, 1 - 1e-9)
        evidence = np.split(np.log(p / (1 - p)), ends)
        over_time = _correlation(evidence, slow)
        strongest = over_time[:, np.square(over_time).sum(axis=0).argmax()]
        for signal, values in [
            ("7-32 Hz power", _correlation(evidence, power)),
            ("Slow potential", strongest),
        ]:
            maps.append(
                {
                    "signal": signal,
                    "class": recipe.classes[label],
                    "correlation": dict(zip(channels, values.round(3).tolist(), strict=True)),
                }
            )
    return maps


def _time_bins(signals: np.ndarray) -> np.ndarray:
    bins = np.array_split(signals, _TIME_BINS, axis=-1)
    return np.stack([stretch.mean(axis=-1, dtype=np.float64) for stretch in bins], axis=-1)


def _correlation(evidence: Sequence[np.ndarray], features: Sequence[np.ndarray]) -> np.ndarray:
    """Pearson's r within each recording, averaged by their numbers of trials."""
    x, y = (np.concatenate([_standardised(a) for a in parts]) for parts in (evidence, features))
    return np.tensordot(x, y, axes=1) / len(x)


def _standardised(values: np.ndarray) -> np.ndarray:
    centred = values - values.mean(axis=0, dtype=np.float64)
    return centred / np.maximum(centred.std(axis=0), 1e-9)
