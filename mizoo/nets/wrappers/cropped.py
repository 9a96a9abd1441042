"""Any network, built for a crop of the trial and averaged over several crops."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.nets.registry import register
from mizoo.nets.wrappers.base import Wrapper
from mizoo.signal.augment.copies import CROP_OFFSETS, crop_starts


@register("cropped")
class Cropped(Wrapper):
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
        self.net = self.wrap(net, net_args, signal | {"n_times": self.n_times - max(self.starts)})

    def crops(self, x: Tensor) -> Tensor:
        return torch.stack([x[..., start : start + self.net.n_times] for start in self.starts], 1)

    def forward_features(self, x: Tensor) -> Tensor:
        crops = [x[..., : self.net.n_times]] if self.training else self.crops(x).unbind(1)
        return torch.stack([self.net.forward_features(crop) for crop in crops]).mean(0)

    def forward_head(self, features: Tensor) -> Tensor:
        return self.net.forward_head(features)
