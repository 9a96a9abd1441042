"""The network of the general decoders: any classes, in any balance, on any montage."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.band.moments import Moments, discriminant, sums_of
from mizoo.nets.band.regression import Mirroring, logistic_update
from mizoo.nets.band.tangent import CENTRE_TRIALS, BandTangent
from mizoo.nets.base import Part, Total
from mizoo.nets.layers.checks import check_positive
from mizoo.nets.registry import register

# After its channel pairs, each band has its log power and two constants, whose weights are biases.
POWER, ALWAYS, RESTED = -3, -2, -1
EXTRA_WEIGHTS = (5.0, 2.0, 2.0)
VARIANCE_PENALTY = 8.0
"""A channel's own power is noisier than its covariance with another, so is penalised more."""
LATERAL_KEPT = 0.6
"""With rest to align on, this much of a recording's mean lean to one side counts as evidence."""
FEW_TRIALS, FEW_TRIALS_KEPT = 8, 1.7
"""So few trials are often of one class, and then each also speaks for the others."""
CONTRAST_KEPT = 0.5
"""The share of the trials' mean difference from rest that counts as evidence."""
OWN_REST, OWN_REST_TRIALS = 0.7, 10
"""How much a person's own contrast with rest adds to that class's logit, from this many trials."""
_PIECES = 3


