"""Any network, made ready for other people's recordings."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network, samples
from mizoo.nets.layers.checks import check_positive
from mizoo.nets.registry import create, register
from mizoo.signal.augment.batch import mirror_channels

CENTRE_TRIALS = 2
"""A recording's mean logits are shrunk as if this many more trials had scored zero."""


@register("portable")
class Portable(Network):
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
        centre: Let `adapt` remove a recording's mean logits, which assumes balanced classes.
    """

    any_length = True
    offset: Tensor
    seen: Tensor
    twins: Tensor

    def __init__(
        self,
        *,
        net: str = "eegnet",
        net_args: dict[str, Any] | None = None,
        crop: float | None = None,
        mirror: Sequence[int] | None = None,
        centre: bool = True,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        if not isinstance(net, str) or net == "portable":
            raise MizooError(f"portable needs the name of another network, not {net!r:.80}.")
        if crop is not None:
            check_positive(crop=crop)
            signal["n_times"] = min(samples(crop, self.sfreq), self.n_times)
        self.net = create(net, **signal, **(net_args or {}))
        self.mirror, self.centre = None if mirror is None else list(mirror), centre
        if self.mirror is not None:
            if sorted(self.mirror) != list(range(self.n_outputs)) or self.channels is None:
                raise MizooError(
                    f"mirror needs named channels, and must list each of the {self.n_outputs} "
                    f"classes once, counting from 0, not {self.mirror}."
                )
            twins = torch.tensor(mirror_channels(self.channels))
            self.register_buffer("twins", twins, persistent=False)
        self.register_buffer("offset", torch.zeros(self.n_outputs))
        self.register_buffer("seen", torch.tensor(0))

    @property
    def head(self) -> Any:  # type: ignore[override]
        return self.net.head

    def forward_features(self, x: Tensor) -> Tensor:
        return torch.cat(self._views(self.net.forward_features, x), dim=1)

    def forward_head(self, features: Tensor) -> Tensor:
        views = features.chunk(1 if self.mirror is None else 2, dim=1)
        return self._joined([self.net.forward_head(view) for view in views]) - self.offset

    def forward(self, x: Tensor) -> Tensor:
        return self._uncentred(x) - self.offset

    @torch.no_grad()
    def adapt(self, x: Tensor) -> None:
        """Centre the logits on a whole recording, or on the trials so far."""
        if not self.centre:
            return
        if len(x) > 1:  # a whole recording, to which earlier ones add nothing
            self.offset.zero_()
            self.seen.zero_()
        mean = torch.cat([self._uncentred(batch) for batch in x.split(64)]).mean(0)
        self.seen += len(x)
        self.offset += len(x) / (self.seen + CENTRE_TRIALS) * (mean - self.offset)

    def forward_adapted(self, x: Tensor) -> Tensor:
        """Give the logits of `adapt(x)` then `forward(x)`, changing no state."""
        logits = self._uncentred(x)
        if not self.centre:
            return logits - self.offset
        count = torch.ones_like(logits[:, 0]).sum()
        offset, seen = self.offset * (count == 1), self.seen * (count == 1) + count
        return logits - offset - count / (seen + CENTRE_TRIALS) * (logits.mean(0) - offset)

    def reset_classifier(self, n_outputs: int) -> None:
        self.net.reset_classifier(n_outputs)
        self.n_outputs, self.mirror = n_outputs, None
        self.offset = self.offset.new_zeros(n_outputs)

    def add_outputs(self, count: int) -> None:
        self.net.add_outputs(count)
        self.n_outputs += count
        self.mirror = None  # nothing says which new class is whose mirror image
        self.offset = torch.cat([self.offset, self.offset.mean().expand(count)])

    def fitted_args(self) -> dict[str, Any]:
        return {"mirror": self.mirror}

    def _uncentred(self, x: Tensor) -> Tensor:
        return self._joined(self._views(self.net, x))

    def _views(self, read: Callable[[Tensor], Tensor], x: Tensor) -> list[Tensor]:
        """Average over crops what `read` makes of the trials, and of their mirror images."""
        crops = self._crops(x)

        def mean(view: Tensor) -> Tensor:
            return read(view.flatten(0, 1)).unflatten(0, (-1, view.shape[1])).mean(1)

        own = mean(crops)
        if self.mirror is None:
            return [own]
        return [own, own if self.training else mean(crops[:, :, self.twins])]

    def _joined(self, logits: list[Tensor]) -> Tensor:
        if self.mirror is None or self.training:
            return logits[0]
        return (logits[0] + logits[1][:, self.mirror]) / 2

    def _crops(self, x: Tensor) -> Tensor:
        """Return `(batch, n_crops, n_chans, crop)`."""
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
