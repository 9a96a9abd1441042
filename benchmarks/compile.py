"""A training step with `--model.compile true` against the same without, on 22 channels.

The step is the method's own, with its loss, scores and optimiser. The first run compiles for a
minute or two; torch keeps the kernels, so later runs start in seconds.
"""

import tempfile
import time
from pathlib import Path
from types import SimpleNamespace

import torch
from timing import Work, compare, parser, print_table, ratio, setup

from mizoo import Recipe
from mizoo.io.channels.names import SENSORIMOTOR
from mizoo.methods import Supervised

RECIPE = Recipe((*SENSORIMOTOR, "Pz"), ("left_hand", "right_hand"), 128, (8, 30), (0.5, 3.5))
OWN = """
from torch import nn

def net(n_chans, n_times, n_outputs):
    return nn.Sequential(
        nn.Conv1d(n_chans, 16, 1), nn.Conv1d(16, 16, 33, padding=16, groups=16),
        nn.BatchNorm1d(16), nn.ELU(), nn.AvgPool1d(16), nn.Dropout(0.25), nn.Flatten(),
        nn.Linear(16 * (n_times // 16), n_outputs),
    )
"""


def stepper(net: str, compiled: bool, device: torch.device) -> tuple[Work, Supervised]:
    torch.manual_seed(0)
    method = Supervised(
        net=net, recipe=RECIPE.to_dict(), compile=compiled, optimizer="sgd", lr=0.01
    )
    optimizer = method.to(device).configure_optimizers()
    method._trainer = SimpleNamespace(training=True, is_last_batch=False)  # type: ignore[assignment]
    batch = torch.randn(32, 22, RECIPE.n_times).to(device), torch.arange(32).to(device) % 2

    def step() -> None:
        optimizer.zero_grad()
        method.training_step(batch, 0).backward()
        optimizer.step()

    return step, method


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--nets", nargs="+", default=["eegnet", "shallow", "own"])
    args, rows = setup(options), []
    with tempfile.TemporaryDirectory() as folder:
        (own := Path(folder, "own.py")).write_text(OWN)
        for name in args.nets:
            steps, weights = {}, []
            for label, compiled in (("plain", False), ("compiled", True)):
                step, method = stepper(
                    f"{own}:net" if name == "own" else name, compiled, args.device
                )
                started = time.perf_counter()
                for _ in range(3):
                    step()
                steps[label], start_up = step, time.perf_counter() - started
                weights.append(torch.nn.utils.parameters_to_vector(method.parameters()).detach())
            plain, fast = compare(steps, args).values()
            gap = float((weights[0] - weights[1]).abs().max())
            rows.append([name, plain, fast, ratio(plain, fast), f"{start_up:.0f} s", f"{gap:.0e}"])
    print_table(["Network", "Plain", "Compiled", "Faster by", "Compiling", "Weights apart"], rows)


if __name__ == "__main__":
    main()
