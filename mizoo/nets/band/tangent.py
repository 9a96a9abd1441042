"""The network of the first general decoders: a small linear model that accepts any montage."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.io.channels.names import mirrored, positions
from mizoo.nets.band.covariances import BandCovariances
from mizoo.nets.band.regression import Mirroring, fit_bilinear, logit_scale, self_trained_gains
from mizoo.nets.band.settings import Settings
from mizoo.nets.base import Network
from mizoo.nets.layers.centring import has_signal, running_mean, weighted_mean
from mizoo.nets.layers.checks import check_fractions, check_positive
from mizoo.nets.layers.linear_head import fit_head
from mizoo.nets.layers.mirror import Mirror, check_mirror, mirror_for
from mizoo.nets.registry import register

HAND_AREAS = (("C3", "CP3"), ("C4", "CP4"))
FEATURE_SCALE = 50.0
"""A unit, sized so that fine-tuning with Adam at its usual rate of 0.001 moves the head enough."""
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
        settings: Other values for any of the constants in `Settings`.
    """

    any_length = True
    n_extra = 0
    """Features of each band besides its channel pairs."""
    settings = Settings()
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
        mirror: Mirror | None = None,
        penalty: float = 0.004,
        temperature: float = 1.0,
        self_training: bool = True,
        settings: dict[str, float] | None = None,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        check_positive(penalty=penalty, temperature=temperature)
        check_fractions(last_weight=last_weight)
        if not 0 <= level <= 2:
            raise MizooError(f"level must lie between 0 and 2, not {level!r}.")
        self.mirror, self.penalty, self.temperature = mirror, penalty, temperature
        self.self_training, self.n_bands = self_training, len(bands)
        self.settings, self.feature_groups = self.settings.changed(settings), len(bands)
        self.covariances = BandCovariances(
            self.n_times, self.sfreq, bands, level, last_weight, self.settings.eigenvalue_floor
        )
        width = self.n_chans * (self.n_chans + 1) // 2 + self.n_extra
        pairs = torch.triu_indices(self.n_chans, self.n_chans)
        self.register_buffer("entries", pairs[0] * self.n_chans + pairs[1], persistent=False)
        self.register_buffer("focus", torch.ones(self.n_chans))
        self.register_buffer("centre", torch.zeros(self.n_bands, width))
        self.register_buffer("seen", torch.zeros(width, dtype=torch.long))  # trials, by feature
        self.head = nn.Linear(self.n_bands * width, self.n_outputs, bias=False)

    def forward_features(self, x: Tensor) -> Tensor:
        return ((self._measure(x) - self.centre) * self._weights(x)).flatten(1)

    def reset_classifier(self, n_outputs: int) -> None:
        super().reset_classifier(n_outputs)
        nn.init.zeros_(self.head.weight)
        self.mirror = None if self.mirror is None else [None] * n_outputs

    def set_classes(self, old: Sequence[str], new: Sequence[str]) -> int:
        mirror = None if self.mirror is None else mirror_for(self.mirror, old, new)
        kept = super().set_classes(old, new)
        self.mirror = mirror
        return kept

    def fitted_args(self) -> dict[str, Any]:
        return {"mirror": self.mirror, "settings": asdict(self.settings)}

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
            features[rows] = (measured - weighted_mean(measured, weights.sign())) * weights
            total += measured.sum(0)
            count += weights.sign().sum(0)
        centre = total / count.clamp_min(1)
        self._start_from(centre if mirroring is None else (centre + centre[:, mirroring.pairs]) / 2)
        weight = fit_bilinear(
            features, y, self.n_outputs, self.penalty, mirroring, self.settings.gain_penalty
        ).flatten(1)
        scale = logit_scale(features.flatten(1) @ weight.T, y)
        self.head.weight.copy_(weight * scale / self.temperature)

    def adapted(
        self, x: Tensor, baseline: Tensor | None = None, whole: bool = False
    ) -> dict[str, Tensor]:
        """Centre each band on this recording and, if it is long, favour the bands that agree."""
        measured, weights = self._measure_all(x)
        present, count = weights.sign(), has_signal(x).sum()
        seen = 0 * self.seen if whole else self.seen
        centre = self._centre_after(weighted_mean(measured, present), present, seen)
        state = {"centre": centre, "seen": seen + (weights[:, 0] > 0).sum(0)}
        state, features = self._with_baseline(state, x, baseline, measured, weights, whole)
        if whole and self.self_training:
            gains = self_trained_gains(self._band_logits(features), self.settings)
            gains = torch.where(count >= self.settings.self_training_trials, gains, 1.0)
            state["head.weight"] = (self._template() * gains[:, None]).flatten(1)
        return state

    @torch.no_grad()
    def calibrate(self, x: Tensor, y: Tensor) -> None:
        """Move to the most probable weights for this person, with the present ones as the prior."""
        measured, weights = self._measure_all(x)
        # Each class counts equally, so that an unbalanced calibration leaves no bias.
        counts = y.bincount(minlength=self.n_outputs)
        middle = weighted_mean(measured, weights.sign() / counts[y, None, None])
        self._start_from(self._centre_after(middle, weights.sign(), 0), personal=True)
        features = (self._shifted(measured - middle) * weights).flatten(1)
        logits = self.head(features) + self._log_shares(counts)
        self.head.weight += fit_head(features, logits, y, self.calibration_directions(features, x))[
            0
        ]

    def calibration_directions(self, features: Tensor, x: Tensor) -> Tensor:
        features = features.unflatten(1, (self.n_bands, -1))
        template = self._template() - self._template().mean(0)
        spatial = self._across_bands(features) * self._coverage(self._focus_in(x)).mean()
        spatial = spatial * self.settings.spatial_variance / FEATURE_SCALE**2
        spectral = torch.einsum("ncb,cbp->nbp", self._band_logits(features), template)
        return (spatial + self.settings.band_variance * spectral).flatten(1)

    def _across_bands(self, features: Tensor) -> Tensor:
        """Multiply by the prior correlation between the spatial weights of a person's bands."""
        bands = torch.arange(self.n_bands).to(features)
        return (-self.settings.band_decay * (bands[:, None] - bands).square()).exp() @ features

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *others: Any) -> None:
        if (seen := state.get(f"{prefix}seen")) is not None and not seen.ndim:
            state[f"{prefix}seen"] = seen.expand_as(self.seen)  # earlier releases had one count
        super()._load_from_state_dict(state, prefix, *others)

    def _with_baseline(
        self,
        state: dict[str, Tensor],
        x: Tensor,
        baseline: Tensor | None,
        measured: Tensor,
        weights: Tensor,
        whole: bool,
    ) -> tuple[dict[str, Tensor], Tensor]:
        """Add what the baseline teaches to a new state, and give the features under it."""
        return state, (measured - state["centre"]) * weights

    def _shifted(self, centred: Tensor) -> Tensor:
        return centred

    def _log_shares(self, counts: Tensor) -> Tensor | float:
        return 0.0

    def _start_from(self, centre: Tensor, personal: bool = False) -> None:
        self.centre.copy_(centre)
        self.seen.zero_()

    def _set_focus(self) -> None:
        if self.channels is not None:
            self.focus.copy_(hand_area_focus(self.channels, self.settings))

    def _length_scale(self, x: Tensor) -> Tensor:
        # Counted in a tensor, so that an exported graph follows its input's length.
        length = torch.ones_like(x[0, 0]).sum() / self.n_times
        return length.clamp_max(1) ** self.settings.length_exponent

    def _measure(self, x: Tensor) -> Tensor:
        return self.covariances(x).flatten(2).index_select(2, self.entries)

    def _focus_in(self, x: Tensor) -> Tensor:
        return self.focus * (x.abs().amax(-1) > 0)

    def _coverage(self, focus: Tensor) -> Tensor:
        """About how many electrodes lie over the hand areas."""
        return focus.square().sum(1, keepdim=True).clamp_min(max(self.settings.focus_floor, 1e-6))

    def _weights(self, x: Tensor) -> Tensor:
        """Weigh each pair of channels, `(batch, 1, n_pairs)`: 0 if either is absent."""
        focus = self._focus_in(x)
        pairs = (focus[:, :, None] * focus[:, None]).flatten(1).index_select(1, self.entries)
        scale = FEATURE_SCALE * self._length_scale(x)
        return (scale * pairs * self._coverage(focus) ** -self.settings.coverage_exponent)[:, None]

    def _measure_all(self, x: Tensor) -> tuple[Tensor, Tensor]:
        self.check_input(x)
        batches = [x] if torch.compiler.is_exporting() else x.split(_BATCH)
        return torch.cat([self._measure(batch) for batch in batches]), self._weights(x)

    def _centre_after(self, mean: Tensor, present: Tensor, seen: Tensor | float) -> Tensor:
        prior = seen + float(self.settings.centre_trials)
        return running_mean(self.centre, prior, mean, present.sum(0))

    def _template(self) -> Tensor:
        return self.head.weight.view(self.n_outputs, self.n_bands, -1)

    def _band_logits(self, features: Tensor) -> Tensor:
        logits = torch.einsum("nbp,cbp->ncb", features, self._template())
        return logits - logits.mean(1, keepdim=True)

    def _mirroring(self) -> Mirroring | None:
        if self.mirror is None:
            return None
        check_mirror(self.mirror, self.n_outputs)
        if None in self.mirror:
            return None
        device = self.entries.device
        classes = torch.tensor(self.mirror, device=device)
        return Mirroring(self._homologous_pairs().to(device), classes)

    def _homologous_pairs(self) -> Tensor:
        names = self.channels or ()
        if not names or any(mirrored(name) not in names for name in names):
            raise MizooError("mirror needs named channels, each with its homologous one.")
        other = np.array([names.index(mirrored(name)) for name in names])
        rows, columns = np.triu_indices(self.n_chans)
        places = np.zeros((self.n_chans, self.n_chans), dtype=np.int64)
        places[rows, columns] = places[columns, rows] = np.arange(len(rows))
        return torch.tensor(places[other[rows], other[columns]])


def hand_area_focus(channels: Sequence[str], settings: Settings = BandTangent.settings) -> Tensor:
    """The spatial prior: weigh electrodes by their nearness to a hand area, alike on both sides."""
    share = settings.focus_behind
    areas = np.stack([np.array([1 - share, share]) @ positions(pair) for pair in HAND_AREAS])
    sides = np.stack([positions(channels), positions([mirrored(name) for name in channels])])
    distance = np.linalg.norm(sides[:, :, None] - areas, axis=-1).min(-1).mean(0)
    nearness = np.exp(-0.5 * (distance / max(settings.focus_metres, 1e-6)) ** 2)
    return torch.from_numpy(np.sqrt(nearness + settings.focus_floor))
