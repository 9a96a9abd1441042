"""The one way from cut trials to network input: screen them, and normalise by the clean ones.

With nothing to flag, this is plain Euclidean alignment. An electrode that fails is left out of its
trials, which are whitened by the covariance of the other electrodes.
"""

import functools
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.signal import quality
from mizoo.signal.alignment import as_tensor, in_use, masked, normalize, summed, whiten, whiteners
from mizoo.signal.covariance import covariances
from mizoo.signal.cues import USUAL_TRIAL_SECONDS
from mizoo.signal.quality import Flags, electrode_flags
from mizoo.signal.recipe import Recipe
from mizoo.signal.screening import (
    Limits,
    Power,
    Screened,
    Usual,
    by_frame,
    quantile,
    screen,
    stands_out,
)
from mizoo.signal.trials import Trials

HAND_AREAS = (("C3", "CP3", "FC3", "C1", "C5"), ("C4", "CP4", "FC4", "C2", "C6"))
"""For a Recipe that requires every channel: a trial is decided if one of each side works."""
QUARTILE = 0.6
"""A channel's usual level, its lower quartile, is about this share of its mean power."""
_TYPICAL_LOG_LEVEL = -0.5  # of a trial that is whitened by a covariance which suits it
_DOUBT = 3.0  # set so that noise gets no more confidence than under offline alignment
_SAMPLES_PER_CHANNEL = 20  # with fewer, new trials' residuals are larger than the old ones'
_RECENT = 16  # the trials over which a residual's usual power is averaged
_LAST_RESORT = 1e-9  # the weight of a flagged trial, which then counts only if none is clean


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
    survey: "Survey | None" = None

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
    restarted: Tensor | None = None


class Survey(NamedTuple):
    """What offline alignment knows of a recording: for each montage, its summed covariance."""

    usual: Usual
    montages: Tensor
    sums: Tensor
    counts: Tensor

    def covariances(self, montages: Tensor) -> Tensor:
        """Average, for each montage, over the trials that have all of its channels."""
        covers = ((montages[:, None] & ~self.montages).sum(-1) == 0).double()
        total = (covers @ self.sums.flatten(1)).unflatten(1, self.sums.shape[1:])
        return total / (covers @ self.counts).clamp_min(_LAST_RESORT)[:, None, None]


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


