"""Callbacks that watch or sabotage a run. The processes under test import them by name."""

import os
import signal

import torch
from lightning import Callback


class FirstGradients(Callback):
    """Keeps the first step's gradients, with batch norm frozen and dropout off."""

    gradients = None

    def on_train_batch_start(self, trainer, module, *_):
        module.eval()

    def on_before_optimizer_step(self, trainer, module, optimizer):
        if self.gradients is None:
            named = module.named_parameters()
            self.gradients = {name: p.grad.clone() for name, p in named if p.grad is not None}


class Draws(Callback):
    """Keeps random numbers from the generator that dropout and augmentation use."""

    def on_train_batch_start(self, trainer, module, batch, batch_idx):
        if batch_idx == 0:
            self.noise = torch.rand(4).tolist()


class SameOnEveryRank(Callback):
    """Fails the run unless all processes end with the same weights."""

    def on_train_end(self, trainer, module):
        weights = torch.cat([p.detach().flatten().double() for p in module.parameters()])
        first, *others = module.all_gather(weights)
        assert all(torch.equal(first, other) for other in others) and first.isfinite().all()


class Sabotage(Callback):
    """Ends the process `rank` in the middle of `epoch`: by an error, or by the signal named."""

    def __init__(self, rank: int, epoch: int, send: str = ""):
        self.rank, self.epoch, self.send = rank, epoch, send

    def on_train_batch_start(self, trainer, module, batch, batch_idx):
        if (trainer.global_rank, trainer.current_epoch, batch_idx) == (self.rank, self.epoch, 1):
            if not self.send:
                raise RuntimeError("sabotaged")
            os.kill(os.getpid(), signal.Signals[self.send])
