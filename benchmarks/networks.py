"""Our networks and the accelerated ones against braindecode's, on the same weights and batch.

braindecode runs as it comes, with channels-last weights, and under `torch.compile`, which takes
a minute for each network and size until its cache is warm. Compiling is not timed.
"""

import copy
import warnings
from argparse import Namespace
from collections.abc import Iterator

import torch
from timing import (
    Timing,
    compare,
    inference,
    parser,
    peak_memory,
    print_table,
    ratio,
    setup,
    training_step,
)
from torch import nn

from mizoo import nets

BATCH = 64
# The products and convolutions of EEGNet's step at 64 x 480, by torch's FlopCounterMode. It is
# fixed, so that a route which does more arithmetic cannot look closer to the limit.
EEGNET_FLOPS = 0.40e9
OURS = ("eegnet", "shallow")
ACCELERATED = ("ATCNet", "EEGConformer", "CTNet", "EEGITNet", "EEGTCNet")
PEERS = ("default", "channels-last", "compiled")
CASES = {
    "step-3x1000": (training_step, 3, 1000),
    "step-22x1000": (training_step, 22, 1000),
    "step-64x480": (training_step, 64, 480),
    "inference-64x480": (inference, 64, 480),
}


def ours_and_theirs(name: str, n_chans: int, n_times: int) -> tuple[nn.Module, nn.Module]:
    shape = {"n_chans": n_chans, "n_outputs": 2, "n_times": n_times, "sfreq": 160}
    if name in OURS:
        net = nets.create(name, **shape)
        return net, nets.to_braindecode(net)
    import braindecode.models

    model = getattr(braindecode.models, name)(**shape)
    return nets.accelerate(copy.deepcopy(model)), model


def rows(args: Namespace) -> Iterator[list[object]]:
    for case in args.cases:
        task, n_chans, n_times = CASES[case]
        x = torch.randn(BATCH, n_chans, n_times, device=args.device)
        inputs = (x,) if task is inference else (x, torch.randint(2, (BATCH,), device=args.device))
        for name in args.nets:
            ours, theirs = ours_and_theirs(name, n_chans, n_times)
            work = {"ours": task(ours, *inputs)}
            work |= {peer: task(as_peer(theirs, peer), *inputs) for peer in args.peers}
            times = compare(work, args)
            best = min((times[peer] for peer in args.peers), key=lambda timing: timing.median)
            memory = [peak_memory(one, args.device) for one in work.values() if args.memory]
            yield [name, case, *times.values(), ratio(best, times["ours"]), " / ".join(memory)]


def as_peer(model: nn.Module, how: str) -> nn.Module:
    model = copy.deepcopy(model)
    if how == "channels-last":
        model.to(memory_format=torch.channels_last)
    elif how == "compiled":
        torch.compiler.reset()  # or the next size would be compiled with dynamic shapes
        model.compile()
    return model


def report_arithmetic_rate(args: Namespace) -> None:
    """Set EEGNet's arithmetic against the rate of a large matrix product."""
    net = nets.create("eegnet", n_chans=64, n_outputs=2, n_times=480, sfreq=160)
    x = torch.randn(BATCH, 64, 480, device=args.device)
    step = training_step(net, x, torch.randint(2, (BATCH,), device=args.device))
    square = torch.randn(1024, 1024, device=args.device)
    longer = Namespace(**vars(args) | {"rounds": 5 * args.rounds})  # they are quick
    times = compare({"step": step, "product": lambda: square @ square}, longer)
    work, rate = EEGNET_FLOPS, 2 * 1024**3 / times["product"].median
    ideal = Timing([work / 2 / 1024**3 * seconds for seconds in times["product"].rounds])
    print(
        f"\nA 1024 x 1024 matrix product runs at {rate / 1e9:.0f} GFLOP/s. EEGNet's step at "
        f"64 x 480 holds {work / 1e9:.2f} GFLOP of products and convolutions, and takes "
        f"{ratio(times['step'], ideal)} as long as they would at that rate."
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # braindecode's, on import and on its own default sizes
    options = parser(__doc__, rounds=3)
    options.add_argument(
        "--nets", nargs="+", default=[*OURS, *ACCELERATED], help="ours, or braindecode's classes"
    )
    options.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    options.add_argument("--peers", nargs="+", default=PEERS, choices=PEERS)
    options.add_argument("--memory", action="store_true", help="also give each one's peak memory")
    arguments = setup(options)
    header = ["mizoo", *arguments.peers, "Speed-up over their best", "Peak memory"]
    print_table(["Network", f"Batch of {BATCH}", *header], rows(arguments))
    if "eegnet" in arguments.nets:
        report_arithmetic_rate(arguments)