class Aligner:
    """Normalises one recording's trials by all of them, by their past, or by a stored covariance.

    The methods that take `Raw` branch on no value, so ONNX graphs are traced from them.

    Args:
        recipe: Says how to normalise.
        reference: The mean covariance of the training trials, or of the user's own.
        reference_trials: How many of the user's own it averages; 0 if it is the training set's.
        limits: When a trial is flagged.
        forgetting: Online, the least weight of a new trial. Above 0, the mean follows drift.
        hop: Online, the seconds between sliding windows, many of which share one artefact.
    """

    def __init__(
        self,
        recipe: Recipe,
        reference: Tensor | None = None,
        reference_trials: int = 0,
        limits: Limits | None = None,
        forgetting: float = 0.0,
        hop: float | None = None,
    ) -> None:
        if not 0 <= forgetting <= 1:
            raise MizooError(f"forgetting must lie between 0 and 1, not {forgetting!r}.")
        self._forgetting = forgetting
        self._last: tuple[Tensor, Tensor] | None = None
        self._windows_a_trial = max(1.0, USUAL_TRIAL_SECONDS / hop) if hop else 1.0
        self.recipe, self.reference, self.limits = recipe, reference, limits or Limits()
        self.reference_trials = 0 if reference is None else reference_trials
        self.whitens = recipe.normalize == "euclidean"
        self._frame = min(max(1, round(self.limits.frame * recipe.sfreq)), recipe.n_times)
        areas = recipe.required or HAND_AREAS
        self._areas = torch.tensor([[name in area for name in recipe.channels] for area in areas])

    def offline(self, trials: Trials, like: Aligned | None = None) -> Aligned:
        """Align by all clean trials: these, or those of the same recording that gave `like`."""
        result, survey = self.align_offline(self.raw(trials), like and like.survey)
        return self._worded(result, trials.flags)._replace(survey=survey)

    def stored(self, trials: Trials) -> Aligned:
        """Align each trial alone, by the stored covariance."""
        return self._worded(self.align_stored(self.raw(trials)), trials.flags)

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

    def raw(self, trials: Trials) -> Raw:
        x, flags = as_tensor(trials.signals), trials.flags or [()] * len(trials)
        if x.ndim != 3 or 0 in x.shape:
            raise MizooError(f"Expected trials shaped (n, n_chans, n_times), not {tuple(x.shape)}.")
        if not x.sum().isfinite():
            raise MizooError("The trials hold NaN or infinite samples, so they cannot be aligned.")
        failed = np.zeros(x.shape[:2], dtype=bool)
        for row in np.flatnonzero([bool(words) for words in flags]):
            failed[row] = np.isin(self.recipe.channels, [*quality.flagged_electrodes(flags[row])])
        usable = self.whitens and trials.baseline is not None
        baseline = as_tensor(trials.baseline) if usable else None  # type: ignore[arg-type]
        spoiled = torch.tensor([quality.spoils(words) for words in flags])
        return Raw(x, baseline, torch.from_numpy(failed), spoiled)

    def survey(self, raw: Raw) -> tuple[Survey, Screened]:
        """Find what is usual for a recording, and sum the covariances of its clean trials."""
        power = Power.of(raw.x, self._frame)
        working = power.working(self.limits)
        everything = summed(raw.x, torch.ones(1, raw.x.shape[0]), working)[0] / raw.x.shape[0]
        usual = Usual.of(whiteners(everything, in_use(everything)))
        residual = Power.of(usual.filter @ (raw.x * working[..., None]), self._frame)
        complete = (usual.channels & ~working).sum(-1, keepdim=True) == 0
        usual = usual._replace(
            power=quantile(power.level.T, 0.25, working.T),
            residual=quantile(residual.level.T, 0.25, (working & complete).T),
        )
        found = screen(raw.x, raw.baseline, usual, self._frame, self.limits, power, residual)
        weights = (self._clean(raw, found)[0].double()).clamp_min(_LAST_RESORT)
        montages, index = _distinct(found.working)
        members = (index == torch.arange(montages.shape[0])[:, None]) * weights
        sums, counts = summed(found.x, members), members.sum(1)
        if found.baseline is not None:
            sums = sums + summed(found.baseline, members)
            counts = counts + (members * found.has_baseline).sum(1)
        return Survey(usual, montages, sums, counts), found

    def align_offline(self, raw: Raw, survey: Survey | None = None) -> tuple[Result, Survey]:
        if survey is None:
            survey, found = self.survey(raw)
        else:
            found = screen(raw.x, raw.baseline, survey.usual, self._frame, self.limits)
        montages, index = _distinct(found.working)
        means = survey.covariances(montages)
        fullest = (montages.sum(1) * (means.abs().amax((1, 2)) > 0)).float().argmax()
        matrices, covariance = whiteners(means, montages), means.index_select(0, fullest[None])[0]
        return self._result(found, *self._clean(raw, found), matrices, index, covariance), survey

    def align_stored(self, raw: Raw) -> Result:
        if self.reference is None and self.whitens:
            raise MizooError("This decoder stores no covariance to align by. Use --adapt online.")
        reference, usual, matrices = self._stored
        found = screen(raw.x, None, usual, self._frame, self.limits)
        index = None
        # A graph for a fixed montage keeps one constant matrix, which small runtimes can take.
        exporting = torch.compiler.is_exporting()
        if self.recipe.required if exporting else (usual.channels & ~found.working).any():
            montages, index = _distinct(found.working)
            matrices = whiteners(reference[None], montages)
        result = self._result(found, *self._clean(raw, found), matrices, index, reference)
        if not self.whitens:
            return result
        level = Power.of(result.x, self._frame).level
        off = torch.where(level > 0, level.clamp_min(1e-30).log() - _TYPICAL_LOG_LEVEL, 0.0)
        distance = (off.square().sum(1) / (level > 0).sum(1).clamp_min(1)).sqrt()
        excess = (distance - self.limits.unfamiliar).clamp_min(0)
        return result._replace(trust=result.trust * (-_DOUBT * excess).exp())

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
            restarted = fallen | (state.streaks[0] >= patience)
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
        montages, index = _distinct(x.flatten(2).any(2))
        latest = (montages == in_use(state.means[1])).all(1)[:, None, None]
        means = torch.where(latest, state.means[1], state.means[0])
        return whiten(x, whiteners(means, montages), index)

    @functools.cached_property
    def _stored(self) -> tuple[Tensor, Usual, Tensor]:
        reference = self.reference
        if reference is None:
            reference = torch.eye(len(self.recipe.channels), dtype=torch.float64)
        root = whiteners(reference, in_use(reference))
        usual = Usual.of(root)
        if self.reference_trials:
            usual = usual._replace(power=QUARTILE * reference.diagonal().float())
        return reference, usual, root[None].float()

    def _clean(self, raw: Raw, found: Screened) -> tuple[Tensor, Tensor]:
        """Mark the trials that may teach, and give 0 to those that cannot be decided."""
        left_out = raw.failed | found.flat | found.noisy
        works, lost = ((mask[:, None] & self._areas).any(-1) for mask in (found.working, left_out))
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


def pooled(recordings: Iterable[Aligned]) -> Tensor:
    """Average the covariances of those recordings that have the most channels in use."""
    parts = []
    for found in recordings:  # one at a time, since their trials may not fit in memory together
        x, baseline = found.teaching()
        weight = max(len(x) + (0 if baseline is None else len(baseline)), _LAST_RESORT)
        parts.append((int(in_use(found.covariance).sum()), weight, found.covariance))
    most = max(used for used, _, _ in parts)
    kept = [(weight, covariance) for used, weight, covariance in parts if used == most]
    total = torch.stack([weight * covariance for weight, covariance in kept]).sum(0)
    return total / sum(weight for weight, _ in kept)


def _distinct(working: Tensor) -> tuple[Tensor, Tensor]:
    """Give the distinct montages, and each trial's. A graph has one for each trial."""
    rows = torch.arange(working.shape[0])
    if torch.compiler.is_exporting():
        return working, rows
    if (working == working[0]).all():
        return working[:1], rows * 0
    return working.unique(dim=0, return_inverse=True)
