"""Any network, made ready for other people's recordings."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import torch
from torch import Tensor
from torch.func import functional_call

from mizoo.common.errors import MizooError
from mizoo.nets.base import Ability, by_class, samples
from mizoo.nets.layers.centring import PRIOR_TRIALS, has_signal, running_mean, weighted_mean
from mizoo.nets.layers.checks import check_positive
from mizoo.nets.layers.mirror import Mirror, check_mirror, mirror_for
from mizoo.nets.registry import register
from mizoo.nets.wrappers.base import Wrapper
from mizoo.signal.augment.batch import mirror_channels

_BATCH = 64


@register("portable")
class Portable(Wrapper):
    """Reads trials of any length in crops, and their mirror images, and centres the logits.

    Logits and features are means over crops that cover the trial; outside training they overlap
    by half. A trial that is shorter than a crop is repeated to fill it.

    Args:
        net: The network that reads a crop.
        net_args: That network's settings.
        crop: A crop's length in seconds. By default, that of the training trials.
        mirror: For each class, the class that a trial has once the hemispheres are swapped:
            `[1, 0]` for left against right. Predictions then average both views, and the features
            are those of both. Training reads the trial's own view alone.
        centre: Remove a recording's mean logits, which assumes balanced classes.
        centre_trials: That mean is shrunk as if this many more trials had scored zero.
    """

    any_length = True
    offset: Tensor
    seen: Tensor
    homologous: Tensor

    def __init__(
        self,
        *,
        net: str = "eegnet",
        net_args: dict[str, Any] | None = None,
        crop: float | None = None,
        mirror: Mirror | None = None,
        centre: bool = True,
        centre_trials: float = PRIOR_TRIALS,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        if not isinstance(net, str) or net == "portable":
            raise MizooError(f"portable needs the name of another network, not {net!r:.80}.")
        if crop is not None:
            check_positive(crop=crop)
            signal["n_times"] = min(samples(crop, self.sfreq), self.n_times)
        self.net = self.wrap(net, net_args, signal)
        check_positive(centre_trials=centre_trials)
        self.centre, self.centre_trials = centre, centre_trials
        self.mirror = None if mirror is None else list(mirror)
        if self.mirror is not None:
            check_mirror(self.mirror, self.n_outputs)
            if self.channels is None:
                raise MizooError("mirror needs named channels.")
            homologous = torch.tensor(mirror_channels(self.channels))
            self.register_buffer("homologous", homologous, persistent=False)
        self.register_buffer("offset", torch.zeros(self.n_outputs))
        self.register_buffer("seen", torch.tensor(0))

    @property
    def n_shares(self) -> int:
        return 1 if self.mirror is None else 2

    def forward_features(self, x: Tensor) -> Tensor:
        return torch.cat(self._views(self.net.forward_features, x), dim=1)

    def forward_head(self, features: Tensor) -> Tensor:
        views = features.chunk(self.n_shares, dim=1)
        return self._joined([self.net.forward_head(view) for view in views]) - self.offset

    def forward(self, x: Tensor) -> Tensor:
        return self._joined(self._views(self.net, x)) - self.offset

    def can(self, ability: Ability) -> bool:
        centres = self.centre and "adapt" in ability and not self.net.can("adapt")
        return centres or super().can(ability)

    def adapted(
        self, x: Tensor, baseline: Tensor | None = None, whole: bool = False
    ) -> dict[str, Tensor]:
        """Centre the logits on a whole recording, or on the trials so far."""
        state = super().adapted(x, baseline, whole)
        if not self.centre:
            return state
        inner = {name.removeprefix("net."): value for name, value in state.items()}
        read = partial(functional_call, self.net, inner) if inner else self.net
        batches = [x] if torch.compiler.is_exporting() else x.split(_BATCH)
        logits = torch.cat([self._joined(self._views(read, batch)) for batch in batches])
        present = has_signal(x)
        mean, count = weighted_mean(logits, present[:, None].to(logits.dtype)), present.sum()
        offset, seen = (0 * self.offset, 0 * self.seen) if whole else (self.offset, self.seen)
        offset = running_mean(offset, seen + float(self.centre_trials), mean, count)
        return state | {"offset": offset, "seen": seen + count}

    def set_classes(self, old: Sequence[str], new: Sequence[str]) -> int:
        kept = super().set_classes(old, new)
        self.offset = by_class(self.offset, old, new) * bool(kept)
        mirror = None if self.mirror is None else mirror_for(self.mirror, old, new)
        self.mirror = None if not kept and mirror == [None] * len(new) else mirror
        return kept

    def fitted_args(self) -> dict[str, Any]:
        return super().fitted_args() | {"mirror": self.mirror, "centre_trials": self.centre_trials}

    def _views(self, read: Callable[[Tensor], Tensor], x: Tensor) -> list[Tensor]:
        """Average over crops what `read` makes of the trials, and of their mirror images."""
        crops = self.crops(x)

        def mean(view: Tensor) -> Tensor:
            return read(view.flatten(0, 1)).unflatten(0, (-1, view.shape[1])).mean(1)

        own = mean(crops)
        if self.mirror is None:
            return [own]
        return [own, own if self.training else mean(crops[:, :, self.homologous])]

    def _joined(self, logits: list[Tensor]) -> Tensor:
        if self.mirror is None or self.training:
            return logits[0]
        # A class with no known mirror image counts its own view twice.
        places = [own if at is None else self.n_outputs + at for own, at in enumerate(self.mirror)]
        return (logits[0] + torch.cat(logits, dim=1)[:, places]) / 2

    def crops(self, x: Tensor) -> Tensor:
        self.check_input(x)
        length = self.net.n_times
        if not torch.compiler.is_exporting() and x.shape[-1] == length:
            return x[:, None]
        # By indices, with no branch on the length, so that an exported graph takes any.
        spare: Any = torch.sym_max(x.shape[-1] - length, 0)
        hops = (spare * (1 if self.training else 2) + length - 1) // length
        starts = torch.arange(hops + 1, device=x.device) * spare // torch.sym_max(hops, 1)
        steps = starts[:, None] + torch.arange(length, device=x.device)
        steps = steps - steps // x.shape[-1] * x.shape[-1]  # `%` does not export with a free size
        return x.index_select(2, steps.flatten()).unflatten(2, (-1, length)).transpose(1, 2)