@register("band-tangent-v2")
class BandDiscriminant(BandTangent):
    """`band-tangent`'s features and each band's power, into a linear discriminant.

    It is fitted from sums over recordings, each of which may hold only some of the classes.

    Args:
        bands: Peaks of the triangular frequency bands, in Hz.
        last_weight: The weight of the window's end; its start has 1.
        mirror: For each class, the class that a trial has once the hemispheres are swapped.
        rest: The index of the class `rest`, if there is one.
        penalty: The ridge on the spatial weights, as a share of the features' total variance.
        shrinkage: The ridge on how bands are combined, as a multiple of each one's variance.
        temperature: Divides the fitted logits. New people need more than 1.
        self_training: Let a long unlabelled recording reweight the bands.
    """

    n_extra = len(EXTRA_WEIGHTS)
    coverage_exponent = 0.15
    twins: Tensor
    origin: Tensor
    contrast: Tensor
    shift: Tensor
    personal: Tensor

    def __init__(
        self,
        *,
        bands: Sequence[float] = (8, 10, 12, 14, 17, 21, 25, 30),
        last_weight: float = 0.4,
        mirror: Sequence[int] | None = None,
        rest: int | None = None,
        penalty: float = 0.008,
        shrinkage: float = 2.0,
        temperature: float = 1.2,
        self_training: bool = False,
        **signal: Any,
    ) -> None:
        super().__init__(
            bands=bands,
            last_weight=last_weight,
            mirror=mirror,
            penalty=penalty,
            temperature=temperature,
            self_training=self_training,
            **signal,
        )
        if rest is not None and rest not in range(self.n_outputs):
            raise MizooError(f"rest must be a class from 0 to {self.n_outputs - 1}, not {rest!r}.")
        if rest is not None and self_training:
            raise MizooError("self_training cannot go with rest, whose share may be anything.")
        check_positive(shrinkage=shrinkage)
        self.rest, self.shrinkage = rest, shrinkage
        self.register_buffer("twins", self._twin_features(), persistent=False)
        self.register_buffer("origin", torch.zeros_like(self.centre))  # the centre before adapting
        self.register_buffer("contrast", torch.zeros_like(self.centre))  # trials less their rest
        self.register_buffer("shift", self._constant(ALWAYS))  # added to centred features
        self.register_buffer("personal", torch.tensor(False))  # whether calibration set the origin

    @torch.no_grad()
    def measure(self, x: Tensor) -> tuple[Tensor, ...]:
        """Give one recording's centred features, their centre, and which of them it has."""
        self._set_focus()
        measured, weights = self._measure_all(x)
        centre = measured.mean(0)
        return (measured - centre) * weights, centre, weights.amax(0) > 0

    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> None:
        groups = torch.zeros_like(y) if groups is None else groups
        every_class = torch.ones(self.n_outputs, dtype=torch.bool)
        rows = (groups == group for group in groups.unique())
        parts = [Part(self.measure(x[own]), y[own], every_class, 1.0) for own in rows]
        self.fit_sums(sums_of(parts))

    @torch.no_grad()
    def fit_sums(self, total: Total) -> None:
        """Find a spatial weighting for each class, and then how to combine its bands."""
        self._set_focus()
        mirroring, n_classes = self._mirroring(), self.n_outputs

        def overall(part: Part) -> list[Tensor]:
            _, centre, present = part.measured
            counts = part.y.bincount(minlength=n_classes) * part.weight
            return [centre * present * counts.sum(), present * counts.sum(), counts]

        centre, weight, counts = total(overall)
        centre = (centre / weight.clamp_min(1e-12)).float()
        self._start_from((centre + centre[:, self.twins]) / 2, personal=False)

        pooled = Moments.over(total, lambda f: f[..., :POWER].sum(1), n_classes).mirrored(mirroring)
        variances = self.entries // self.n_chans == self.entries % self.n_chans
        ridge = self.penalty * pooled.within.trace() * torch.where(variances, VARIANCE_PENALTY, 1)
        spatial = discriminant(pooled, ridge).float()

        def by_band(features: Tensor) -> Tensor:
            scores = features[..., :POWER] @ spatial
            return torch.cat([scores, features[..., POWER, None]], -1).flatten(1)

        bands = Moments.over(total, by_band, n_classes)
        if mirroring is not None:
            places = torch.cat([mirroring.classes, torch.tensor([n_classes])])
            places = (torch.arange(self.n_bands)[:, None] * len(places) + places).flatten()
            bands = bands.mirrored(Mirroring(places, mirroring.classes))
            counts = counts + counts[mirroring.classes]
        mixing = discriminant(bands, self.shrinkage * bands.within.diagonal())
        # Shrinkage leaves some contrasts too timid, which a discriminant of the scores undoes.
        mixing = mixing @ discriminant(bands.projected(mixing), mixing.new_zeros(n_classes))
        self._set_head(spatial, mixing, bands.means.T @ mixing, counts / counts.sum())

    @torch.no_grad()
    def adapt(self, x: Tensor) -> None:
        """Centre each band on this recording, whose classes are then taken to be balanced."""
        if len(x) > 1:
            self.shift.copy_(self._constant(ALWAYS))
        super().adapt(x)

    @torch.no_grad()
    def adapt_with_rest(self, x: Tensor, rest: Tensor) -> None:
        """Centre on this recording, but keep what its mean says about which classes it holds."""
        measured, weights = self._measure_all(x)
        if len(x) > 1:
            self.seen.zero_()
        count = torch.tensor(float(len(x)), device=x.device)
        centre, contrast, shift = self._rested(x, rest, measured, weights, count, self.seen)
        self.centre.copy_(centre)
        self.contrast.copy_(contrast)
        self.shift.copy_(shift)
        self.seen += len(x)
        features = self._centred(measured, self.centre) * weights
        if self.rest is not None and len(x) >= OWN_REST_TRIALS:
            self._template()[self.rest] += self._own_rest(features, contrast * weights[0])
        self._train_itself(features)

    def forward_adapted(self, x: Tensor, rest: Tensor | None = None) -> Tensor:
        """Give the logits after adapting, changing no state. Rows of `rest` may be all zeros."""
        measured, weights = self._measure_all(x)
        count = torch.ones_like(x[:, 0, 0]).sum()
        seen = self.seen * (count == 1)
        centre = self._centre_after(measured.mean(0), weights, count, seen)
        shift = torch.where(count == 1, self.shift, self._constant(ALWAYS))
        if rest is None:
            return self._self_trained_logits((measured - centre + shift) * weights, count)
        _, contrast, rested = self._rested(x, rest, measured, weights, count, seen)
        has_rest = rest.abs().sum() > 0
        features = (measured - centre + torch.where(has_rest, rested, shift)) * weights
        logits = self._self_trained_logits(features, count)
        if self.rest is None:
            return logits
        own = (features * self._own_rest(features, contrast * weights[0])).sum((1, 2))
        is_rest = torch.arange(self.n_outputs, device=x.device) == self.rest
        return logits + own[:, None] * is_rest * (has_rest & (count >= OWN_REST_TRIALS))

    def reset_classifier(self, n_outputs: int) -> None:
        super().reset_classifier(n_outputs)
        self.rest = None  # the new classes are not known by name

    def add_outputs(self, count: int) -> None:
        rest = self.rest
        super().add_outputs(count)
        self.rest = rest

    def fitted_args(self) -> dict[str, Any]:
        return {"rest": self.rest}

    @torch.no_grad()
    def calibrate(self, x: Tensor, y: Tensor) -> None:
        """Move to the most probable weights for this person, with the present ones as the prior."""
        measured, weights = self._measure_all(x)
        middle = torch.stack([measured[y == label].mean(0) for label in y.unique()]).mean(0)
        centre = self._centre_after(middle, weights, len(x), torch.zeros_like(self.seen))
        self._start_from(centre, personal=True)
        features = (self._centred(measured, middle) * weights).flatten(1)
        directions = self.calibration_directions(features, x)
        # The classes' shares explain part of the labels, and must not become a bias.
        counts = y.bincount(minlength=self.n_outputs)
        shares = torch.where(counts > 0, counts * (counts > 0).sum() / len(y), 1).log()
        steps = logistic_update(features @ directions.T, self.head(features) + shares, y)
        self.head.weight += steps.T @ directions

    def _measure(self, x: Tensor) -> Tensor:
        matrices, power = self.covariances.with_power(x)
        pairs = matrices.flatten(2).index_select(2, self.entries)
        return nn.functional.pad(torch.cat([pairs, power[..., None]], -1), (0, 2))

    def _weights(self, x: Tensor) -> Tensor:
        pairs = super()._weights(x)
        extra = pairs.new_tensor(EXTRA_WEIGHTS) * self._length_scale(x)
        return torch.cat([pairs, torch.ones_like(pairs[..., :1]) * extra], -1)

    def _centred(self, measured: Tensor, centre: Tensor) -> Tensor:
        return measured - centre + self.shift

    def _rested(
        self, x: Tensor, rest: Tensor, measured: Tensor, weights: Tensor, n: Tensor, seen: Tensor
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Give the centre, the contrast with rest and the shift, after `n` more trials."""
        centre = self._centre_after(measured.mean(0), weights, n, seen)
        # Aligned on rest too, a neutral recording leans to neither side, on any headset.
        moved = centre - self.origin
        lateral = (moved - moved[:, self.twins]) / 2
        kept = LATERAL_KEPT + FEW_TRIALS_KEPT * (1 - 1 / n) / (1 + (n / FEW_TRIALS) ** 4)
        shift = self._constant(ALWAYS) + kept * lateral
        # What both sides share depends on the headset, so it needs a reference from this one.
        contrast, shared = self.contrast, torch.zeros_like(shift)
        if self.rest is not None:
            latest = self._contrast(x, rest)
            contrast = contrast + (latest - contrast) * n / (n + seen)
            trusted = (n + seen) / (n + seen + CENTRE_TRIALS)
            shared = CONTRAST_KEPT * trusted * (contrast + contrast[:, self.twins]) / 2
            shared = shared + trusted * self._constant(RESTED)
        own = CONTRAST_KEPT * (moved - lateral)
        return centre, contrast, shift + torch.where(self.personal, own, shared)

    def _contrast(self, x: Tensor, rest: Tensor) -> Tensor:
        """Compare pieces of the trials with equally long rest, as features depend on length."""
        length: Any = torch.sym_min(x.shape[-1], rest.shape[-1])
        starts = torch.arange(_PIECES, device=x.device) * (x.shape[-1] - length) // (_PIECES - 1)
        steps = torch.arange(length, device=x.device)
        pieces = [x.index_select(2, starts[i] + steps) for i in range(_PIECES)]
        pieces.append(rest.index_select(2, rest.shape[-1] - length + steps))
        busy, calm = torch.ones_like(x[:, 0, 0]), (rest.abs().amax((1, 2)) > 0).to(x.dtype)
        shares = [*[busy / busy.sum() / _PIECES] * _PIECES, -calm / calm.sum().clamp_min(1)]
        return (self._measure_all(torch.cat(pieces))[0] * torch.cat(shares)[:, None, None]).sum(0)

    def _own_rest(self, features: Tensor, contrast: Tensor) -> Tensor:
        """Give weights for the class rest, along which this person's trials differ from rest."""
        pairs = torch.arange(-contrast.shape[1], 0, device=contrast.device) < POWER
        weight = (-contrast.sum(0) * pairs).expand_as(contrast)
        scores = (features * weight).sum((1, 2))
        known = self._band_logits(features)[:, self.rest].sum(-1) / (1 - 1 / self.n_outputs)
        spread, wanted = ((v - v.mean()).square().mean().sqrt() for v in (scores, known))
        # The contrast came from these trials, so their mean score along it is no evidence.
        bias = -scores.mean() / (features[0, :, ALWAYS].sum())
        scale = OWN_REST * wanted / spread.clamp_min(1e-12) * ~self.personal
        return scale * (weight + bias * self._constant(ALWAYS))

    def _start_from(self, centre: Tensor, personal: bool) -> None:
        self.centre.copy_(centre)
        self.origin.copy_(centre)
        self.shift.copy_(self._constant(ALWAYS))
        self.personal.fill_(personal)
        self.seen.zero_()

    def _set_head(self, spatial: Tensor, mixing: Tensor, means: Tensor, shares: Tensor) -> None:
        """Join both stages in one layer; `means` holds each class's mean scores, a row a class."""
        by_band = mixing.float().unflatten(0, (self.n_bands, -1))
        weight = torch.zeros_like(self._template())
        weight[..., :POWER] = torch.einsum("ps,bsc->cbp", spatial, by_band[:, :-1])
        weight[..., POWER] = by_band[:, -1].T
        # Centring puts a recording's mean where the training recordings' was.
        biases = {ALWAYS: shares @ means - means.diagonal() / 2}
        if self.rest is not None:  # with rest between them, the trials are an even mix of classes
            even = means.mean(0)
            biases[RESTED] = even - shares @ means - CONTRAST_KEPT * (even - means[self.rest])
        for slot, bias in biases.items():
            weight[..., slot] = bias[:, None] / (self.n_bands * EXTRA_WEIGHTS[slot])
        self.head.weight.copy_((weight - weight.mean(0)).flatten(1) / self.temperature)

    def _constant(self, slot: int) -> Tensor:
        slots = torch.arange(-self.centre.shape[1], 0, device=self.centre.device)
        return torch.zeros_like(self.centre) + (slots == slot)

    def _twin_features(self) -> Tensor:
        """Where each feature goes when the hemispheres are swapped; nowhere without `mirror`."""
        places = torch.arange(self.centre.shape[1])
        return places if self.mirror is None else torch.cat([self._twin_pairs(), places[POWER:]])
