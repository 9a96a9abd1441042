"""Find artefacts and failing electrodes in filtered trials, by comparing them with the usual.

A channel is judged by its power, and by the power of its residual: what a regression on the other
channels leaves of it. Neighbouring electrodes are much alike, so the residual shows a pop that the
power hides, and it is what alignment amplifies. Nothing here branches on values, so it exports.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import torch
from torch import Tensor

from mizoo.common.errors import MizooError

_TINY = 1e-30


@dataclass(frozen=True)
class Limits:
    """When a trial is flagged. Powers are multiples of a channel's usual power.

    They were set just beyond what the clean recordings of five labs reach, using no labels.

    Attributes:
        frame: The seconds over which power is measured. A trial's level is its median frame.
        artefact: The mean power of a trial with an artefact, and the level of a noisy electrode.
        standout: How far a noisy electrode also stands above the other electrodes.
        flat: How far the level of a nearly flat electrode lies below theirs.
        ceiling: The power to which the worst frames of a flagged trial are scaled down.
        step: How far a level must fall to be a change of gain.
        patience: Online alignment starts anew after this many artefacts in a row, or half as
            many trials at a fallen level.
        unfamiliar: The distance from a stored covariance, in natural logarithms of power, from
            which `adapt="none"` loses confidence.
    """

    frame: float = 0.25
    artefact: float = 20.0
    standout: float = 4.0
    flat: float = 400.0
    ceiling: float = 3.0
    step: float = 8.0
    patience: float = 8.0
    unfamiliar: float = 2.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if type(value) not in (int, float) or not 0 < value < math.inf:
                raise MizooError(f"The limit {name} must be a positive number, not {value!r:.80}.")


class Power(NamedTuple):
    """Of each channel of each trial: in each frame, their median, and over the whole trial."""

    frames: Tensor
    level: Tensor
    mean: Tensor

    @classmethod
    def of(cls, x: Tensor, frame: int) -> "Power":
        squares = x * x
        frames = torch.nn.functional.avg_pool1d(squares, frame)
        return cls(frames, quantile(frames, 0.5), squares.mean(-1))

    def over(self, usual: Tensor) -> "Power":
        """Divide by the usual power or, where that is 0, by each trial's own level."""
        usual = torch.where(usual > 0, usual, self.level)
        scale = torch.where(usual > 0, 1 / usual.clamp_min(_TINY), 0.0)
        return Power(self.frames * scale[..., None], self.level * scale, self.mean * scale)

    def working(self, limits: Limits) -> Tensor:
        """Mark the channels that carry more than next to nothing, beside the others."""
        present = self.mean > 0
        return present & (self.level * limits.flat >= quantile(self.level, 0.5, present)[..., None])


class Usual(NamedTuple):
    """What trials are compared with. A power of 0 is unknown.

    Attributes:
        channels: The channels of the regression.
        filter: The matrix that leaves each channel's residual.
        power: Each channel's usual level.
        residual: That of its residual.
    """

    channels: Tensor
    filter: Tensor
    power: Tensor
    residual: Tensor

    @classmethod
    def of(cls, root: Tensor) -> "Usual":
        """Start from a whitener, `R^(-1/2)`."""
        channels = root.diagonal() > 0
        scale = root.square().sum(-1, keepdim=True).clamp_min(_TINY).rsqrt()
        unknown = torch.zeros(channels.shape)
        return cls(channels, (scale * root @ root).float(), unknown, unknown)


class Screened(NamedTuple):
    """Trials and baselines less what failed, and masks `(n, n_chans)` or `(n,)` of that."""

    x: Tensor
    baseline: Tensor | None
    working: Tensor
    flat: Tensor
    noisy: Tensor
    artefact: Tensor
    has_baseline: Tensor
    baseline_artefact: Tensor
    residual: Tensor


