"""The network of the general decoders: any classes, in any balance, on any montage."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.band.moments import Moments, discriminant, sums_of
from mizoo.nets.band.regression import Mirroring
from mizoo.nets.band.settings import DiscriminantSettings
from mizoo.nets.band.tangent import BandTangent
from mizoo.nets.base import Part, Total
from mizoo.nets.layers.centring import has_signal, running_mean, weighted_mean
from mizoo.nets.layers.checks import check_positive
from mizoo.nets.layers.mirror import Mirror
from mizoo.nets.registry import register

# After its channel pairs, each band has its log power and two constants, whose weights are biases:
# one always counts, and one only with a baseline.
POWER, ALWAYS, WITH_BASELINE = -3, -2, -1
BIAS_SCALE = 2.0
"""The unit of those constants."""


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
        settings: Other values for any of the constants in `DiscriminantSettings`.
    """

    n_extra = 3
    settings: DiscriminantSettings = DiscriminantSettings()
    homologous: Tensor
    origin: Tensor
    contrast: Tensor
    shift: Tensor
    personal: Tensor
    own: Tensor

    def __init__(
        self,
        *,
        bands: Sequence[float] = (8, 10, 12, 14, 17, 21, 25, 30),
        last_weight: float = 0.4,
        mirror: Mirror | None = None,
        rest: int | None = None,
        penalty: float = 0.008,
        shrinkage: float = 2.0,
        temperature: float = 1.2,
        self_training: bool = False,
        settings: dict[str, float] | None = None,
        **signal: Any,
    ) -> None:
        super().__init__(
            bands=bands,
            last_weight=last_weight,
            mirror=mirror,
            penalty=penalty,
            temperature=temperature,
            self_training=self_training,
            settings=settings,
            **signal,
        )
        if rest is not None and rest not in range(self.n_outputs):
            raise MizooError(f"rest must be a class from 0 to {self.n_outputs - 1}, not {rest!r}.")
        if rest is not None and self_training:
            raise MizooError("self_training cannot go with rest, whose share may be anything.")
        check_positive(shrinkage=shrinkage)
        self.rest, self.shrinkage = rest, shrinkage
        self.register_buffer("homologous", self._homologous_features(), persistent=False)
        self.register_buffer("origin", torch.zeros_like(self.centre))  # the centre before adapting
        self.register_buffer("contrast", torch.zeros_like(self.centre))  # trials less baseline
        self.register_buffer("shift", self._constant(ALWAYS))  # added to centred features
        self.register_buffer("personal", torch.tensor(False))  # whether calibration set the origin
        # Weights for the class rest, from the contrast. Decoders without that stage store none.
        self.register_buffer("own", torch.zeros_like(self.centre), bool(self.settings.own_contrast))

    def forward_head(self, features: Tensor) -> Tensor:
        if self.rest is None or not self.settings.own_contrast:
            return self.head(features)
        return self.head(features) + (features @ self.own.flatten())[:, None] * self._is_rest()

    def forward_features(self, x: Tensor) -> Tensor:
        return (self._shifted(self._measure(x) - self.centre) * self._weights(x)).flatten(1)

    @torch.no_grad()
    def measure(self, x: Tensor) -> tuple[Tensor, ...]:
        """Give one recording's centred features, their centre, and which of them it has."""
        self._set_focus()
        measured, weights = self._measure_all(x)
        centre = weighted_mean(measured, weights.sign())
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
        self._start_from(self._bilateral(centre))

        pooled = Moments.over(total, lambda f: f[..., :POWER].sum(1), n_classes).mirrored(mirroring)
        variances = self.entries // self.n_chans == self.entries % self.n_chans
        penalties = self.penalty * torch.where(variances, self.settings.variance_penalty, 1)
        ridge = penalties * pooled.within.trace()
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

    def reset_classifier(self, n_outputs: int) -> None:
        super().reset_classifier(n_outputs)
        self.rest = None

    def set_classes(self, old: Sequence[str], new: Sequence[str]) -> int:
        rest = "rest" if self.rest is None else old[self.rest]
        kept = super().set_classes(old, new)
        self.rest = new.index(rest) if rest in new and not self.self_training else None
        return kept

    def fitted_args(self) -> dict[str, Any]:
        return super().fitted_args() | {"rest": self.rest}

    def _measure(self, x: Tensor) -> Tensor:
        matrices, power = self.covariances.with_power(x)
        pairs = matrices.flatten(2).index_select(2, self.entries)
        return nn.functional.pad(torch.cat([pairs, power[..., None]], -1), (0, 2))

    def _weights(self, x: Tensor) -> Tensor:
        pairs = super()._weights(x)
        extra = pairs.new_tensor([self.settings.power_weight, BIAS_SCALE, BIAS_SCALE])
        return torch.cat([pairs, has_signal(x)[:, None, None] * extra * self._length_scale(x)], -1)

    def _shifted(self, centred: Tensor) -> Tensor:
        return centred + self.shift

    def _log_shares(self, counts: Tensor) -> Tensor:
        """The classes' shares explain part of the labels, and must not become a bias."""
        return torch.where(counts > 0, counts * (counts > 0).sum() / counts.sum(), 1).log()

    def _with_baseline(
        self,
        state: dict[str, Tensor],
        x: Tensor,
        baseline: Tensor | None,
        measured: Tensor,
        weights: Tensor,
        whole: bool,
    ) -> tuple[dict[str, Tensor], Tensor]:
        """Put back the part of the recording's mean that says which classes it holds.

        Without a baseline nothing tells that from the headset, and classes are taken as balanced.
        """
        settings, shift = self.settings, self._constant(ALWAYS) if whole else self.shift
        state = state | {"shift": shift}
        if whole and settings.own_contrast:
            state["own"] = torch.zeros_like(self.own)
        if baseline is None:
            return state, (measured - state["centre"] + shift) * weights
        count, total = has_signal(x).sum().float(), state["seen"][ALWAYS].float()
        known = has_signal(baseline).any() & (count > 0)
        # Aligned on the baseline too, a neutral recording is not lateralised, on any headset.
        moved = state["centre"] - self.origin
        lateral = moved - self._bilateral(moved)
        kept: Tensor | float = settings.lateral_kept
        if whole and settings.few_trials_kept and settings.few_trials:
            fading = 1 + (count / settings.few_trials) ** settings.few_trials_exponent
            kept = kept + settings.few_trials_kept * (1 - 1 / count.clamp_min(1)) / fading
        # What both sides share depends on the headset, so it needs a reference from this one.
        shared = torch.zeros_like(shift)
        if self.rest is not None:
            latest, comparable = self._contrast(x, baseline)
            new = weights.sign().sum(0)
            contrast = running_mean(self.contrast, state["seen"] - new, latest, new * comparable)
            trusted = total / (total + settings.centre_trials).clamp_min(1)
            shared = settings.contrast_kept * self._bilateral(contrast)
            shared, state["contrast"] = trusted * (shared + self._constant(WITH_BASELINE)), contrast
        shared = torch.where(self.personal, settings.contrast_kept * (moved - lateral), shared)
        state["shift"] = torch.where(known, self._constant(ALWAYS) + kept * lateral + shared, shift)
        features = (measured - state["centre"] + state["shift"]) * weights
        if self.rest is not None and settings.own_contrast:
            own = self._own_contrast(state["contrast"], state["shift"], weights.amax(0), total)
            state["own"] = torch.where(known, own, state.get("own", self.own))
        if whole and self.rest is not None and settings.own_rest:
            own = self._own_rest(features, state["contrast"] * weights.amax(0))
            counts = known & (count >= settings.own_rest_trials) & ~self.personal
            rows = self._is_rest() & counts
            state["head.weight"] = self.head.weight + torch.where(rows[:, None], own.flatten(), 0)
        return state, features

    def _bilateral(self, features: Tensor) -> Tensor:
        return (features + features[:, self.homologous]) / 2

    def _contrast(self, x: Tensor, baseline: Tensor) -> tuple[Tensor, Tensor]:
        """Give the trials' mean features less the baseline's, and which features both have.

        Features depend on length, so pieces of the trials are compared with equally long ones.
        """
        length: Any = torch.sym_min(x.shape[-1], baseline.shape[-1])
        n_pieces = max(1, int(self.settings.contrast_pieces))
        spare, steps = x.shape[-1] - length, torch.arange(length, device=x.device)
        starts = torch.arange(n_pieces, device=x.device) * spare // max(1, n_pieces - 1)
        pieces = [x.index_select(2, starts[i] + steps) for i in range(n_pieces)]
        pieces.append(baseline.index_select(2, baseline.shape[-1] - length + steps))
        measured, weights = self._measure_all(torch.cat(pieces))
        in_task = [*[torch.ones_like(x[:, :1, :1])] * n_pieces, 0 * baseline[:, :1, :1]]
        task = weights.sign() * torch.cat(in_task)
        before = weights.sign() - task
        contrast = weighted_mean(measured, task) - weighted_mean(measured, before)
        return contrast, task.amax(0) * before.amax(0)

    def _own_contrast(self, contrast: Tensor, shift: Tensor, weights: Tensor, n: Tensor) -> Tensor:
        """Give the weights of a discriminant between this person's baseline and their trials."""
        trusted = n / (n + self.settings.own_rest_trials).clamp_min(1)
        own = self._across_bands(contrast * weights * self._is_pair())
        own = -self.settings.own_contrast * trusted * own
        # Along these weights, `own_kept` of the contrast takes the place of the shift.
        offset = (own * (shift - self.settings.own_kept * contrast) * weights).sum()
        bias = offset / (self.n_bands * weights[0, ALWAYS]).clamp_min(1e-6)
        return own - bias * self._constant(ALWAYS)

    def _own_rest(self, features: Tensor, contrast: Tensor) -> Tensor:
        """Give weights for the class rest, along which this person's trials leave the baseline."""
        weight = (-contrast.sum(0) * self._is_pair()).expand_as(contrast)
        scores, present = (features * weight).sum((1, 2)), has_signal(features).float()
        known = self._band_logits(features)[:, self.rest].sum(-1) / (1 - 1 / self.n_outputs)
        spread, wanted = (
            weighted_mean((each - weighted_mean(each, present)).square(), present).sqrt()
            for each in (scores, known)
        )
        # The contrast came from these trials, so their mean score along it is no evidence.
        bias = -scores.sum() / features[..., ALWAYS].sum().clamp_min(1e-6)
        scale = self.settings.own_rest * wanted / spread.clamp_min(1e-12)
        return scale * (weight + bias * self._constant(ALWAYS))

    def _start_from(self, centre: Tensor, personal: bool = False) -> None:
        super()._start_from(centre)
        self.origin.copy_(centre)
        self.shift.copy_(self._constant(ALWAYS))
        self.personal.fill_(personal)
        self.own.zero_()

    def _set_head(self, spatial: Tensor, mixing: Tensor, means: Tensor, shares: Tensor) -> None:
        """Join both stages in one layer; `means` holds each class's mean scores, a row a class."""
        by_band = mixing.float().unflatten(0, (self.n_bands, -1))
        weight = torch.zeros_like(self._template())
        weight[..., :POWER] = torch.einsum("ps,bsc->cbp", spatial, by_band[:, :-1])
        weight[..., POWER] = by_band[:, -1].T
        # Centring puts a recording's mean where the training recordings' was.
        biases = {ALWAYS: shares @ means - means.diagonal() / 2}
        if self.rest is not None:  # given a baseline, the trials are an even mix of classes
            even = means.mean(0)
            contrast = self.settings.contrast_kept * (even - means[self.rest])
            biases[WITH_BASELINE] = even - shares @ means - contrast
        for slot, bias in biases.items():
            weight[..., slot] = bias[:, None] / (self.n_bands * BIAS_SCALE)
        self.head.weight.copy_((weight - weight.mean(0)).flatten(1) / self.temperature)

    def _is_rest(self) -> Tensor:
        assert self.rest is not None
        return torch.arange(self.n_outputs, device=self.centre.device) == self.rest

    def _is_pair(self) -> Tensor:
        return torch.arange(-self.centre.shape[1], 0, device=self.centre.device) < POWER

    def _constant(self, slot: int) -> Tensor:
        slots = torch.arange(-self.centre.shape[1], 0, device=self.centre.device)
        return torch.zeros_like(self.centre) + (slots == slot)

    def _homologous_features(self) -> Tensor:
        """Where each feature goes when the hemispheres are swapped; nowhere without `mirror`."""
        places = torch.arange(self.centre.shape[1])
        if self.mirror is None:
            return places
        return torch.cat([self._homologous_pairs(), places[POWER:]])
