"""A post-norm Transformer encoder that can also show its attention weights."""

import math
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from mizoo.nets.layers.pointwise import Dropout
from mizoo.nets.layers.position_codes import PositionCode


class EncoderBlock(nn.Module):
    """Self-attention, then a feed-forward layer, each with a residual and a LayerNorm."""

    def __init__(self, width: int, n_heads: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.n_heads = n_heads
        self.project_in = nn.Linear(width, 3 * width)
        self.project_out = nn.Linear(width, width)
        self.attention_norm = nn.LayerNorm(width)
        self.feed_forward = nn.Sequential(
            nn.Linear(width, hidden), nn.ReLU(), Dropout(dropout), nn.Linear(hidden, width)
        )
        self.feed_forward_norm = nn.LayerNorm(width)
        self.dropout = Dropout(dropout)

    def forward(self, tokens: Tensor) -> Tensor:
        queries, keys, values = self._queries_keys_values(tokens)
        if self.training and queries.device.type == "cpu" and queries.dtype == torch.bfloat16:
            # Here alone the fused kernel loses: its backward pass is several times slower.
            mixed = _weights(queries, keys) @ values
        else:
            mixed = F.scaled_dot_product_attention(queries, keys, values)
        mixed = self.project_out(mixed.transpose(1, 2).flatten(2))
        tokens = self.attention_norm(tokens + self.dropout(mixed))
        return self.feed_forward_norm(tokens + self.dropout(self.feed_forward(tokens)))

    def weights(self, tokens: Tensor) -> Tensor:
        """Return the attention weights `(batch, n_heads, queries, keys)`."""
        queries, keys, _ = self._queries_keys_values(tokens)
        return _weights(queries, keys)

    def _queries_keys_values(self, tokens: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        stacked = self.project_in(tokens).unflatten(-1, (3, self.n_heads, -1))
        queries, keys, values = stacked.permute(2, 0, 3, 1, 4).unbind()
        return queries, keys, values


class Encoder(nn.Module):
    """Maps tokens `(batch, n_tokens, width)` to the same shape, widened to suit the heads."""

    def __init__(
        self,
        n_tokens: int,
        width: int,
        *,
        depth: int,
        n_heads: int,
        hidden: int,
        dropout: float,
        position: str,
        channels: Sequence[str] | None = None,
    ) -> None:
        super().__init__()
        wide = math.ceil(width / n_heads) * n_heads
        self.n_features = n_tokens * wide
        self.widen = nn.Identity() if wide == width else nn.Linear(width, wide)
        self.position = PositionCode(position, n_tokens, wide, channels)
        self.blocks = nn.Sequential(
            *(EncoderBlock(wide, n_heads, hidden, dropout) for _ in range(depth))
        )

    def forward(self, tokens: Tensor) -> Tensor:
        return self.blocks(self.position(self.widen(tokens)))

    def weights(self, tokens: Tensor) -> Tensor:
        """Return the attention weights `(batch, depth, n_heads, queries, keys)`."""
        tokens = self.position(self.widen(tokens))
        found = []
        for block in self.blocks:
            assert isinstance(block, EncoderBlock)
            found.append(block.weights(tokens))
            tokens = block(tokens)
        return torch.stack(found, dim=1)


def _weights(queries: Tensor, keys: Tensor) -> Tensor:
    return (queries / math.sqrt(keys.shape[-1]) @ keys.mT).softmax(-1)