def quantile(values: Tensor, share: float, counted: Tensor | None = None) -> Tensor:
    """Give the lower quantile along the last axis, of the `counted` values; 0 if there are none."""
    if counted is None and not torch.compiler.is_exporting():
        return values.kthvalue(int((values.shape[-1] - 1) * share) + 1).values
    counted = torch.ones_like(values, dtype=torch.bool) if counted is None else counted
    count = counted.sum(-1, keepdim=True)
    ordered = torch.where(counted, values, math.inf).sort(-1).values
    found = ordered.gather(-1, ((count - 1).clamp_min(0) * share).long())
    return torch.where(count > 0, found, 0.0)[..., 0]


def stands_out(level: Tensor, limits: Limits) -> Tensor:
    return level > limits.standout * quantile(level, 0.5, level > 0)[..., None]


def by_frame(x: Tensor, gains: Tensor, frame: int) -> Tensor:
    """Scale each frame of each trial. Samples after the last whole frame go with that one."""
    frame_of = (torch.arange(x.shape[-1]) // frame).clamp_max(gains.shape[-1] - 1)
    return x * gains.index_select(1, frame_of)[:, None]


def screen(
    x: Tensor,
    baseline: Tensor | None,
    usual: Usual,
    frame: int,
    limits: Limits,
    power: Power | None = None,
    residual: Power | None = None,
) -> Screened:
    """Leave out failing electrodes and damaged baselines, and scale artefacts down.

    `frame` is in samples. Pass `power` and `residual` if they have been measured already.
    """
    power = power or Power.of(x, frame)
    working, most = power.working(limits), limits.artefact
    x = x * working[..., None]
    residual = residual or Power.of(usual.filter @ x, frame)
    own, left = power.over(usual.power), residual.over(usual.residual)

    # Without one of its channels the regression says nothing, and power alone decides.
    regressed = working & ((usual.channels & ~working).sum(-1, keepdim=True) == 0)
    kept, noisy, artefact = working, torch.zeros_like(working), torch.zeros_like(working[:, 0])
    # A level is at most twice the mean, so most trials need no closer look.
    if torch.compiler.is_exporting() or 2 * own.mean.maximum(left.mean).max() > most:
        lasting = (left.level * regressed).maximum(own.level * working)
        high = lasting > most
        # Noise on one electrode also enters its neighbours' residuals, but by less.
        alone = lasting >= lasting.amax(-1, keepdim=True).maximum(limits.standout * own.level)
        alone = alone & (2 * high.sum(-1) < working.sum(-1))[:, None]
        noisy = high & (alone | (stands_out(power.level, limits) & (own.level > limits.standout)))
        noisy = noisy & (power.mean < most * power.level)  # or it is the ringing of a huge burst
        kept, regressed = working & ~noisy, regressed & ~noisy.any(-1, keepdim=True)
        artefact = ((own.mean * kept).maximum(left.mean * regressed) > most).any(-1)

        frames = (own.frames * kept[..., None]).maximum(left.frames * regressed[..., None])
        excess = frames.sum(1) / kept.sum(-1, keepdim=True).clamp_min(1)
        gains = (limits.ceiling / (excess * artefact[:, None]).clamp_min(limits.ceiling)).sqrt()
        x = by_frame(x * kept[..., None], gains, frame)

    whole = damaged = torch.zeros_like(artefact)
    if baseline is not None:
        baseline = baseline * kept[..., None]
        mean = baseline.square().mean(-1)
        # Power rebounds between trials, and varies more over so short a stretch.
        scale = 2 * most * torch.where(usual.power > 0, usual.power, power.level)
        left_scale = 2 * most * torch.where(usual.residual > 0, usual.residual, residual.level)
        left_mean = (usual.filter @ baseline).square().mean(-1) * regressed
        too_high = (mean > scale) | (left_mean > left_scale)
        whole = (mean > 0).any(-1)
        damaged = whole & (too_high | (kept & (mean <= 0))).any(-1)
        whole = whole & ~damaged
        baseline = baseline * whole[:, None, None]
    flat = (power.mean > 0) & ~working
    return Screened(x, baseline, kept, flat, noisy, artefact, whole, damaged, residual.level)
