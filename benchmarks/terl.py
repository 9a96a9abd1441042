"""TERL: episodes a second against the plain implementation, and calibration against fine-tuning.

Both use K=10 on 4 s trials at 250 Hz. An episode's time includes drawing it and the update.
"""

from collections.abc import Callable

import numpy as np
import torch
from timing import Timing, Work, compare, parser, print_table, ratio, setup, spread, training_step
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo import nets
from mizoo.data.episodes import EpisodeDrawer

SHOTS, FINETUNING_STEPS, SHARED = 10, 100, 8
SHAPES = {"3 x 1000, 2 classes": (3, 2), "22 x 1000, 4 classes": (22, 4)}


class PlainTERL(nn.Module):
    """The paper's network, layer by layer, for one episode at a time."""

    def __init__(self, n_chans: int) -> None:
        super().__init__()
        self.embed = nn.Sequential(
            nn.Conv2d(1, 8, (1, 125), padding="same", bias=False),
            nn.BatchNorm2d(8),
            nn.Conv2d(8, 16, (n_chans, 1), groups=8, bias=False),
            *self._pooled(),
            nn.ZeroPad2d((7, 8, 0, 0)),
            nn.Conv2d(16, 16, (1, 16), groups=16, bias=False),
            nn.Conv2d(16, 16, 1, bias=False),
            *self._pooled(),
        )
        self.temporal = nn.Conv1d(1, 1, 5, bias=False)
        self.relate = nn.Sequential(
            *(nn.Conv1d(32, 16, 2), nn.BatchNorm1d(16), nn.ReLU()),
            *(nn.Conv1d(16, 16, 2), nn.BatchNorm1d(16), nn.ReLU()),
            *(nn.Flatten(), nn.Linear(16 * 13, 64), nn.ReLU(), nn.Linear(64, 1), nn.Sigmoid()),
        )

    @staticmethod
    def _pooled() -> list[nn.Module]:
        return [nn.BatchNorm2d(16), nn.ELU(), nn.AvgPool2d((1, 8)), nn.Dropout(0.25)]

    def episode_loss(self, x: Tensor, plan: list[Tensor], ways: int) -> Tensor:
        support, support_y, query, query_y, _ = plan
        features = self.embed(x[:, None]).flatten(1)
        encoded = self.temporal(F.pad(features[support[0]].T[:, None], (4, 0)))[:, 0].T
        sums = F.one_hot(support_y[0], ways).T.float() @ encoded
        pairs = torch.cat(torch.broadcast_tensors(sums[None], features[query][:, None]), dim=-1)
        scores = self.relate(pairs.view(-1, 32, 15)).view(-1, ways)
        return F.mse_loss(scores, F.one_hot(query_y, ways).float())


def our_loss(net: nn.Module) -> Callable[[Tensor, list[Tensor], int], Tensor]:
    def loss(x: Tensor, plan: list[Tensor], ways: int) -> Tensor:
        support, support_y, query, query_y, episode = plan
        features = net.forward_features(x)
        logits = net.forward_episodes(features[support], support_y, features[query], episode, ways)
        return net.loss(logits, query_y)

    return loss


def episodic_step(net: nn.Module, x: Tensor, y: Tensor, episodes: int) -> Work:
    labels, rng = y.cpu().numpy(), np.random.default_rng(0)
    ways = int(labels.max()) + 1
    drawer = EpisodeDrawer(labels, labels * 0, ways, shots=SHOTS, episodes_per_pool=episodes)
    loss = net.episode_loss if isinstance(net, PlainTERL) else our_loss(net)
    optimizer = torch.optim.Adam(net.to(x.device).parameters(), foreach=True)

    def step() -> None:
        trials, *plan = (torch.from_numpy(rows).to(x.device) for rows in drawer.draw(rng))
        optimizer.zero_grad()
        loss(x[trials], plan, ways).backward()
        optimizer.step()

    return step


def scaled(timing: Timing, factor: float) -> Timing:
    return Timing([seconds * factor for seconds in timing.rounds])


def main() -> None:
    args = setup(parser(__doc__, rounds=3))
    training, calibration = [], []
    for name, (n_chans, ways) in SHAPES.items():
        shape = {"n_chans": n_chans, "n_outputs": ways, "n_times": 1000, "sfreq": 250}
        x = torch.randn(60 * ways, n_chans, 1000, device=args.device)
        y = torch.arange(len(x), device=args.device) % ways
        contenders = {
            "plain": (PlainTERL(n_chans), 1),
            "mizoo": (nets.create("terl", **shape), 1),
            "mizoo, shared": (nets.create("terl", **shape), SHARED),
        }
        steps = compare(
            {k: episodic_step(net, x, y, n) for k, (net, n) in contenders.items()}, args
        )
        for key, (_, episodes) in contenders.items():
            each = scaled(steps[key], 1 / episodes)
            rate = spread([1 / seconds for seconds in each.rounds])
            training.append([name, key, episodes, rate, ratio(steps["plain"], each)])

        support = x[: SHOTS * ways], y[: SHOTS * ways]
        terl, step = (
            contenders["mizoo"][0],
            training_step(nets.create("terl-eegnet", **shape), *support),
        )
        times = compare(
            {
                "calibrate": lambda terl=terl, support=support: terl.calibrate(*support),
                "fine-tune": lambda step=step: [step() for _ in range(FINETUNING_STEPS)],
            },
            args,
        )
        calibration.append([name, *times.values(), ratio(times["fine-tune"], times["calibrate"])])
    print_table(["Trials", "Implementation", "Episodes a step", "Episodes/s", "Speed-up"], training)
    print()
    tuning = f"Fine-tuning, {FINETUNING_STEPS} steps of mizoo's EEGNet"
    print_table(["Trials", "TERL calibration", tuning, "Speed-up"], calibration)


if __name__ == "__main__":
    main()
