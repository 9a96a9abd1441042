"""Where to split a person's trials in time, which candidate to keep, and what to expect of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import stats

from mizoo.common.errors import MizooError, listing
from mizoo.evaluation.significance import SWAPPED_P, Check

# All but RECORDING_SD are set by hand.
FEWEST_TRIALS = 10
"""Of each class. With fewer, not even a perfect decoder is surely above chance."""
FEWEST_TAUGHT = 3
"""Of each class, in the smallest set that teaches."""
ALPHA = 0.05
COVERAGE = 0.9
RECORDING_SD = 0.06
"""The least that true accuracy is taken to vary between recordings. It is a compromise: the
earlier runs of OpenBCI, IV 2b and vr mostly vary less, and a few far more."""
_RESAMPLES = 500


class TooFewTrialsError(MizooError):
    """The trials can calibrate, but are too few to compare candidates on."""


def find_cuts(
    labels: np.ndarray, starts: Sequence[int], classes: Sequence[str]
) -> tuple[int, int, int]:
    """Give three places in the trials. Those before each teach; the last two start scored blocks.

    They lie near a sixth, a third and two thirds of the labels, at the start of a recording if one
    is near. The first serves only the learning curve.

    Args:
        labels: Of all trials in time order; negative for those that cannot teach.
        starts: Where each recording begins.
        classes: Their names, for messages.
    """
    counts = (labels[:, None] == np.arange(len(classes))).cumsum(0)
    if short := [
        f"{n} of {c}" for c, n in zip(classes, counts[-1], strict=True) if n < FEWEST_TRIALS
    ]:
        raise TooFewTrialsError(
            f"personalize needs {FEWEST_TRIALS} clean labelled trials of each class, and found "
            f"{listing(short)}. Check --events and --classes, or add a recording. With fewer, "
            "use: mizoo decode ... --calibrate RECORDING."
        )
    before, total = np.append(0, counts.sum(1)), counts[-1].sum()
    earliest = int((counts.min(1) >= FEWEST_TAUGHT).argmax()) + 1
    latest = int(((counts[-1] - counts).min(1) >= FEWEST_TAUGHT).sum())
    if earliest > latest:
        raise MizooError(
            "One class ends before another begins, so no earlier trials can teach what later ones "
            "test. Record the classes mixed, or give the files in the order they were recorded."
        )

    def near(wanted: float, reach: float, allowed: range) -> int:
        whole = [s for s in starts if s in allowed and abs(before[s] - wanted) <= reach]
        return min(whole or allowed, key=lambda place: abs(before[place] - wanted))

    first = near(total / 3, total / 5, range(earliest, latest + 1))
    left = total - before[first]
    second = near(total - left / 2, left / 4, range(first + 1, len(labels)))
    return near(before[first] / 2, 0, range(earliest, first + 1)), first, second


def brier(probabilities: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Each trial's squared error, which tells candidates apart on fewer trials than accuracy does.

    Classes count alike, or learning which is the commonest would pass for decoding.
    """
    counts = np.bincount(labels)
    weights = len(labels) / np.count_nonzero(counts) / counts[labels]
    return weights * np.square(probabilities - np.eye(probabilities.shape[-1])[labels]).sum(-1)


def clearly_positive(differences: np.ndarray) -> np.ndarray:
    """Tell whether the mean along the last axis exceeds its standard error."""
    error = differences.std(-1, ddof=1) / np.sqrt(differences.shape[-1])
    return differences.mean(-1) > error + 1e-12


def simplest_good(errors: np.ndarray) -> int:
    """Pick the first row of `(candidates, trials)` that is not clearly worse than the best."""
    return int(clearly_positive(errors - errors[errors.mean(1).argmin()]).argmin())


@dataclass(frozen=True)
class Comparison:
    """Predictions for trials that taught none of them.

    Attributes:
        probabilities: `(candidates, trials, classes)`, the simplest candidate first.
        labels: Of those trials.
        late: Whether each lies in the second of the two scored blocks.
    """

    probabilities: np.ndarray
    labels: np.ndarray
    late: np.ndarray

    @cached_property
    def correct(self) -> np.ndarray:
        return self.probabilities.argmax(-1) == self.labels

    @cached_property
    def errors(self) -> np.ndarray:
        return brier(self.probabilities, self.labels)

    @cached_property
    def above_chance(self) -> bool:
        """Whether the best candidate beats the best under shuffled labels."""
        null = np.max([check.null for check in self._checks], axis=0)  # all are shuffled alike
        reached = null >= max(check.accuracy for check in self._checks) - 1e-9
        return bool((1 + reached.sum()) / (1 + len(reached)) <= ALPHA)

    @property
    def first_below_chance(self) -> bool:
        return self._checks[0].p_below < SWAPPED_P

    @property
    def in_long_blocks(self) -> bool:
        return self._checks[0].in_long_blocks

    @cached_property
    def chosen(self) -> int:
        """The simplest good one of those that beat chance themselves; the first if none does."""
        able = np.flatnonzero([check.p <= ALPHA for check in self._checks])
        return int(able[simplest_good(self.errors[able])]) if self.above_chance and len(able) else 0

    @cached_property
    def expected(self) -> float:
        """The accuracy of choosing so: on resampled trials, scored on those that were left out.

        This is the bootstrap bias correction of Tsamardinos et al. (2018).
        """
        own = float(self.correct[self.chosen].mean())
        if not self.above_chance:
            return own
        n_trials, rng, scores = len(self.labels), np.random.default_rng(0), []
        for drawn in rng.integers(n_trials, size=(_RESAMPLES, n_trials)):
            scores.append(np.delete(self.correct[simplest_good(self.errors[:, drawn])], drawn))
        return min(own, float(np.concatenate(scores).mean()))

    @property
    def gains(self) -> bool:
        """Whether the chosen candidate surely beats the first, by a one-sided mid-p sign test."""
        first, chosen = self.correct[0], self.correct[self.chosen]
        won, differ = np.sum(chosen & ~first), np.sum(chosen != first)
        p = stats.binom.sf([won - 1, won], differ, 0.5).mean()
        return bool(p < ALPHA and self.expected > first.mean())

    def interval(self, n_next: int) -> tuple[float, float]:
        """Where the accuracy on a recording of `n_next` trials should lie, with `COVERAGE`."""
        n_trials, correct = len(self.labels), self.correct[self.chosen]
        share = (self.expected * n_trials + 2) / (n_trials + 4)  # no certainty from a perfect score
        by_trial, blocks = share * (1 - share), [correct[self.late], correct[~self.late]]
        seen = (blocks[0].mean() - blocks[1].mean()) ** 2 - sum(by_trial / len(b) for b in blocks)
        by_recording = RECORDING_SD**2 + max(seen, 0) / 4
        variance = by_trial * (1 / n_trials + 1 / n_next) + by_recording * (1 + 1 / len(blocks))
        reach = float(stats.norm.ppf((1 + COVERAGE) / 2) * np.sqrt(variance))
        return max(self.expected - reach, 0.0), min(self.expected + reach, 1.0)

    @cached_property
    def _checks(self) -> list[Check]:
        blocks = self.late.astype(int)
        return [Check(own, self.labels, blocks) for own in self.probabilities.argmax(-1)]
