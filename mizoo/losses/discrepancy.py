"""Distances between two batches of features.

All three come from one `(n + m, n + m)` Gram matrix, so memory does not grow with the square of
the feature count. They couple the rows of a batch: under DDP, gather the features of every
process first, as `mizoo.methods.DomainAdaptation` does.
"""

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option
from mizoo.losses._features import full_precision, paired_rows

_TINY = 1e-12


class MMD(nn.Module):
    """Squared maximum mean discrepancy under a sum of Gaussian kernels.

    The estimate includes the diagonals, so it is never negative, and two samples of one
    distribution score about `6.2 / n`.

    Args:
        n_kernels: Number of kernels. Their widths double from one to the next.
        bandwidth: Whether the middle width is the `mean` or the `median` squared distance
            between the pooled rows.
        detach_bandwidth: Let no gradient flow through that width, as is customary. The gradient
            then keeps shrinking the features, although the value ignores their scale, and a long
            run can collapse. False makes the gradient ignore scale too.
    """

    def __init__(
        self, n_kernels: int = 5, bandwidth: str = "mean", detach_bandwidth: bool = True
    ) -> None:
        super().__init__()
        if isinstance(n_kernels, bool) or not isinstance(n_kernels, int) or n_kernels < 1:
            raise MizooError(f"n_kernels must be a positive whole number, not {n_kernels!r}.")
        check_option("bandwidth", bandwidth, ("mean", "median"))
        self.n_kernels, self.bandwidth = n_kernels, bandwidth
        self.detach_bandwidth = detach_bandwidth

    def forward(self, source: Tensor, target: Tensor) -> Tensor:
        """Compare features `(n, ...)` and `(m, ...)`; return a scalar."""
        source, target = paired_rows("MMD", source, target)
        n = len(source)
        with full_precision(source):
            distances = _squared_distances(torch.cat([source, target]))
            width = self._width(distances.detach() if self.detach_bandwidth else distances)
            scaled = distances / width
            octaves = torch.arange(self.n_kernels, device=scaled.device, dtype=scaled.dtype)
            widths = 2 ** (octaves - self.n_kernels // 2)
            kernel = torch.exp(-scaled / widths[:, None, None]).sum(0)
            gap = kernel[:n, :n].mean() + kernel[n:, n:].mean() - 2 * kernel[:n, n:].mean()
        return gap.clamp_min(0)

    def _width(self, distances: Tensor) -> Tensor:
        size = len(distances)
        rows, columns = torch.triu_indices(size, size, 1, device=distances.device)
        pairs = distances[rows, columns]
        width = pairs.mean() if self.bandwidth == "mean" else pairs.sort()[0][(len(pairs) - 1) // 2]
        return width.clamp_min(_TINY)


class CORAL(nn.Module):
    """Squared distance between the domains' covariances, over `4 d²` (Sun & Saenko 2016)."""

    def forward(self, source: Tensor, target: Tensor) -> Tensor:
        """Compare features `(n, ...)` and `(m, ...)`; return a scalar."""
        source, target = paired_rows("CORAL", source, target)
        n, d = source.shape
        with full_precision(source):
            roots = torch.cat([(z - z.mean(0)) / (len(z) - 1) ** 0.5 for z in (source, target)])
            squares = (roots @ roots.T / (2 * d)).square()
            gap = squares[:n, :n].sum() + squares[n:, n:].sum() - 2 * squares[:n, n:].sum()
        return gap.clamp_min(0)


class Pairwise(nn.Module):
    """Mean root-mean-square distance over all source-target pairs.

    It is smallest when all features coincide, so watch their variance for collapse.
    """

    def forward(self, source: Tensor, target: Tensor) -> Tensor:
        """Compare features `(n, ...)` and `(m, ...)`; return a scalar."""
        source, target = paired_rows("Pairwise", source, target)
        n, d = source.shape
        with full_precision(source):
            across = _squared_distances(torch.cat([source, target]))[:n, n:]
            return (across / d + _TINY).sqrt().mean()


def _squared_distances(rows: Tensor) -> Tensor:
    # Centring keeps an offset shared by all rows from swamping their differences.
    rows = rows - rows.detach().mean(0)
    gram = rows @ rows.T
    norms = gram.diagonal()
    return (norms[:, None] + norms - 2 * gram).relu()
