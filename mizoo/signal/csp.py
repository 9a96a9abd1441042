"""Common spatial patterns."""

import torch
from torch import Tensor

from mizoo.signal.covariance import eigenspace, shrink


def csp_filters(
    class_covariances: Tensor, n_filters: int, shrinkage: float = 0.0, order: str = "alternate"
) -> Tensor:
    """Find spatial filters whose output power differs most between classes.

    Args:
        class_covariances: Each class's mean covariance, `(n_classes, n_chans, n_chans)`.
        n_filters: How many to keep, at most `n_chans`. With more than two classes, this many
            for each class against the rest.
        shrinkage: See `covariance.shrink`.
        order: `alternate` takes filters from both ends of the spectrum in turn; `strongest`
            takes those with the largest power ratio, from either end.

    Returns:
        Filters as rows. Rows beyond the rank of the data are zero, so the shape is fixed.
    """
    matrices = shrink(class_covariances, shrinkage)
    n_classes = len(matrices)
    total = matrices.sum(0)
    contrasts = matrices[:1] if n_classes == 2 else matrices
    return torch.cat(
        [_contrast(own, (total - own) / (n_classes - 1), n_filters, order) for own in contrasts]
    )


def _contrast(own: Tensor, rest: Tensor, n_filters: int, order: str) -> Tensor:
    values, vectors, kept = eigenspace(own + rest)
    whitener = vectors[:, kept] * values[kept].rsqrt()
    shares, rotation = torch.linalg.eigh(whitener.mT @ own @ whitener)
    if order == "alternate":
        ascending = torch.arange(len(shares), device=own.device)
        ranking = torch.stack([ascending.flip(0), ascending], dim=1).flatten()[: len(shares)]
    else:
        ranking = (shares - 0.5).abs().argsort(descending=True)
    found = (whitener @ rotation[:, ranking[:n_filters]]).mT
    # Eigenvectors have no sign of their own; fixing one makes fits repeatable.
    found = found * found.gather(1, found.abs().argmax(1, keepdim=True)).sign()
    filters = own.new_zeros(min(n_filters, len(own)), len(own))
    filters[: len(found)] = found
    return filters
