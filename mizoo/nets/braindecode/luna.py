"""LUNA as its authors trained it: braindecode leaves a LayerNorm out of two of its MLPs."""

from typing import Any

from torch import Tensor, nn


class _NormedMlp(nn.Module):
    def __init__(self, mlp: Any) -> None:
        super().__init__()
        self.fc1, self.act, self.drop, self.fc2 = mlp.fc1, mlp.act, mlp.drop, mlp.fc2
        self.norm = nn.LayerNorm(mlp.fc1.out_features)

    def forward(self, x: Tensor) -> Tensor:
        return self.drop(self.fc2(self.norm(self.drop(self.act(self.fc1(x))))))


def restore_norms(luna: Any) -> None:
    """Put both norms back, in place, under the names that the published weights use."""
    luna.channel_location_embedder = _NormedMlp(luna.channel_location_embedder)
    luna.cross_attn.ffn = _NormedMlp(luna.cross_attn.ffn)
