"""Aligning one trial at a time, by the clean trials so far."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mizoo.signal.aligner.base import QUARTILE, Aligned, Raw, Result, Screener, distinct
from mizoo.signal.alignment import check_forgetting, in_use, masked, normalize, whiten, whiteners
from mizoo.signal.covariance import covariances
from mizoo.signal.cues import USUAL_TRIAL_SECONDS
from mizoo.signal.recipe import Recipe
from mizoo.signal.screening import (
    Limits,
    Power,
    Usual,
    by_frame,
    screen,
    stands_out,
)
from mizoo.signal.trials import Trials

_SAMPLES_PER_CHANNEL = 20  # with fewer, new trials' residuals are larger than the old ones'
_RECENT = 16  # the trials over which a residual's usual power is averaged


class Running(NamedTuple):
    """What online alignment knows of the trials so far.

    Attributes:
        means: The mean covariance of the trials with every electrode, and that of those since the
            working electrodes last changed.
        counts: How many trials each mean weighs.
        residual: Each channel's usual residual power.
        taught: How many clean trials there were: in all, in this session, and since a restart.
        streaks: How many trials in a row were far too strong, and far too weak.
    """

    means: Tensor
    counts: Tensor
    residual: Tensor
    taught: Tensor
    streaks: Tensor


class CausalAligner(Screener):
    def __init__(
        self,
        recipe: Recipe,
        reference: Tensor | None = None,
        reference_trials: int = 0,
        limits: Limits | None = None,
        forgetting: float = 0.0,
        hop: float | None = None,
    ) -> None:
        check_forgetting(forgetting)
        super().__init__(recipe, reference, reference_trials, limits)
        self._forgetting = forgetting
        self._last: tuple[Tensor, Tensor] | None = None
        self._windows_a_trial = max(1.0, USUAL_TRIAL_SECONDS / hop) if hop else 1.0

    def online(self, trials: Trials) -> Aligned:
        """Align each trial by itself and the clean trials before it."""
        state, parts = self.start(), []
        for row in range(len(trials)):
            part, state = self.step(state, trials[row], True)
            parts.append(part)
        baselines = [part.baseline for part in parts if part.baseline is not None]
        return Aligned(
            torch.cat([part.x for part in parts]),
            torch.cat(baselines) if baselines else None,
            [part.flags[0] for part in parts],
            np.concatenate([part.clean for part in parts]),
            state.means[0],
            torch.cat([part.trust for part in parts]),
            torch.cat([part.working for part in parts]),
        )

    @torch.inference_mode()
    def step(self, state: Running, trial: Trials, learn: bool) -> tuple[Aligned, Running]:
        """Align one more trial. Unless `learn`, it is only judged, and leaves no trace."""
        result, after = self.align_next(state, self.raw(trial), learn)
        return self._worded(result, trial.flags), after

    def start(self) -> Running:
        """Give the state before a session's first trial: the user's stored covariance, if any."""
        n_chans, count = len(self.recipe.channels), float(self.reference_trials)
        means = torch.zeros(2, n_chans, n_chans, dtype=torch.float64)
        return Running(
            means if self.reference is None or not count else means + self.reference,
            torch.tensor([count, count], dtype=torch.float64),
            torch.zeros(n_chans),
            torch.tensor([count, 0, 0], dtype=torch.float64),
            torch.zeros(2),
        )

    def align_next(self, state: Running, raw: Raw, learn: bool = True) -> tuple[Result, Running]:
        """Judge one trial by the past, take it in if it is clean and to `learn`, and align it."""
        limits, power = self.limits, Power.of(raw.x, self._frame)
        working, variances = power.working(limits)[0], state.means[0].diagonal().float()
        # A mean from another montage, or from before a change of gain, says nothing of this trial.
        fresh, restarted = (working & (variances <= 0)).any(), torch.tensor(False)
        if learn:
            absent = ((variances > 0) & (power.mean[0] <= 0) & ~raw.failed[0]).any()
            weak = (working & (power.level[0] * limits.step < QUARTILE * variances)).any()
            patience = limits.patience * self._windows_a_trial
            fallen = weak & (state.streaks[1] + 1 >= state.counts[0].clamp_max(patience / 2))
            revived = fresh & (state.taught[1] > 0)
            restarted = fallen | revived | (state.streaks[0] >= patience)
            fresh = fresh | restarted | (absent & (state.taught[1] == 0))
        means, counts, n_own = state.means * ~fresh, state.counts * ~fresh, state.taught[2] * ~fresh

        n_samples = counts[0] * (raw.x.shape[-1] / self._windows_a_trial)
        enough, regression = n_samples >= _SAMPLES_PER_CHANNEL * working.sum(), means[0]
        if torch.compiler.is_exporting() or counts[0] == 0:  # so take the trial's quiet frames
            peaks = power.over(torch.zeros(())).frames.amax(1).clamp_min(limits.ceiling)
            own = covariances(by_frame(raw.x, limits.ceiling / peaks, self._frame)[0])
            regression = torch.where(counts[0] > 0, regression, masked(own, working))
        usual = Usual.of(self._whitener(regression))._replace(
            power=QUARTILE * variances * ~fresh, residual=state.residual * (enough & (n_own > 0))
        )
        found = screen(raw.x, raw.baseline, usual, self._frame, limits, power)
        clean, trust = self._clean(raw, found)

        working, latest = found.working[0], covariances(found.x[0])
        if found.baseline is not None:
            latest = latest.lerp(covariances(found.baseline[0]), found.has_baseline[0].double() / 2)
        same = (in_use(means[1]) == working).all()
        covariance = torch.where(same, means[1], masked(means[0], working))
        count = torch.where(same, counts[1], counts[0])
        if learn:
            joins = torch.stack([clean[0] & ~(in_use(means[0]) & ~working).any(), clean[0]])
            counts = torch.stack([counts[0], count]) + joins
            weights = (1 / counts.clamp_min(1)).clamp_min(self._forgetting) * joins
            means = torch.stack([means[0], covariance]).lerp(latest, weights[:, None, None])
            covariance, count = means[1], counts[1]
            # An electrode that is merely stronger than it was may stay so; a noisy one recovers.
            lost = (trust[0] == 0) & (found.noisy[0] & ~stands_out(power.level, limits)[0]).any()
            drift = (found.residual[0] - state.residual) / (n_own + 1).clamp_max(_RECENT).float()
            state = Running(
                torch.where(clean[0] | restarted, means, state.means),
                torch.where(clean[0] | restarted, counts, state.counts),
                state.residual + drift * joins[0],
                torch.cat([state.taught[:2] + clean[0], (n_own + joins[0])[None]]),
                (state.streaks * ~restarted + 1) * torch.stack([found.artefact[0] | lost, weak]),
            )
        covariance = torch.where(count > 0, covariance, latest)
        result = self._result(
            found, clean, trust, self._whitener(covariance)[None], None, covariance
        )
        return result._replace(restarted=restarted), state

    def _whitener(self, covariance: Tensor) -> Tensor:
        """A step's regression is mostly the last step's covariance, so its root is kept."""
        if torch.compiler.is_exporting():
            return whiteners(covariance, in_use(covariance))
        if self._last is None or not self._last[0].equal(covariance):
            self._last = covariance, whiteners(covariance, in_use(covariance))
        return self._last[1]

    def normalize(self, state: Running, x: Tensor) -> Tensor:
        """Make network input of screened trials from earlier in a session, by what is known now."""
        if not self.whitens:
            return normalize(x, self.recipe.normalize, self.reference)
        montages, index = distinct(x.flatten(2).any(2))
        latest = (montages == in_use(state.means[1])).all(1)[:, None, None]
        means = torch.where(latest, state.means[1], state.means[0])
        return whiten(x, whiteners(means, montages), index)
