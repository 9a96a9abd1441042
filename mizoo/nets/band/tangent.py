"""The network of the first general decoders: a small linear model that accepts any montage."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.io.channels.names import mirrored, positions
from mizoo.nets.band.covariances import BandCovariances
from mizoo.nets.band.regression import (
    Mirroring,
    fit_bilinear,
    logistic_update,
    logit_scale,
    self_trained_gains,
)
from mizoo.nets.base import Network
from mizoo.nets.layers.checks import check_fractions, check_positive
from mizoo.nets.registry import register

HAND_AREAS = (("C3", "CP3"), ("C4", "CP4"))
FOCUS_METRES = 0.047
FOCUS_FLOOR = 0.05
LENGTH_EXPONENT = 0.4
"""Shorter trials give noisier features, so their logits shrink by this power of the length."""
FEATURE_SCALE = 50.0
"""Sized so that fine-tuning with Adam at its usual rate of 0.001 moves the head enough."""
CENTRE_TRIALS = 2
"""The stored mean feature counts as this many trials of a new recording."""
SELF_TRAINING_TRIALS = 60
"""Shorter recordings say too little about which bands agree."""
SPATIAL_VARIANCE = 2.5 / FEATURE_SCALE**2
"""How far people's spatial weights differ, per unit of coverage: sparse caps leave less choice."""
BAND_VARIANCE = 0.25
"""How far their band gains differ."""
_BATCH = 64


