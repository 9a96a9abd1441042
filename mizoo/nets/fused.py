"""Temporal filter, batch norm and spatial filter, computed in the cheap order.

Filtering every electrode in time and then mixing electrodes equals mixing first and filtering
the few mixed signals. A batch norm between the two is an affine map per filter, and its batch
statistics follow from the input alone (see `lag_moments`), so it does not stand in the way.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional as F


def filter_rows(x: Tensor, kernels: Tensor, padding: tuple[int, int]) -> Tensor:
    if torch.compiler.is_exporting() or torch.jit.is_tracing():
        return F.conv1d(F.pad(x, padding), kernels[:, None], groups=len(kernels))
    n, k = x.shape[-1], kernels.shape[-1]
    size = -(-(n + k) // 64) * 64
    y = torch.fft.irfft(
        torch.fft.rfft(x.float(), size) * torch.fft.rfft(kernels.flip(-1), size), size
    )
    start = k - 1 - padding[0]
    return y[..., start : n + padding[1]]


def lag_moments(x: Tensor, k: int, padding: tuple[int, int]) -> tuple[Tensor, Tensor, int]:
    rows = x.flatten(0, -2)
    n = rows.shape[1]
    size = n + sum(padding)
    n_out = size - k + 1
    band = rows.new_zeros(size, size + k)
    for i in range(0, n, 32):
        block = rows[:, i : i + 32].T @ rows[:, i : i + 31 + k]
        at = i + padding[0]
        band[at : at + block.shape[0], at : at + block.shape[1]] = block
    total = F.pad(band.as_strided((size, k), (size + k + 1, 1)).cumsum(0), (0, 0, 1, 0))
    total = total[n_out : n_out + k] - total[:k]
    j = torch.arange(k, device=x.device)
    gram = total[torch.minimum(j[:, None], j), (j[:, None] - j).abs()]
    sums = F.pad(rows.sum(0), padding).unfold(0, n_out, 1).sum(1)
    return sums, gram, len(rows) * n_out


def folded_norm(
    norm: nn.BatchNorm1d, x: Tensor, w: Tensor, padding: tuple[int, int]
) -> tuple[Tensor, Tensor]:
    if norm.training:
        sums, gram, count = lag_moments(x, w.shape[1], padding)
        mean = w @ sums / count
        var = (((w @ gram) * w).sum(1) / count - mean**2).clamp(min=0)
        with torch.no_grad():
            norm.num_batches_tracked += 1
            rate = norm.momentum or 1 / float(norm.num_batches_tracked)
            norm.running_mean.lerp_(mean, rate)
            norm.running_var.lerp_(var * count / (count - 1), rate)
    else:
        mean, var = norm.running_mean, norm.running_var
    scale = norm.weight * (var + norm.eps).rsqrt()
    return scale, norm.bias - mean * scale
