"""EEGNet and ShallowFBCSPNet against braindecode's, on the same weights and batch."""

import warnings
from argparse import Namespace
from collections.abc import Iterator

import torch
from timing import Timing, compare, inference, parser, print_table, ratio, setup, training_step
from torch.utils.flop_counter import FlopCounterMode

from mizoo import nets
from mizoo.nets.braindecode.conversion import to_braindecode

BATCH = 64
CASES = [
    ("eegnet", training_step, 64, 480),
    ("eegnet", training_step, 22, 1000),
    ("eegnet", training_step, 3, 1000),
    ("eegnet", inference, 64, 480),
    ("shallow", training_step, 22, 1000),
]
MORE_CASES = [("shallow", training_step, 64, 480), ("shallow", training_step, 3, 1000)]


def rows(args: Namespace) -> Iterator[list[object]]:
    for name, task, n_chans, n_times in CASES + (MORE_CASES if args.all else []):
        net = nets.create(name, n_chans=n_chans, n_outputs=2, n_times=n_times, sfreq=160)
        x = torch.randn(BATCH, n_chans, n_times, device=args.device)
        inputs = (x,) if task is inference else (x, torch.randint(2, (BATCH,), device=args.device))
        contenders = {
            "ours": net,
            "default": to_braindecode(net),
            "channels-last": to_braindecode(net).to(memory_format=torch.channels_last),
        }
        times = compare({key: task(each, *inputs) for key, each in contenders.items()}, args)
        ours, default = times.pop("ours"), times["default"]
        best = min(times.values(), key=lambda timing: timing.median)
        label = f"{name} {task.__name__.replace('_', ' ')}, {n_chans} x {n_times}"
        yield [
            label,
            ours,
            default,
            ratio(default, ours),
            times["channels-last"],
            ratio(best, ours),
        ]


def report_arithmetic_rate(args: Namespace) -> None:
    """Set EEGNet's arithmetic against the rate of a large matrix product."""
    net = nets.create("eegnet", n_chans=64, n_outputs=2, n_times=480, sfreq=160)
    x = torch.randn(BATCH, 64, 480, device=args.device)
    step = training_step(net, x, torch.randint(2, (BATCH,), device=args.device))
    square = torch.randn(1024, 1024, device=args.device)
    with FlopCounterMode(display=False) as counter:
        step()
    times = compare({"step": step, "product": lambda: square @ square}, args)
    work, rate = counter.get_total_flops(), 2 * 1024**3 / times["product"].median
    ideal = Timing([work / 2 / 1024**3 * seconds for seconds in times["product"].rounds])
    print(
        f"\nA 1024 x 1024 matrix product runs at {rate / 1e9:.0f} GFLOP/s. EEGNet's step at "
        f"64 x 480 holds {work / 1e9:.2f} GFLOP of products and convolutions, and takes "
        f"{ratio(times['step'], ideal)} as long as they would at that rate."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)  # braindecode's, on import
    options = parser(__doc__, rounds=3)
    options.add_argument("--all", action="store_true", help="also time shallow at the other sizes")
    arguments = setup(options)
    header = ["mizoo", "braindecode", "Speed-up", "braindecode, channels-last", "Against its best"]
    print_table([f"Batch of {BATCH}", *header], rows(arguments))
    report_arithmetic_rate(arguments)
