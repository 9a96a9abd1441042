"""How well some predictions did, and whether luck could have done as well."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from mizoo.common.metrics import Estimate, balanced_accuracy, balanced_estimate
from mizoo.signal.trials import Trials

PERMUTATIONS = 1999
SWAPPED_P = 0.025  # the lower tail of the chance interval that `decode` prints
_BLOCKS_P = 0.2  # Lenient, since taking a random order for blocks costs little power.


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

    def within(self, recordings: Sequence[int]) -> "Check":
        own = np.isin(self.recording, recordings)
        return Check(self.predictions[own], self.labels[own], self.recording[own])

    @property
    def correct(self) -> np.ndarray:
        return self.predictions == self.labels

    @functools.cached_property
    def estimate(self) -> Estimate:
        return balanced_estimate(self.labels, self.predictions, len(np.unique(self.labels)))

    @property
    def chance(self) -> float:
        return self.estimate.chance

    @property
    def accuracy(self) -> float:
        return self.estimate.accuracy

    @functools.cached_property
    def starts(self) -> np.ndarray:
        """Mark each trial whose class or recording is not that of the trial before."""
        return np.append(True, (np.diff(self.labels) != 0) | (np.diff(self.recording) != 0))

    @functools.cached_property
    def in_blocks(self) -> bool:
        """Whether classes repeat more than a random order explains (a one-sided runs test)."""
        shuffled = _shuffled(self.labels, self._strata)
        changes = (np.diff(shuffled) != 0) | (np.diff(self.recording) != 0)
        return bool(np.mean(1 + changes.sum(1) <= self.starts.sum()) <= _BLOCKS_P)

    @property
    def in_long_blocks(self) -> bool:
        """Whether blocks also average over three trials. In a random order, runs average two."""
        return self.in_blocks and bool(self.starts.mean() < 1 / 3)

    @functools.cached_property
    def null(self) -> np.ndarray:
        """Accuracies with shuffled labels. They affect no prediction, so nothing is decoded again.

        A signal that drifts gives neighbouring trials one prediction. So where classes come in
        blocks, whole blocks are shuffled.
        """
        units = self.starts if self.in_blocks else np.ones(len(self.labels), dtype=bool)
        shuffled = _shuffled(self.labels[units], self._strata[units])
        return balanced_accuracy(shuffled[:, units.cumsum() - 1], self.predictions)

    @property
    def p(self) -> float:
        return _share(self.null >= self.accuracy - 1e-9)

    @property
    def p_below(self) -> float:
        """How often shuffled labels score as badly."""
        return _share(self.null <= self.accuracy + 1e-9)

    @property
    def _strata(self) -> np.ndarray:
        """Labels are shuffled within each recording, unless one of them holds a single class."""
        n_runs = np.unique(self.recording[self.starts], return_counts=True)[1]
        return self.recording * (n_runs > 1).all()

    def echoes_previous_trial(self) -> bool:
        """Whether classes tend to alternate, and knowing the last one explains this score."""
        follows = np.append(False, np.diff(self.recording) == 0)
        if not np.mean(self.starts[follows]) > 1 - 1 / len(np.unique(self.labels)):
            return False
        shuffled = _shuffled(self.labels, np.where(follows, np.roll(self.labels, 1), -1))
        return _share(balanced_accuracy(shuffled, self.predictions) >= self.accuracy - 1e-9) >= 0.01

    def kept_of(self, other: "Check") -> float:
        """The share of the other's lead over chance that this score has."""
        return (self.accuracy - self.chance) / (other.accuracy - other.chance)

    def worse_than(self, other: "Check") -> bool:
        """A one-sided sign test on the trials where the two differ."""
        lost, won = np.sum(other.correct & ~self.correct), np.sum(self.correct & ~other.correct)
        return bool(stats.binom.sf(lost - 1, lost + won, 0.5) < 0.05)


def _shuffled(labels: np.ndarray, strata: np.ndarray) -> np.ndarray:
    rng, shuffled = np.random.default_rng(0), np.tile(labels.astype(np.int16), (PERMUTATIONS, 1))
    for own in (strata == stratum for stratum in np.unique(strata)):
        shuffled[:, own] = rng.permuted(shuffled[:, own], axis=1)
    return shuffled


def _share(reached: np.ndarray) -> float:
    return float((1 + reached.sum()) / (1 + PERMUTATIONS))
