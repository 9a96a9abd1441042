"""Any network, built for a crop of the trial and averaged over several crops."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.registry import create, register
from mizoo.signal.augment.copies import CROP_OFFSETS, crop_starts


@register("cropped")
class Cropped(Network):
    """Predicts from the mean features of its crops; for a linear head, that is their mean logits.

    In training it reads the start of a trial only. Train it with the `SlidingWindows`
    augmentation and the same offsets, which puts each crop there in turn.

    Args:
        net: The network that reads a crop.
        net_args: That network's settings.
        offsets: Where the crops begin, in seconds. The last crop ends with the trial.
    """

    def __init__(
        self,
        *,
        net: str = "hscnn",
        net_args: dict[str, Any] | None = None,
        offsets: Sequence[float] = CROP_OFFSETS,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        if not isinstance(net, str) or net == "cropped":
            raise MizooError(f"cropped needs the name of another network, not {net!r:.80}.")
        self.starts = crop_starts(offsets, self.sfreq, self.n_times)
        crop: dict[str, Any] = signal | {"n_times": self.n_times - max(self.starts)}
        self.net = create(net, **crop, **(net_args or {}))

    @property
    def head(self) -> Any:  # type: ignore[override]
        return self.net.head

    def forward_features(self, x: Tensor) -> Tensor:
        starts = [0] if self.training else self.starts
        crops = [x[..., start : start + self.net.n_times] for start in starts]
        return torch.stack([self.net.forward_features(crop) for crop in crops]).mean(0)

    def forward_head(self, features: Tensor) -> Tensor:
        return self.net.forward_head(features)

    def add_outputs(self, count: int) -> None:
        self.net.add_outputs(count)
        self.n_outputs += count

    def reset_classifier(self, n_outputs: int) -> None:
        self.net.reset_classifier(n_outputs)
        self.n_outputs = n_outputs
