"""Front ends that turn a trial into a Transformer's tokens: one an electrode, or one a moment."""

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from mizoo.errors import MizooError
from mizoo.nets.layers.fused import at_least_float32
from mizoo.nets.layers.pointwise import elu


class Tokenizer(nn.Module):
    """Maps trials `(batch, n_chans, n_times)` to tokens `(batch, n_tokens, width)`."""

    def __init__(self, n_tokens: int, width: int) -> None:
        super().__init__()
        self.n_tokens, self.width = n_tokens, width


class RawElectrodes(Tokenizer):
    """One token an electrode, holding its samples."""

    def forward(self, x: Tensor) -> Tensor:
        return x


class RawSamples(Tokenizer):
    """One token a sample, holding all electrodes."""

    def forward(self, x: Tensor) -> Tensor:
        return x.mT


class FilteredElectrodes(Tokenizer):
    """One token an electrode: temporal filters, pooling, then kernels as long as what is left."""

    def __init__(self, n_chans: int, n_times: int, n_filters: int, kernel: int, pool: int) -> None:
        super().__init__(n_chans, n_filters)
        self.pool = pool
        self.filters = nn.Conv1d(1, n_filters, kernel, bias=False)
        self.filters_norm = nn.BatchNorm1d(n_filters)
        self.summary = nn.Linear(_pooled_length(n_times, pool) * n_filters, n_filters, bias=False)
        self.summary_norm = nn.BatchNorm1d(n_filters)

    def forward(self, x: Tensor) -> Tensor:
        kernel = self.filters.kernel_size[0]
        patches = F.pad(x, ((kernel - 1) // 2, kernel // 2)).unfold(-1, kernel, 1).flatten(0, 1)
        patches = patches.contiguous()
        if self.training and type(self.filters_norm) is nn.BatchNorm1d:
            pooled = self._filter_in_pieces(patches)
        else:
            filtered = F.linear(patches, self.filters.weight[:, 0])
            pooled = self._pool(self.filters_norm(filtered.flatten(0, 1)).view_as(filtered))
        tokens = F.elu(self.summary_norm(self.summary(pooled.flatten(1))))
        return tokens.unflatten(0, (-1, self.n_tokens))

    def _pool(self, filtered: Tensor) -> Tensor:
        whole = filtered.shape[1] // self.pool * self.pool
        return elu(at_least_float32(filtered[:, :whole])).unflatten(1, (-1, self.pool)).mean(2)

    def _filter_in_pieces(self, patches: Tensor) -> Tensor:
        """Filter, normalise and pool without holding the filters' output in one tensor.

        That tensor has 126 million numbers in a published batch. The batch statistics of a linear
        filter follow from its input's mean and covariance, so BatchNorm folds into the weights.
        """
        norm, weight = self.filters_norm, self.filters.weight[:, 0]
        assert norm.running_mean is not None and norm.running_var is not None
        with torch.autocast(patches.device.type, enabled=False):
            rows = patches.flatten(0, 1).to(weight.dtype)
            centre = rows.mean(0)
            rows = rows - centre
            mean = weight @ centre
            variance = ((weight @ (rows.T @ rows)) * weight).sum(1).clamp(min=0) / len(rows)
            gain = norm.weight * (variance + norm.eps).rsqrt()
            folded, bias = weight * gain[:, None], norm.bias - mean * gain
        with torch.no_grad():
            norm.running_mean.lerp_(mean, norm.momentum or 0)
            norm.running_var.lerp_(variance * len(rows) / max(len(rows) - 1, 1), norm.momentum or 0)
        # Pieces that fit a CPU's cache are several times faster; a GPU wants one large piece.
        in_cache = max(1, 2**19 // (patches.shape[1] * self.width))
        pieces = patches.split(in_cache if patches.device.type == "cpu" else len(patches))
        return torch.cat([self._pool(F.linear(piece, folded, bias)) for piece in pieces])


class FilteredSamples(Tokenizer):
    """One token a moment: spatial filters, then pooling over time."""

    def __init__(self, n_chans: int, n_times: int, n_filters: int, pool: int) -> None:
        super().__init__(_pooled_length(n_times, pool), n_filters)
        self.pool = pool
        self.filters = nn.Conv1d(n_chans, n_filters, 1, bias=False)
        self.filters_norm = nn.BatchNorm1d(n_filters)

    def forward(self, x: Tensor) -> Tensor:
        return F.avg_pool1d(elu(at_least_float32(self.filters_norm(self.filters(x)))), self.pool).mT


def _pooled_length(n_times: int, pool: int) -> int:
    if n_times < pool:
        raise MizooError(
            f"Trials of {n_times} samples are shorter than the pooling over {pool} samples. "
            "Use a longer window or a shorter pool."
        )
    return n_times // pool
