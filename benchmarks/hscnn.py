"""HS-CNN with fused convolutions, against the same weights run layer by layer."""

import copy
from argparse import Namespace
from collections.abc import Iterator

import torch
from timing import compare, parser, print_table, ratio, setup, training_step
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.nets.hscnn import HSCNN
from mizoo.signal.filter_bank import split_bands


class Literal(nn.Module):
    """Nine branches of temporal convolution, spatial convolution, ELU and pool; the same bank."""

    def __init__(self, net: HSCNN) -> None:
        super().__init__()
        self.net = copy.deepcopy(net)

    def forward(self, x: Tensor) -> Tensor:
        net, features = self.net, []
        for band, group in zip(split_bands(x, net.bank).split(1, 1), net.branches, strict=True):
            for branch in group:
                maps = F.conv2d(band, branch.temporal.weight, stride=(1, net.stride))
                features.append(
                    F.max_pool2d(F.elu(branch.spatial(maps)), (1, net.pool))
                    .permute(0, 2, 3, 1)
                    .flatten(1)
                )
        return net.head(net.dropout(F.elu(net.dense(torch.cat(features, 1)))))


def rows(args: Namespace) -> Iterator[list[object]]:
    for n_chans, n_times, sfreq in [(64, 560, 160), (3, 875, 250)]:
        net = HSCNN(n_chans=n_chans, n_outputs=2, n_times=n_times, sfreq=sfreq).to(args.device)
        literal = Literal(net)
        x = torch.randn(64, n_chans, n_times, device=args.device)
        y = torch.randint(2, (64,), device=args.device)
        torch.testing.assert_close(net.eval()(x[:8]), literal.eval()(x[:8]), atol=1e-3, rtol=1e-3)
        steps = {"ours": training_step(net, x, y), "literal": training_step(literal, x, y)}
        times = compare(steps, args)
        ours, peer = times["ours"], times["literal"]
        yield [f"HS-CNN training step, {n_chans} x {n_times}", ours, peer, ratio(peer, ours)]


if __name__ == "__main__":
    arguments = setup(parser(__doc__, rounds=3))
    print_table(["Batch of 64", "Fused", "Layer by layer", "Speed-up"], rows(arguments))
