"""How well some predictions did, and whether luck could have done as well."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from mizoo.signal.trials import Trials

PERMUTATIONS = 1999


@dataclass(frozen=True)
class Check:
    """Predictions for the labelled trials of all recordings."""

    predictions: np.ndarray
    labels: np.ndarray
    recording: np.ndarray

    @classmethod
    def of(cls, parts: Sequence[Trials], predictions: np.ndarray) -> "Check":
        labels = np.concatenate([part.labels for part in parts])
        recording = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        known = labels >= 0
        return cls(predictions[known], labels[known], recording[known])

    @classmethod
    def pooled(cls, checks: Sequence["Check"]) -> "Check":
        firsts = np.cumsum([0, *(check.recording.max(initial=0) + 1 for check in checks)])
        return cls(
            np.concatenate([check.predictions for check in checks]),
            np.concatenate([check.labels for check in checks]),
            np.concatenate([c.recording + n for c, n in zip(checks, firsts, strict=False)]),
        )

    @property
    def correct(self) -> np.ndarray:
        return self.predictions == self.labels

    @property
    def chance(self) -> float:
        """What shuffled labels give. Predicting a class that no trial has is sure to miss."""
        present = np.unique(self.labels)
        return float(np.isin(self.predictions, present).mean() / len(present))

    @functools.cached_property
    def accuracy(self) -> float:
        return float(self._balanced_accuracy(self.labels))

    @functools.cached_property
    def null(self) -> np.ndarray:
        """Accuracies with the labels shuffled within each recording. No label affects a
        prediction, so nothing needs decoding again."""
        rng = np.random.default_rng(0)
        shuffled = np.tile(self.labels.astype(np.int16), (PERMUTATIONS, 1))
        for index in np.unique(self.recording):
            own = self.recording == index
            shuffled[:, own] = rng.permuted(shuffled[:, own], axis=1)
        return self._balanced_accuracy(shuffled)

    @property
    def p(self) -> float:
        return float((1 + np.sum(self.null >= self.accuracy - 1e-9)) / (1 + PERMUTATIONS))

    def echoes_previous_trial(self) -> bool:
        """Whether classes tend to alternate, and knowing the last one explains this score."""
        follows = np.append(False, np.diff(self.recording) == 0)
        previous = np.where(follows, np.roll(self.labels, 1), -1)
        alternates = np.mean((previous != self.labels)[follows]) > 1 - 1 / len(
            np.unique(self.labels)
        )
        return bool(alternates) and replace(self, recording=previous).p >= 0.01

    def kept_of(self, other: "Check") -> float:
        """The share of the other's lead over chance that this score has."""
        return (self.accuracy - self.chance) / (other.accuracy - other.chance)

    def worse_than(self, other: "Check") -> bool:
        """A one-sided sign test on the trials where the two differ."""
        lost, won = np.sum(other.correct & ~self.correct), np.sum(self.correct & ~other.correct)
        return bool(stats.binom.sf(lost - 1, lost + won, 0.5) < 0.05)

    def _balanced_accuracy(self, labels: np.ndarray) -> np.ndarray:
        recalls = [
            np.sum((labels == label) & (self.predictions == label), axis=-1) / count
            for label, count in zip(*np.unique(self.labels, return_counts=True), strict=True)
        ]
        return np.mean(recalls, axis=0)
