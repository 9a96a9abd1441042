"""Time contenders in turn, so that a change in the machine's load hits them all alike."""

import argparse
import itertools
import os
import statistics
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import Tensor, nn

Work = Callable[[], object]


@dataclass(frozen=True)
class Timing:
    """Seconds per call, one figure for each round."""

    rounds: Sequence[float]

    @property
    def median(self) -> float:
        return statistics.median(self.rounds)

    def __str__(self) -> str:
        scale, unit = (1, "s") if self.median >= 1 else (1000, "ms")
        return spread([seconds * scale for seconds in self.rounds], f" {unit}")


def spread(values: Sequence[float], unit: str = "") -> str:
    """Write the median, then the lowest and highest value."""
    middle = statistics.median(values)
    digits = 0 if middle >= 100 else 1 if middle >= 10 else 2
    return f"{middle:.{digits}f}{unit} ({min(values):.{digits}f}-{max(values):.{digits}f})"


def ratio(numerator: Timing, denominator: Timing) -> str:
    """Divide round by round; `ratio(peer, ours)` is our speed-up."""
    return spread([a / b for a, b in zip(numerator.rounds, denominator.rounds, strict=True)], "x")


def parser(description: str | None, rounds: int = 5) -> argparse.ArgumentParser:
    """Start a command line with the options that `setup` and `compare` read."""
    options = argparse.ArgumentParser(description=description)
    options.add_argument("--device", default="cpu", type=torch.device)
    options.add_argument("--threads", default=1, type=int)
    options.add_argument("--rounds", default=rounds, type=int)
    options.add_argument(
        "--cpu-time", action="store_true", help="count CPU time (on a busy machine)"
    )
    return options


def setup(options: argparse.ArgumentParser) -> argparse.Namespace:
    """Parse the command line, apply it to torch and print the conditions."""
    args = options.parse_args()
    try:
        torch.zeros(1, device=args.device)
    except (RuntimeError, AssertionError) as error:
        options.error(f"--device {args.device} does not work here: {str(error).splitlines()[0]}")
    torch.set_num_threads(args.threads)
    torch.manual_seed(0)
    clock = "CPU time" if args.cpu_time else "wall clock"
    print(
        f"torch {torch.__version__}, {args.device}, {args.threads} thread(s), {clock}; "
        f"median (lowest-highest) of {args.rounds} interleaved rounds\n"
    )
    return args


def compare(
    contenders: Mapping[str, Work],
    args: argparse.Namespace,
    *,
    round_seconds: float = 0.1,
    warm_up: bool = True,
) -> dict[str, Timing]:
    """Time each contender once a round, repeating quick ones to fill `round_seconds`."""
    clock = _cpu_time if args.cpu_time else time.perf_counter

    def seconds_per_call(work: Work, calls: int) -> float:
        start = clock()
        for _ in range(calls):
            work()
        if args.device.type != "cpu":
            torch.accelerator.synchronize(args.device)
        return (clock() - start) / calls

    calls = dict.fromkeys(contenders, 1)
    if warm_up:
        for name, work in contenders.items():
            seconds_per_call(work, 1)
            calls[name] = max(1, round(round_seconds / max(seconds_per_call(work, 1), 1e-6)))
    rounds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(args.rounds):
        for name, work in contenders.items():
            rounds[name].append(seconds_per_call(work, calls[name]))
    return {name: Timing(seconds) for name, seconds in rounds.items()}


def _cpu_time() -> float:
    spent = os.times()
    return time.process_time() + spent.children_user + spent.children_system


def eegmmidb_files(subject: int, runs: Sequence[int]) -> list[Path]:
    """Find EDF files under `$MNE_DATA`; MNE downloads those that are missing."""
    from mne.datasets import eegbci

    return eegbci.load_data(subject, runs, update_path=False, verbose="error")


def training_step(net: nn.Module, x: Tensor, y: Tensor) -> Work:
    """Forward, cross-entropy, backward and an Adam update."""
    net.to(x.device).train()
    # A tiny rate: once one batch is learnt by heart, subnormal gradients slow the step.
    optimizer = torch.optim.Adam(net.parameters(), lr=1e-6, fused=True)

    def step() -> None:
        optimizer.zero_grad()
        nn.functional.cross_entropy(net(x), y).backward()
        optimizer.step()

    return step


def inference(net: nn.Module, x: Tensor) -> Work:
    """One forward pass in eval mode, without gradients."""
    net.to(x.device).eval()
    return torch.inference_mode()(lambda: net(x))


def peak_memory(work: Work, device: torch.device) -> str:
    """The most that tensors made during one call hold at once."""
    if device.type != "cpu":
        torch.accelerator.reset_peak_memory_stats(device)
        before = torch.accelerator.memory_allocated(device)
        work()
        return f"{(torch.accelerator.max_memory_allocated(device) - before) / 1e6:.0f} MB"
    with torch.autograd.profiler.profile(profile_memory=True) as profiler:
        work()
    events = sorted(profiler.kineto_results.events(), key=lambda event: event.start_ns())
    held = itertools.accumulate(event.nbytes() for event in events if event.name() == "[memory]")
    return f"{max(held) / 1e6:.0f} MB"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)
