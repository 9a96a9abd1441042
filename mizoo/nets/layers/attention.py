"""Attention for narrow heads, and a post-norm encoder that can also show its weights."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from mizoo.nets.layers.fused import CACHE_SIZED, at_least_float32, eager_cpu, without_autocast
from mizoo.nets.layers.pointwise import LEAST_EXPONENT, LOG2_E, Dropout, Linear, dropout_draw
from mizoo.nets.layers.position_codes import PositionCode

# Measured crossover: fewer tokens do not fill a vector either.
_TOKENS_FROM = 12
# Below this, to base 2, a softmax and its gradient stay far inside float32 with no shift.
_SAFE_SCORE = 40


def attend(queries: Tensor, keys: Tensor, values: Tensor, dropout: float = 0.0) -> Tensor:
    """Compute `F.scaled_dot_product_attention` of tensors `(batch, n_heads, n_tokens, width)`.

    Heads in EEG networks are a few numbers wide, too few to fill a CPU's vectors. So tokens go on
    the last axis, which the stock kernel cannot do.
    """
    few = keys.shape[2] < _TOKENS_FROM or not queries.numel()
    if not eager_cpu(queries) or few or dropout == 1:
        return F.scaled_dot_product_attention(queries, keys, values, dropout_p=dropout)
    scaled = at_least_float32(queries) * (LOG2_E / math.sqrt(keys.shape[-1]))
    q, k, v = (at_least_float32(x).mT.contiguous().flatten(0, 1) for x in (scaled, keys, values))
    kept = None
    if dropout:
        kept, gain = dropout_draw((len(q), k.shape[2], q.shape[2]), dropout)
        v = v * gain
    with without_autocast(q):
        mixed = _Attention.apply(q, k, v, kept)
    return mixed.unflatten(0, queries.shape[:2]).mT.to(queries.dtype)


class _Attention(torch.autograd.Function):
    """Softmax to base 2 over `(heads, width, n_tokens)`. Weights are recomputed, never stored."""

    @staticmethod
    def forward(ctx: Any, q: Tensor, k: Tensor, v: Tensor, kept: Tensor | None) -> Tensor:
        mixed = q.new_empty(len(q), v.shape[1], q.shape[2])
        total = q.new_empty(len(q), 1, q.shape[2])
        bounds = q.square().sum(1).amax(1) * k.square().sum(1).amax(1)
        ctx.bounded = bool(bounds.max() < _SAFE_SCORE**2)
        pieces = _pieces(q, k, kept, ctx.bounded, v, mixed, total)
        for weights, mask, _, values, out, sums in pieces:
            torch.sum(weights, 1, keepdim=True, out=sums)
            torch.bmm(values, weights if mask is None else weights.mul_(mask), out=out)
        ctx.save_for_backward(q, k, v, kept, mixed.div_(total), total)
        return mixed

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, grad: Tensor) -> tuple[Tensor, Tensor, Tensor, None]:
        q, k, v, kept, mixed, total = ctx.saved_tensors
        grad = grad.contiguous() / total
        expected = (grad * mixed).sum(1, keepdim=True)
        grad_q, grad_k, grad_v = map(torch.empty_like, (q, k, v))
        with without_autocast(grad):
            others = (q, k, v.mT, grad, expected, grad_q, grad_k, grad_v)
            for weights, mask, grad_scores, *rest in _pieces(q, k, kept, ctx.bounded, *others):
                queries, keys, values, incoming, mean, to_q, to_k, to_v = rest
                used = weights if mask is None else mask.mul_(weights)
                torch.bmm(incoming, used.mT, out=to_v)
                torch.bmm(values, incoming, out=grad_scores)
                grad_scores.mul_(used).addcmul_(weights, mean, value=-1)
                torch.bmm(keys, grad_scores, out=to_q)
                torch.bmm(queries, grad_scores.mT, out=to_k)
        return grad_q.div_(LOG2_E), grad_k.div_(LOG2_E), grad_v, None


def _largest(scores: Tensor) -> Tensor:
    """Take the maximum over keys by halving, as `amax` is not vectorised across short rows."""
    while (half := (scores.shape[1] + 1) // 2) > 2:
        scores = torch.maximum(scores[:, :half], scores[:, -half:])
    return scores.amax(1, keepdim=True)


def _pieces(
    q: Tensor, k: Tensor, kept: Tensor | None, bounded: bool, *others: Tensor
) -> Iterator[tuple[Any, ...]]:
    """Yield a cache's worth of heads: unnormalised weights, their mask, spare room, `others`."""
    step = min(len(q), max(1, CACHE_SIZED // 2 // (q.shape[2] * k.shape[2])))
    room = q.new_empty(3, step, k.shape[2], q.shape[2]).unbind()
    masks = itertools.repeat(None) if kept is None else kept.split(step)
    parts = (x.split(step) for x in (q, k.mT, *others))
    for own, queries, keys, *rest in zip(masks, *parts, strict=False):
        weights, mask, spare = room if len(keys) == step else (x[: len(keys)] for x in room)
        torch.bmm(keys, queries, out=weights)
        if not bounded:
            weights.sub_(_largest(weights)).clamp_min_(LEAST_EXPONENT)
        yield weights.exp2_(), None if own is None else mask.copy_(own), spare, *rest


class EncoderBlock(nn.Module):
    """Self-attention, then a feed-forward layer, each with a residual and a LayerNorm."""

    def __init__(self, width: int, n_heads: int, hidden: int, dropout: float) -> None:
        super().__init__()
        self.n_heads = n_heads
        self.project_in = Linear(width, 3 * width)
        self.project_out = Linear(width, width)
        self.attention_norm = nn.LayerNorm(width)
        self.feed_forward = nn.Sequential(
            Linear(width, hidden), nn.ReLU(), Dropout(dropout), Linear(hidden, width)
        )
        self.feed_forward_norm = nn.LayerNorm(width)
        self.dropout = Dropout(dropout)

    def forward(self, tokens: Tensor) -> Tensor:
        mixed = attend(*self._queries_keys_values(tokens))
        mixed = self.project_out(mixed.transpose(1, 2).flatten(2))
        tokens = self.attention_norm(tokens + self.dropout(mixed))
        return self.feed_forward_norm(tokens + self.dropout(self.feed_forward(tokens)))

    def weights(self, tokens: Tensor) -> Tensor:
        """Return the attention weights `(batch, n_heads, queries, keys)`."""
        queries, keys, _ = self._queries_keys_values(tokens)
        return (queries / math.sqrt(keys.shape[-1]) @ keys.mT).softmax(-1)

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
        self.widen = nn.Identity() if wide == width else Linear(width, wide)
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
