"""What the Aligner found in a recording, kept for as long as its trials live.

Folds of a benchmark, and the steps of one fit, then screen a recording once. No signal is kept.
"""

import weakref
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from mizoo.signal.aligner import Aligned, Aligner
from mizoo.signal.alignment import as_tensor, in_use, normalize, whitener
from mizoo.signal.quality import BASELINE
from mizoo.signal.trials import UNKNOWN, Trials


class _Kept(NamedTuple):
    found: Aligned
    whitener: Tensor | None


_kept: dict[int, dict[Any, _Kept]] = {}


def findings(trials: Trials, aligner: Aligner) -> Aligned:
    """Give `aligner.offline(trials)` with one sample a trial: 1 in a baseline that counts."""
    if id(trials.signals) not in _kept:
        _kept[id(trials.signals)] = {}
        weakref.finalize(trials.signals, _kept.pop, id(trials.signals), None)
    own, key = _kept[id(trials.signals)], _key(trials, aligner)
    if key not in own:
        if not aligner.whitens:  # the findings need no scale, and there may be none yet
            aligner = Aligner(replace(aligner.recipe, normalize="none"), limits=aligner.limits)
        found = aligner.offline(trials)
        if found.baseline is not None:
            found = found._replace(baseline=found.baseline.any((1, 2), keepdim=True).float())
        found = found._replace(x=torch.ones(len(trials), 1, 1), survey=None)
        whitens = aligner.whitens and found.covariance.any()
        own[key] = _Kept(found, whitener(found.covariance) if whitens else None)
    return own[key].found


def aligned_rows(trials: Trials, aligner: Aligner, rows: np.ndarray) -> Tensor:
    """Give `aligner.offline(trials).x[rows]`, by one product if they are known to be intact."""
    chosen: Any = slice(None) if rows.all() else rows
    if kept := _kept.get(id(trials.signals), {}).get(_key(trials, aligner)):
        used = in_use(kept.found.covariance)
        if kept.found.clean[rows].all() and (kept.found.working[chosen] == used).all():
            x = as_tensor(trials.signals[chosen])
            if kept.whitener is not None:
                return kept.whitener.to(x.dtype) @ x
            return normalize(x * used[:, None], aligner.recipe.normalize, aligner.reference)
    return aligner.offline(trials).x[chosen]


def unlabel_flagged(trials: Trials, aligner: Aligner) -> Trials:
    """Take their labels from the trials that must teach nothing. This copies no signal."""
    return replace(trials, labels=np.where(findings(trials, aligner).clean, trials.labels, UNKNOWN))


def cleaned(trials: Trials, aligner: Aligner) -> Trials:
    """Drop those trials, and zero failed electrodes and damaged baselines, for augmenting."""
    found = findings(trials, aligner)
    if not any(found.flags) and found.clean.all():
        return trials
    working = found.working.numpy()[..., None]
    trials = replace(trials.transformed(lambda signals: signals * working), flags=None)
    if trials.baseline is not None:
        trials.baseline[[BASELINE in words for words in found.flags]] = 0
    return trials[found.clean]


def _key(trials: Trials, aligner: Aligner) -> Any:
    """The sums notice samples that were changed in place, as by a user's augmentation."""
    sums = [float(part.sum()) for part in (trials.signals, trials.baseline) if part is not None]
    return aligner.recipe, aligner.limits, trials.flags, *sums
