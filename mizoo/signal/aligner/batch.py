"""Aligning many trials at once: by all of a recording's, or each by a stored covariance."""

import functools
from typing import NamedTuple

import torch
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.signal.aligner.base import (
    LAST_RESORT,
    QUARTILE,
    Aligned,
    Raw,
    Result,
    Screener,
    distinct,
)
from mizoo.signal.alignment import in_use, summed, whiteners
from mizoo.signal.screening import (
    Power,
    Screened,
    Usual,
    quantile,
    screen,
)
from mizoo.signal.trials import Trials

_TYPICAL_LOG_LEVEL = -0.5  # of a trial that is whitened by a covariance which suits it
_DOUBT = 3.0  # set so that noise gets no more confidence than under offline alignment
_MOST_EXCESS = 4.0  # so that some trust is left to rank the classes by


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
        return total / (covers @ self.counts).clamp_min(LAST_RESORT)[:, None, None]


class BatchAligner(Screener):
    def offline(self, trials: Trials, like: Aligned | None = None) -> Aligned:
        """Align by all clean trials: these, or those of the same recording that gave `like`."""
        result, survey = self.align_offline(self.raw(trials), like and like.survey)
        return self._worded(result, trials.flags)._replace(survey=survey)

    def stored(self, trials: Trials) -> Aligned:
        """Align each trial alone, by the stored covariance."""
        return self._worded(self.align_stored(self.raw(trials)), trials.flags)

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
        weights = (self._clean(raw, found)[0].double()).clamp_min(LAST_RESORT)
        montages, index = distinct(found.working)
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
        montages, index = distinct(found.working)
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
            montages, index = distinct(found.working)
            matrices = whiteners(reference[None], montages)
        result = self._result(found, *self._clean(raw, found), matrices, index, reference)
        if not self.whitens:
            return result
        level = Power.of(result.x, self._frame).level
        off = torch.where(level > 0, level.clamp_min(1e-30).log() - _TYPICAL_LOG_LEVEL, 0.0)
        distance = (off.square().sum(1) / (level > 0).sum(1).clamp_min(1)).sqrt()
        excess = (distance - self.limits.unfamiliar).clamp(0.0, _MOST_EXCESS)
        return result._replace(trust=result.trust * (-_DOUBT * excess).exp())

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
