"""What every way of aligning shares: its input and result, and which trials are clean."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.signal import quality
from mizoo.signal.alignment import as_tensor, normalize, whiten
from mizoo.signal.quality import Flags, electrode_flags
from mizoo.signal.recipe import Recipe
from mizoo.signal.screening import (
    Limits,
    Screened,
)
from mizoo.signal.trials import Trials

HAND_AREAS = (("C3", "CP3", "FC3", "C1", "C5"), ("C4", "CP4", "FC4", "C2", "C6"))
"""For a Recipe that requires every channel: a trial is decided if one of each side works."""
QUARTILE = 0.6
"""A channel's usual level, its lower quartile, is about this share of its mean power."""
LAST_RESORT = 1e-9  # the weight of a flagged trial, which then counts only if none is clean


class Aligned(NamedTuple):
    """Trials as the network takes them.

    Attributes:
        x: Every trial, normalised.
        baseline: Their baselines, zeros for a trial that has none; None if none has.
        flags: What is wrong with each trial.
        clean: The trials that may teach.
        covariance: The mean covariance of those, before normalising.
        trust: What to multiply each trial's logits by: 0 if it has no channel near a hand area.
        working: The channels that each trial keeps, `(n, n_chans)`.
        survey: What offline alignment found, by which more trials can be aligned.
    """

    x: Tensor
    baseline: Tensor | None
    flags: list[Flags]
    clean: np.ndarray
    covariance: Tensor
    trust: Tensor
    working: Tensor
    survey: Any = None

    def teaching(self) -> tuple[Tensor, Tensor | None]:
        """Give the clean trials, and those of their baselines that exist."""
        rows = slice(None) if self.clean.all() else torch.from_numpy(self.clean)
        if self.baseline is None or not (found := self.baseline[rows].flatten(1).any(1)).any():
            return self.x[rows], None
        return self.x[rows], self.baseline[rows][found]


class Raw(NamedTuple):
    """Filtered trials, with masks of the channels that failed and the trials that are spoiled."""

    x: Tensor
    baseline: Tensor | None
    failed: Tensor
    spoiled: Tensor


class Result(NamedTuple):
    """`Aligned` as tensors, with the `screened` trials in place of words."""

    x: Tensor
    baseline: Tensor | None
    screened: Screened
    clean: Tensor
    covariance: Tensor
    trust: Tensor
    restarted: Tensor = torch.tensor(False)


class Screener:
    """The base of `Aligner`, which describes the arguments."""

    def __init__(
        self,
        recipe: Recipe,
        reference: Tensor | None = None,
        reference_trials: int = 0,
        limits: Limits | None = None,
    ) -> None:
        self.recipe, self.reference, self.limits = recipe, reference, limits or Limits()
        self.reference_trials = 0 if reference is None else reference_trials
        self.whitens = recipe.normalize == "euclidean"
        self._frame = min(max(1, round(self.limits.frame * recipe.sfreq)), recipe.n_times)
        areas = recipe.required or HAND_AREAS
        self.areas = torch.tensor([[name in area for name in recipe.channels] for area in areas])

    def raw(self, trials: Trials) -> Raw:
        x, flags = as_tensor(trials.signals), trials.flags or [()] * len(trials)
        if x.ndim != 3 or 0 in x.shape:
            raise MizooError(f"Expected trials shaped (n, n_chans, n_times), not {tuple(x.shape)}.")
        if not x.sum().isfinite():
            raise MizooError("The trials hold NaN or infinite samples, so they cannot be aligned.")
        failed = np.zeros(x.shape[:2], dtype=bool)
        for row in np.flatnonzero([bool(words) for words in flags]).tolist():
            failed[row] = np.isin(self.recipe.channels, [*quality.flagged_electrodes(flags[row])])
        usable = self.whitens and trials.baseline is not None
        baseline = as_tensor(trials.baseline) if usable else None  # type: ignore[arg-type]
        spoiled = torch.tensor([quality.spoils(words) for words in flags])
        return Raw(x, baseline, torch.from_numpy(failed), spoiled)

    def _clean(self, raw: Raw, found: Screened) -> tuple[Tensor, Tensor]:
        """Mark the trials that may teach, and give 0 to those that cannot be decided."""
        left_out = raw.failed | found.flat | found.noisy
        works, lost = ((mask[:, None] & self.areas).any(-1) for mask in (found.working, left_out))
        decidable = found.working.any(-1) & (works | ~lost).all(-1)
        return decidable & ~found.artefact & ~raw.spoiled, decidable.float()

    def _result(
        self,
        found: Screened,
        clean: Tensor,
        trust: Tensor,
        matrices: Tensor,
        index: Tensor | None,
        covariance: Tensor,
    ) -> Result:
        if not self.whitens:
            x = normalize(found.x, self.recipe.normalize, self.reference)
            return Result(x, None, found, clean, covariance, trust)
        baseline = None if found.baseline is None else whiten(found.baseline, matrices, index)
        return Result(whiten(found.x, matrices, index), baseline, found, clean, covariance, trust)

    def _worded(self, result: Result, given: Sequence[Flags] | None) -> Aligned:
        found, names, trust = result.screened, self.recipe.channels, result.trust.numpy()
        flags = list(given or [()] * len(trust))
        words = {
            quality.ARTEFACT: found.artefact.numpy(),
            quality.BASELINE: found.baseline_artefact.numpy(),
            quality.UNFAMILIAR: (trust > 0) & (trust < 1),
            quality.STEP: np.full(len(trust), bool(result.restarted)),
        }
        flat, noisy = found.flat.numpy(), found.noisy.numpy()
        for row in np.flatnonzero(np.any([*words.values(), (flat | noisy).any(1)], axis=0)):
            flags[row] += electrode_flags(quality.FLAT, names, flat[row])
            flags[row] += electrode_flags(quality.NOISY, names, noisy[row])
            flags[row] += tuple(word for word, marked in words.items() if marked[row])
        rest = (result.clean.numpy(), result.covariance, result.trust, found.working)
        return Aligned(result.x, result.baseline, flags, *rest)


def distinct(working: Tensor) -> tuple[Tensor, Tensor]:
    """Give the distinct montages, and each trial's. A graph has one for each trial."""
    rows = torch.arange(working.shape[0])
    if torch.compiler.is_exporting():
        return working, rows
    if (working == working[0]).all():
        return working[:1], rows * 0
    return working.unique(dim=0, return_inverse=True)
