"""An epoch of `mizoo fit` against as many bare training steps, on one batch already on the device.

The command runs as a user's would, with its augmentations, scores, logger, checkpoints and progress
bar. After each epoch the bare steps run on a copy of the network, so both meet the same load.
"""

import copy
import json
import tempfile
import time
from typing import Any

import torch
from lightning import Callback, Trainer
from timing import Timing, parser, print_table, ratio, setup, training_step

from mizoo.cli.main import main as mizoo

EPOCHS: list[float] = []
BARE: list[float] = []


class Stopwatch(Callback):
    """Times each epoch from its start to the start of the next."""

    def __init__(self, cpu_time: bool = False) -> None:
        self.clock = time.process_time if cpu_time else time.perf_counter
        self.started: float | None = None

    def on_train_epoch_start(self, trainer: Trainer, method: Any) -> None:
        if self.started is not None:
            EPOCHS.append(self.now(method.device) - self.started)
            trials, batches = method.data.train_set, trainer.train_dataloader.sampler  # type: ignore[union-attr]
            sizes = [len(rows) for rows in batches]
            net, steps = copy.deepcopy(method.net), {}
            for size in set(sizes):
                x, y = (part.to(method.device) for part in trials[torch.arange(size)][:2])
                steps[size] = training_step(net, x, y)
                steps[size]()
            start = self.now(method.device)
            for size in sizes:
                steps[size]()
            BARE.append(self.now(method.device) - start)
        self.started = self.now(method.device)

    def now(self, device: torch.device) -> float:
        if device.type != "cpu":
            torch.accelerator.synchronize(device)
        return self.clock()


def main() -> None:
    options = parser(__doc__, rounds=15)
    options.add_argument("--config", default="zoo/eegnet.left-right")
    args = setup(options)
    stopwatch = {"class_path": "__main__.Stopwatch", "init_args": {"cpu_time": args.cpu_time}}
    with tempfile.TemporaryDirectory() as logs:
        trainer = {"max_epochs": args.rounds + 2, "max_steps": -1, "default_root_dir": logs}
        trainer |= {
            "accelerator": args.device.type,
            "devices": 1,
            "callbacks+": json.dumps(stopwatch),
        }
        flags = [f"--trainer.{name}={value}" for name, value in trainer.items()]
        if status := mizoo(["fit", "--config", args.config, "--scores_from=null", *flags]):
            raise SystemExit(status)
    epochs, bare = Timing(EPOCHS[1:]), Timing(BARE[1:])  # the first warms up
    print_table(
        ["Config", "Epoch", "Bare steps", "Ratio"],
        [[args.config, epochs, bare, ratio(epochs, bare)]],
    )


if __name__ == "__main__":
    main()