@register("band-tangent")
class BandTangent(Network):
    """Band covariances of aligned trials, weighted towards the hand areas, into a linear layer.

    Absent channels are all-zero rows. The forward pass holds no eigendecomposition.

    Args:
        bands: Peaks of the triangular frequency bands, in Hz.
        level: How much of the overall amplitude the features keep, from 0 to 2.
        last_weight: The weight of the window's end; its start has 1.
        mirror: For each class, the class that a trial has once the hemispheres are swapped:
            `[1, 0]` for left against right. The fit is then exactly symmetric.
        penalty: The ridge penalty, as a share of the features' total variance.
        temperature: Divides the fitted logits. New people need more than 1.
        self_training: Let a long unlabelled recording reweight the bands.
    """

    any_length = True
    n_extra = 0
    """Features of each band besides its channel pairs."""
    coverage_exponent = 0.25
    """Fewer electrodes give a smaller sum of evidence; this much of that is scaled back."""
    head: nn.Linear
    entries: Tensor
    focus: Tensor
    centre: Tensor
    seen: Tensor

    def __init__(
        self,
        *,
        bands: Sequence[float] = (8, 10, 12, 14, 17, 21, 25, 30),
        level: float = 0.0,
        last_weight: float = 1.0,
        mirror: Sequence[int] | None = None,
        penalty: float = 0.004,
        temperature: float = 1.0,
        self_training: bool = True,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        check_positive(penalty=penalty, temperature=temperature)
        check_fractions(last_weight=last_weight)
        if not 0 <= level <= 2:
            raise MizooError(f"level must lie between 0 and 2, not {level!r}.")
        self.mirror, self.penalty, self.temperature = mirror, penalty, temperature
        self.self_training, self.n_bands = self_training, len(bands)
        self.covariances = BandCovariances(self.n_times, self.sfreq, bands, level, last_weight)
        width = self.n_chans * (self.n_chans + 1) // 2 + self.n_extra
        pairs = torch.triu_indices(self.n_chans, self.n_chans)
        self.register_buffer("entries", pairs[0] * self.n_chans + pairs[1], persistent=False)
        self.register_buffer("focus", torch.ones(self.n_chans))
        self.register_buffer("centre", torch.zeros(self.n_bands, width))
        self.register_buffer("seen", torch.tensor(0))
        self.head = nn.Linear(self.n_bands * width, self.n_outputs, bias=False)

    def forward_features(self, x: Tensor) -> Tensor:
        return (self._centred(self._measure(x), self.centre) * self._weights(x)).flatten(1)

    def forward_adapted(self, x: Tensor) -> Tensor:
        """Give the logits of `adapt(x)` then `forward(x)`, less their mean, changing no state."""
        measured, weights = self._measure(x), self._weights(x)
        count = torch.ones_like(x[:, 0, 0]).sum()
        centre = self._centre_after(measured.mean(0), weights, count, self.seen * (count == 1))
        return self._self_trained_logits((measured - centre) * weights, count)

    def reset_classifier(self, n_outputs: int) -> None:
        super().reset_classifier(n_outputs)
        nn.init.zeros_(self.head.weight)

    @torch.no_grad()
    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        """Learn one spatial weighting per class and one gain per band, by ridge regression."""
        mirroring = self._mirroring()
        self._set_focus()
        groups = torch.zeros_like(y) if groups is None else groups
        features = x.new_empty(len(x), *self.centre.shape)
        total, count = torch.zeros_like(self.centre), torch.zeros_like(self.centre)
        for group in groups.unique():
            rows = (groups == group).nonzero()[:, 0]
            measured, weights = self._measure_all(x[rows])
            features[rows] = (measured - measured.mean(0)) * weights
            total += measured.sum(0)
            count += (weights > 0).sum(0)
        centre = total / count.clamp_min(1)
        self.centre.copy_(
            centre if mirroring is None else (centre + centre[:, mirroring.pairs]) / 2
        )
        self.seen.zero_()
        weight = fit_bilinear(features, y, self.n_outputs, self.penalty, mirroring).flatten(1)
        scale = logit_scale(features.flatten(1) @ weight.T, y)
        self.head.weight.copy_(weight * scale / self.temperature)

    @torch.no_grad()
    def adapt(self, x: Tensor) -> None:
        """Centre each band on this recording and, if it is long, favour the bands that agree."""
        measured, weights = self._measure_all(x)
        if len(x) > 1:  # a whole recording, to which earlier ones add nothing
            self.seen.zero_()
        self.centre.copy_(self._centre_after(measured.mean(0), weights, len(x), self.seen))
        self.seen += len(x)
        self._train_itself(self._centred(measured, self.centre) * weights)

    @torch.no_grad()
    def calibrate(self, x: Tensor, y: Tensor) -> None:
        """Move to the most probable weights for this person, with the present ones as the prior."""
        measured, weights = self._measure_all(x)
        # Each class counts equally, so that an unbalanced calibration leaves no bias.
        middle = torch.stack([measured[y == label].mean(0) for label in y.unique()]).mean(0)
        self.seen.zero_()
        self.centre.copy_(self._centre_after(middle, weights, len(x), self.seen))
        features = ((measured - middle) * weights).flatten(1)
        directions = self.calibration_directions(features, x)
        steps = logistic_update(features @ directions.T, self.head(features), y)
        self.head.weight += steps.T @ directions

    def calibration_directions(self, features: Tensor, x: Tensor) -> Tensor:
        """Multiply the flat features of `x` by the prior covariance of a person's weights."""
        features = features.unflatten(1, (self.n_bands, -1))
        template = self._template() - self._template().mean(0)
        spatial = features.sum(1, keepdim=True) * _coverage(self._focus_in(x)).mean()
        spectral = torch.einsum("ncb,cbp->nbp", self._band_logits(features), template)
        return (SPATIAL_VARIANCE * spatial + BAND_VARIANCE * spectral).flatten(1)

    def _set_focus(self) -> None:
        if self.channels is not None:
            self.focus.copy_(hand_area_focus(self.channels))

    def _train_itself(self, features: Tensor) -> None:
        if self.self_training and len(features) >= SELF_TRAINING_TRIALS:
            gains = self_trained_gains(self._band_logits(features))
            self.head.weight.copy_((self._template() * gains[:, None]).flatten(1))

    def _self_trained_logits(self, features: Tensor, count: Tensor) -> Tensor:
        band_logits = self._band_logits(features)
        gains = self_trained_gains(band_logits) if self.self_training else 1.0
        return (band_logits * torch.where(count >= SELF_TRAINING_TRIALS, gains, 1.0)).sum(-1)

    def _centred(self, measured: Tensor, centre: Tensor) -> Tensor:
        return measured - centre

    def _length_scale(self, x: Tensor) -> Tensor:
        # Counted in a tensor, so that an exported graph follows its input's length.
        return (torch.ones_like(x[0, 0]).sum() / self.n_times).clamp_max(1) ** LENGTH_EXPONENT

    def _measure(self, x: Tensor) -> Tensor:
        return self.covariances(x).flatten(2).index_select(2, self.entries)

    def _focus_in(self, x: Tensor) -> Tensor:
        return self.focus * (x.abs().amax(-1) > 0)

    def _weights(self, x: Tensor) -> Tensor:
        """Weigh each pair of channels, `(batch, 1, n_pairs)`: 0 if either is absent."""
        focus = self._focus_in(x)
        pairs = (focus[:, :, None] * focus[:, None]).flatten(1).index_select(1, self.entries)
        scale = FEATURE_SCALE * self._length_scale(x)
        return (scale * pairs * _coverage(focus) ** -self.coverage_exponent)[:, None]

    def _measure_all(self, x: Tensor) -> tuple[Tensor, Tensor]:
        self.check_input(x)
        batches = [x] if torch.compiler.is_exporting() else x.split(_BATCH)
        return torch.cat([self._measure(batch) for batch in batches]), self._weights(x)

    def _centre_after(
        self, mean: Tensor, weights: Tensor, n_trials: Tensor | int, seen: Tensor
    ) -> Tensor:
        share = n_trials / (n_trials + seen + CENTRE_TRIALS)
        return self.centre + share * (mean - self.centre) * (weights.amax(0) > 0)

    def _template(self) -> Tensor:
        return self.head.weight.view(self.n_outputs, self.n_bands, -1)

    def _band_logits(self, features: Tensor) -> Tensor:
        logits = torch.einsum("nbp,cbp->ncb", features, self._template())
        return logits - logits.mean(1, keepdim=True)

    def _mirroring(self) -> Mirroring | None:
        if self.mirror is None:
            return None
        if sorted(self.mirror) != list(range(self.n_outputs)):
            raise MizooError(
                f"mirror must list each of the {self.n_outputs} classes once, counting from 0, "
                f"not {list(self.mirror)}."
            )
        device = self.entries.device
        return Mirroring(self._twin_pairs().to(device), torch.tensor(self.mirror, device=device))

    def _twin_pairs(self) -> Tensor:
        names = self.channels or ()
        if not names or any(mirrored(name) not in names for name in names):
            raise MizooError("mirror needs named channels, each with its twin on the other side.")
        twins = np.array([names.index(mirrored(name)) for name in names])
        rows, columns = np.triu_indices(self.n_chans)
        places = np.zeros((self.n_chans, self.n_chans), dtype=np.int64)
        places[rows, columns] = places[columns, rows] = np.arange(len(rows))
        return torch.tensor(places[twins[rows], twins[columns]])


def _coverage(focus: Tensor) -> Tensor:
    """About how many electrodes lie over the hand areas."""
    return focus.square().sum(1, keepdim=True).clamp_min(FOCUS_FLOOR)


def hand_area_focus(channels: Sequence[str]) -> Tensor:
    """Weigh electrodes by their nearness to a hand area, equally on both sides."""
    areas = np.stack(
        [0.6 * positions([over])[0] + 0.4 * positions([behind])[0] for over, behind in HAND_AREAS]
    )
    sides = np.stack([positions(channels), positions([mirrored(name) for name in channels])])
    distance = np.linalg.norm(sides[:, :, None] - areas, axis=-1).min(-1).mean(0)
    return torch.from_numpy(np.sqrt(np.exp(-0.5 * (distance / FOCUS_METRES) ** 2) + FOCUS_FLOOR))
