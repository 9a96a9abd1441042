"""A small network: learned filters in time and space, their log power, and a linear layer."""

from torch import Tensor, nn


class MyNet(nn.Module):
    def __init__(self, n_chans: int, n_outputs: int, sfreq: float, filters: int = 8) -> None:
        super().__init__()
        self.spatial = nn.Conv1d(n_chans, filters, 1, bias=False)
        self.temporal = nn.Conv1d(filters, filters, round(sfreq / 4), groups=filters, bias=False)
        self.norm = nn.BatchNorm1d(filters)
        self.head = nn.Linear(filters, n_outputs)

    def forward(self, x: Tensor) -> Tensor:  # (batch, n_chans, n_times) to logits
        power = self.temporal(self.spatial(x)).square().mean(dim=-1)
        return self.head(self.norm((power + 1e-6).log()))
