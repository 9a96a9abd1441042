"""Our networks' training steps against those of another checkout of mizoo, in one process."""

import importlib
import sys
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

import torch
from timing import compare, parser, peak_memory, print_table, ratio, setup, training_step
from torch import nn

SMALL = {"depth": 1, "hidden": 128, "dropout": 0.1, "position": "none", "time_pool_seconds": 0.5}
# Channels, samples, rate and arguments. The Transformers are sized as in `<name>.left-right`.
CASES = {
    "s-ctrans": (21, 240, 80, {"standardize": "none"}),
    "f-ctrans": (21, 240, 80, {"standardize": "none", **SMALL}),
    "t-ctrans": (21, 240, 80, {"standardize": "none", **SMALL}),
    "s-trans": (3, 240, 80, {"standardize": "none", **SMALL, "position": "relative"}),
    "t-trans": (3, 240, 80, {"standardize": "none", **SMALL, "n_heads": 1}),
    "eegnet": (64, 480, 160, {}),
    "shallow": (22, 1000, 250, {}),
}
BATCH = 64


def build(checkout: Path, names: list[str]) -> dict[str, nn.Module]:
    """Import the mizoo in `checkout`, build the networks, and forget the import."""
    finders = list(sys.meta_path)
    sys.path.insert(0, str(checkout))
    create = importlib.import_module("mizoo.nets").create
    nets = {}
    for name in names:
        n_chans, n_times, sfreq, args = CASES[name]
        nets[name] = create(
            name, n_chans=n_chans, n_outputs=2, n_times=n_times, sfreq=sfreq, **args
        )
    del sys.path[0]
    sys.meta_path[:] = finders
    for module in [module for module in sys.modules if module.partition(".")[0] == "mizoo"]:
        del sys.modules[module]
    return nets


def rows(args: Namespace) -> Iterator[list[object]]:
    versions = {"this": Path(__file__).parents[1], "other": args.checkout}
    nets = {version: build(folder, args.nets) for version, folder in versions.items()}
    for name in args.nets:
        x = torch.randn(BATCH, *CASES[name][:2], device=args.device)
        y = torch.randint(2, (BATCH,), device=args.device)
        steps = {version: training_step(nets[version][name], x, y) for version in versions}
        this, other = compare(steps, args).values()
        memory = [peak_memory(step, args.device) for step in steps.values()]
        yield [f"{name}, {x.shape[1]} x {x.shape[2]}", this, other, ratio(other, this), *memory]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("checkout", type=Path, help="a folder made by `git worktree add`")
    options.add_argument("--nets", nargs="+", default=list(CASES), choices=CASES)
    arguments = setup(options)
    if not (arguments.checkout / "mizoo").is_dir():
        options.error(f"{arguments.checkout} holds no mizoo folder")
    header = ["This version", "The other", "Speed-up", "Peak memory", "The other's"]
    print_table([f"Batch of {BATCH}", *header], rows(arguments))
