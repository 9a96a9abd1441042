"""A stacked LSTM on raw samples."""

from typing import Any

from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.registry import register

_MOST_LAYERS = 64


@register("lstm")
class LSTM(Network):
    """Reads a trial one sample at a time and classifies its last state.

    Args:
        layers: Number of stacked layers.
        hidden: Size of each layer's state.
    """

    def __init__(self, *, layers: int = 5, hidden: int = 64, **signal: Any) -> None:
        super().__init__(**signal)
        if not 1 <= layers <= _MOST_LAYERS or hidden < 1:
            raise MizooError(
                f"lstm needs 1 to {_MOST_LAYERS} layers and hidden of at least 1, "
                f"not layers={layers}, hidden={hidden}."
            )
        self.lstm = nn.LSTM(self.n_chans, hidden, layers, batch_first=True)
        self.head = nn.Linear(hidden, self.n_outputs)

    def forward_features(self, x: Tensor) -> Tensor:
        return self.lstm(x.transpose(1, 2))[0][:, -1]
