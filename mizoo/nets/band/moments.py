"""Linear discriminants from sums over recordings, each of which is centred on its own mean."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor
from torch.nn.functional import one_hot

from mizoo.nets.band.regression import Mirroring
from mizoo.nets.base import Part, Total


@dataclass(frozen=True)
class Moments:
    """Mean products of features `f` and one-hot classes `t`, both centred in each recording."""

    ff: Tensor
    ft: Tensor
    tt: Tensor

    @classmethod
    def over(cls, total: Total, view: Callable[[Tensor], Tensor], n_classes: int) -> "Moments":
        """Make one pass; `view` turns a recording's centred features into `(trials, n)`."""

        def terms(part: Part) -> list[Tensor]:
            f, t = view(part.measured[0]), one_hot(part.y, n_classes).float()
            t = t - t.mean(0)
            sums = (f.T @ f, f.T @ t, t.T @ t, f.new_tensor(len(t)))
            return [part.weight * term for term in sums]

        *products, count = total(terms)
        return cls(*(product / count for product in products))

    def mirrored(self, mirroring: Mirroring | None) -> "Moments":
        """Count each trial's mirror image too."""
        if mirroring is None:
            return self
        f, t = mirroring
        return Moments(
            (self.ff + self.ff[f][:, f]) / 2,
            (self.ft + self.ft[f][:, t]) / 2,
            (self.tt + self.tt[t][:, t]) / 2,
        )

    def projected(self, weights: Tensor) -> "Moments":
        return Moments(weights.T @ self.ff @ weights, weights.T @ self.ft, self.tt)

    @cached_property
    def means(self) -> Tensor:
        """Class means `(n, classes)`, summing to 0: only contrasts within a recording count."""
        return self.ft @ torch.linalg.pinv(self.tt, hermitian=True, rtol=1e-5)

    @cached_property
    def within(self) -> Tensor:
        """The covariance that the classes leave unexplained."""
        return self.ff - self.means @ self.tt @ self.means.T


def discriminant(moments: Moments, ridge: Tensor) -> Tensor:
    """Return Fisher's weights `(n, classes)`, with `ridge` added to the variances."""
    covariance = moments.within + ridge.diag()
    scale = covariance.diagonal().clamp_min(1e-30).rsqrt()[:, None]
    inverse = torch.linalg.pinv(covariance * scale * scale.T, hermitian=True, rtol=1e-6)
    return scale * (inverse @ (scale * moments.means))


def sums_of(parts: Sequence[Part]) -> Total:
    """Give the `Total` of recordings that are all in memory."""

    def total(terms: Callable[[Part], Sequence[Tensor]]) -> list[Tensor]:
        sums = [term.double() for term in terms(parts[0])]
        for part in parts[1:]:
            sums = [so_far + term for so_far, term in zip(sums, terms(part), strict=True)]
        return sums

    return total
