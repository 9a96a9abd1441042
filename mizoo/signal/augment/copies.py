"""Augmentations that enlarge the training set with altered copies of its trials."""

import math
from dataclasses import replace

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.signal.augment.batch import Augmentation
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

CROP_OFFSETS = (0.0, 0.25, 0.5)


class NoisyCopies(Augmentation):
    """Add copies with Gaussian noise. `Noise` instead alters every batch and adds no trials.

    Args:
        level: The noise's standard deviation, as a share of the channel's in that recording.
        rounds: Copies of each trial.
        redraw: Draw new noise for every epoch, not once for the fit.
    """

    def __init__(self, level: float = 0.1, rounds: int = 2, redraw: bool = False) -> None:
        if not 0 <= level < math.inf or rounds < 0:
            raise MizooError(f"level and rounds must be 0 or more, not {level} and {rounds}.")
        self.level, self.rounds, self.redraw = level, rounds, redraw

    def expand(
        self, trials: list[Trials], recipe: Recipe, rng: np.random.Generator
    ) -> list[Trials]:
        made = []
        for real in filter(len, trials):
            spread = self.level * real.signals.std(axis=(0, 2), keepdims=True)
            spread = spread * real.signals.any(-1, keepdims=True)  # a failed electrode stays out
            for _ in range(self.rounds):
                noise = rng.standard_normal(real.signals.shape, dtype=np.float32)
                made.append(replace(real, signals=real.signals + spread * noise))
        return [*trials, *made]


class SlidingWindows(Augmentation):
    """Replace each trial by one copy for each offset, rotated to begin at that offset.

    The `cropped` network trains on the start of each copy, which is then a true crop, and
    averages the crops of a trial when it predicts. Other networks see the rotated copies whole.

    Args:
        offsets: Seconds into the trial; by default 0, 0.25 and 0.5.
    """

    def __init__(self, offsets: list[float] | None = None) -> None:
        self.offsets = CROP_OFFSETS if offsets is None else offsets

    def expand(
        self, trials: list[Trials], recipe: Recipe, rng: np.random.Generator
    ) -> list[Trials]:
        starts = crop_starts(self.offsets, recipe.sfreq, recipe.n_times)
        return [
            replace(real, signals=np.roll(real.signals, -start, axis=-1))
            for start in starts
            for real in trials
        ]


def crop_starts(offsets: object, sfreq: float, n_times: int) -> list[int]:
    """Turn offsets in seconds into samples, refusing any outside the trial."""
    last = (n_times - 1) / sfreq
    if not (
        isinstance(offsets, list | tuple)
        and 0 < len(offsets) <= 64
        and all(isinstance(offset, int | float) and 0 <= offset <= last for offset in offsets)
    ):
        raise MizooError(
            f"offsets must list 1 to 64 times from 0 to {last:.3g} s, not {offsets!r:.80}."
        )
    return [math.floor(offset * sfreq + 0.5) for offset in offsets]
