"""A few whitened features of a trained network, from which a handful of labels can learn."""

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network

N_PARTS = 16  # EEGNet's feature maps
_BATCH = 256


class Evidence(nn.Module):
    """What each part of a network's features adds to its logits, in `size` whitened components.

    The first components are the logits themselves, so nothing that the network knows is lost. The
    others are the main ways in which its parts disagree, which is where people differ.
    """

    masks: Tensor
    mean: Tensor
    projection: Tensor
    readout: Tensor
    bias: Tensor
    fitted: Tensor

    def __init__(self, net: Network, size: int) -> None:
        super().__init__()
        heads, n_outputs = net.linear_heads(), net.n_outputs
        if len(heads) != 1:
            raise MizooError("evidence needs a network with one linear head.")
        width = heads[0].in_features
        n_parts = min(N_PARTS, width)
        least, most = n_outputs - 1, n_parts * (n_outputs - 1)
        if isinstance(size, bool) or not isinstance(size, int) or not least <= size <= most:
            raise MizooError(f"evidence must be from {least} to {most} here, not {size!r}.")
        part = torch.arange(width) * n_parts // width
        self.register_buffer("masks", (part == torch.arange(n_parts)[:, None]).float())
        self.register_buffer("mean", torch.zeros(n_parts * n_outputs))
        self.register_buffer("projection", torch.eye(n_parts * n_outputs, size))
        self.register_buffer("readout", torch.zeros(size, n_outputs))
        self.register_buffer("bias", torch.zeros(n_outputs))
        self.register_buffer("fitted", torch.tensor(False))

    def forward(self, net: Network, x: Tensor) -> Tensor:
        return (self._shares(net, x) - self.mean) @ self.projection

    def logits(self, evidence: Tensor) -> Tensor:
        """Give the network's own logits back, up to a constant for each trial."""
        return evidence @ self.readout + self.bias

    @torch.no_grad()
    def fit(self, net: Network, x: Tensor) -> None:
        """Find the components on training trials. Once found, they are kept."""
        if self.fitted:
            return
        batches = [batch.to(self.mean) for batch in x.split(_BATCH)]
        shares = torch.cat([self._shares(net, batch) for batch in batches]).cpu().double()
        logits = torch.cat([net(batch) for batch in batches]).cpu().double()
        self.mean.copy_(shares.mean(0))
        self.bias.copy_(logits.mean(0))
        shares, logits = shares - shares.mean(0), logits - logits.mean(0)

        n_outputs, size = logits.shape[1], self.projection.shape[1]
        to_logits = torch.eye(n_outputs).double().repeat(len(self.masks), 1)[:, :-1]
        explained = to_logits @ torch.linalg.pinv(shares @ to_logits) @ shares
        to_rest = torch.eye(len(explained)).double() - explained
        rest = shares @ to_rest
        main = torch.linalg.eigh(rest.T @ rest).eigenvectors.flip(1)[:, : size - n_outputs + 1]
        basis = torch.cat([to_logits, to_rest @ main], dim=1)
        covariance = (shares @ basis).T.cov().reshape(size, size)
        covariance += (1e-6 * covariance.trace() + 1e-30) * torch.eye(size)
        projection = basis @ torch.linalg.cholesky(covariance).inverse().T
        self.projection.copy_(projection)
        centred = logits - logits.mean(1, keepdim=True)
        self.readout.copy_(torch.linalg.pinv(shares @ projection) @ centred)
        self.fitted.fill_(True)

    def _shares(self, net: Network, x: Tensor) -> Tensor:
        features = net.forward_features(x)
        views = features.shape[1] // self.masks.shape[1]  # `portable` adds the mirror image's
        alone = features[:, None] * self.masks.repeat(1, views)
        logits = net.forward_head(alone.flatten(0, 1)).unflatten(0, (-1, len(self.masks)))
        return (logits - logits.mean(2, keepdim=True)).flatten(1)
