from torch import nn

from mizoo.nets import Network


class LogPower(Network):
    def __init__(self, *, n_filters=4, **signal):
        super().__init__(**signal)
        self.filters = nn.Conv1d(self.n_chans, n_filters, 1, bias=False)
        self.head = nn.Linear(n_filters, self.n_outputs)

    def forward_features(self, x):
        return self.filters(x).square().mean(-1).clamp_min(1e-6).log()
