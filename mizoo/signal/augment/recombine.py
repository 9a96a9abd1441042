"""The three-stage augmentation of Dai et al. 2020: new trials from pieces of real ones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from mizoo.common.errors import MizooError
from mizoo.signal.augment.batch import Augmentation
from mizoo.signal.filter_bank import RHYTHMS, design_bank, split_bands
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials


class Donors(NamedTuple):
    """Which trial gives each piece of each new trial. Every row is a permutation within classes.

    Attributes:
        segments: `(n_segments, n_trials)`: the real trial that gives each stretch of time.
        bands: `(n_bands, n_trials)`: the spliced trial that gives each band.
    """

    segments: np.ndarray
    bands: np.ndarray


class Recombine(Augmentation):
    """Add trials spliced in time, and then in frequency, from trials of one person and class.

    What lies outside the bands stays with its spliced trial. Real trials therefore equal the sum
    of their parts, and any network can take real and new ones alike. Under Euclidean alignment
    pieces come from one recording, because each recording is aligned by itself.

    Args:
        rounds: New trials for each real one.
        segments: Stretches that a trial is cut into; 1 skips splicing in time.
        bands: The bands to exchange, in Hz; by default 4-7, 8-13 and 13-32. `[]` skips this.
        redraw: Draw new trials for every epoch, not once for the fit.
    """

    def __init__(
        self,
        rounds: int = 2,
        segments: int = 3,
        bands: list[tuple[float, float]] | None = None,
        redraw: bool = False,
    ) -> None:
        if rounds < 0 or segments < 1:
            raise MizooError(
                f"Recombine needs 0 rounds or more and 1 segment or more, not {rounds} and "
                f"{segments}."
            )
        self.rounds, self.segments, self.redraw = rounds, segments, redraw
        self.bands = RHYTHMS if bands is None else bands

    def expand(
        self, trials: list[Trials], recipe: Recipe, rng: np.random.Generator
    ) -> list[Trials]:
        made = []
        for pool in _pools(trials, by_recording=recipe.normalize == "euclidean"):
            for _ in range(self.rounds):
                bands, remainder = self.pieces(
                    pool.signals, self.draw(pool.labels, rng), recipe.sfreq
                )
                made.append(replace(pool, signals=bands.sum(1) + remainder))
        return [*trials, *made]

    def draw(self, labels: np.ndarray, rng: np.random.Generator) -> Donors:
        """Choose the donors of one round."""
        rows = np.tile(np.arange(len(labels)), (self.segments + len(self.bands), 1))
        for label in np.unique(labels):
            rows[:, labels == label] = rng.permuted(rows[:, labels == label], axis=1)
        return Donors(rows[: self.segments], rows[self.segments :])

    def pieces(
        self, signals: np.ndarray, donors: Donors, sfreq: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Build one round from `signals`, shaped `(n, n_chans, n_times)`.

        Returns:
            The exchanged bands `(n, n_bands, n_chans, n_times)`, which `hscnn` accepts as they
            are, and what lies outside them.
        """
        parts = np.array_split(signals, self.segments, axis=-1)
        spliced = np.concatenate(
            [part[rows] for part, rows in zip(parts, donors.segments, strict=True)], axis=-1
        )
        if not self.bands:
            return spliced[:, None][:, :0], spliced
        bank = design_bank(self.bands, sfreq, signals.shape[-1])
        bands = split_bands(torch.from_numpy(spliced), bank).numpy()
        return bands[donors.bands.T, np.arange(len(bank))], spliced - bands.sum(1)


def _pools(recordings: list[Trials], by_recording: bool) -> Iterator[Trials]:
    """Join the labelled trials that may exchange pieces."""
    groups: dict[object, list[Trials]] = {}
    for number, trials in enumerate(recordings):
        if len(labelled := trials.labelled()):
            groups.setdefault(number if by_recording else trials.subject, []).append(labelled)
    for group in groups.values():
        yield replace(
            group[0],
            signals=np.concatenate([trials.signals for trials in group]),
            labels=np.concatenate([trials.labels for trials in group]),
            onsets=np.concatenate([trials.onsets for trials in group]),
            baseline=group[0].baseline if by_recording else None,  # only alignment reads it
            flags=None,
            fingerprints=None,
            cues=None,
        )
