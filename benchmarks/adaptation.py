"""What learning during use gains over alignment alone, on the same weights and unseen people.

Each session starts afresh: a file of OpenBCI or 2b (sessions 1, 3 and 5), or a person's three runs
of EEGMMIDB. Networks and results are kept in --out, so a stopped run goes on.
It needs $MIZOO_TEST_DATA and $MNE_DATA.
"""

import argparse
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import groupby, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from held_out import held_out
from timing import print_table

from mizoo import Decoder, load
from mizoo.cli.console import quiet_console
from mizoo.common.configs import load_config
from mizoo.common.files import write_text
from mizoo.evaluation.plotting import lines, panels, png
from mizoo.evaluation.statistics import interval
from mizoo.signal import Trials

ALIGNMENT = "alignment"
METHODS = {
    ALIGNMENT: ("online", None),
    "feedback": ("feedback", None),
    **{name: ("online", name) for name in ("adabn", "tent", "t-time", "shot")},
    "offline alignment": ("offline", None),
    "offline shot": ("offline", "shot"),
}
BALANCES = ("1:1", "3:1")
BLOCKS = 5
EEGNET_2B = {
    "data.recordings": "$MIZOO_TEST_DATA/bciiv2b/sub-*/*-epo.fif",
    "data.classes": ["left_hand", "right_hand"],
    "data.sfreq": 80,
    "data.window": [0.5, 3.5],
    "model.net_args": {"k1": 32, "momentum": 0.1},
    "trainer.max_epochs": 6,
}
LEFT_RIGHT, IMAGERY_REST = "zoo/band-tangent.left-right-v2", "zoo/band-tangent.imagery-rest-v2"
CLOSED_FORM = ((ALIGNMENT, "feedback"), 1)  # no seed changes these

Sessions = Iterator[tuple[Decoder, Trials]]


class Study(NamedTuple):
    sessions: Callable[[int, Path], Sessions]
    methods: Sequence[str] = tuple(METHODS)
    seeds: int = 3


def eegmmidb(config: str, changes: dict[str, object], seed: int, folder: Path) -> Sessions:
    for decoder, recordings in held_out(config, changes, 6, seed, folder):
        for _, runs in groupby(recordings, lambda trials: trials.subject):
            yield decoder, joined(list(runs))


def eegnet_on_2b(seed: int, folder: Path) -> Sessions:
    for decoder, recordings in held_out("eegnet", EEGNET_2B, 9, seed, folder):
        yield from ((decoder, trials) for trials in recordings[::2])


def left_right_on_2b(seed: int, folder: Path) -> Sessions:
    decoder = load("band-tangent.left-right-v2")
    for path in sorted(Path(os.environ["MIZOO_TEST_DATA"]).glob("bciiv2b/*/*ses-[135]-epo.fif")):
        yield decoder, replace(decoder.trials(path), subject=path.parent.name)


def imagery_rest_on_openbci(seed: int, folder: Path) -> Sessions:
    data = load_config("benchmarks/general-imagery-rest")["data"]["openbci"]
    changes = dict.fromkeys(["dataset", "subjects", "runs"]) | data
    changes = {f"data.{key}": value for key, value in changes.items()}
    for decoder, recordings in held_out(IMAGERY_REST, changes, 2, seed, folder):
        yield from ((decoder, trials) for trials in recordings)


def joined(runs: list[Trials]) -> Trials:
    names = ["signals", "labels", "onsets", *["baseline"] * (runs[0].baseline is not None)]
    return replace(runs[0], **{n: np.concatenate([getattr(r, n) for r in runs]) for n in names})


def skewed(trials: Trials, seed: Sequence[int]) -> Trials:
    """Keep every trial of one class and a third as many of the other, both drawn by `seed`."""
    rng = np.random.default_rng(seed)
    common = trials.labels == rng.integers(2)
    rare = rng.permutation(np.flatnonzero(~common))[: common.sum() // 3]
    return trials[np.sort(np.concatenate([np.flatnonzero(common), rare]))]


STUDIES = {
    "eegnet-eegmmidb": Study(
        partial(eegmmidb, "zoo/eegnet.left-right", {"trainer.max_epochs": 15})
    ),
    "eegnet-2b": Study(eegnet_on_2b),
    "left-right-eegmmidb": Study(partial(eegmmidb, LEFT_RIGHT, {}), *CLOSED_FORM),
    "left-right-2b": Study(left_right_on_2b, *CLOSED_FORM),
    "imagery-rest-openbci": Study(imagery_rest_on_openbci, *CLOSED_FORM),
}


def measure(name: str, out: Path) -> pd.DataFrame:
    """Give a row for each decided trial."""
    study, cells = STUDIES[name], []
    sessions = cache(lambda seed: list(study.sessions(seed, out / "decoders" / name)))
    for seed, method, balance in product(range(study.seeds), study.methods, BALANCES):
        path = out / "trials" / f"{name}_{seed}_{method}_{balance.replace(':', '-')}.csv"
        if not path.exists():
            rows = []
            for number, (decoder, whole) in enumerate(sessions(seed)):
                trials = whole if balance == "1:1" else skewed(whole, [seed, number])
                correct = decoder.probabilities(trials, *METHODS[method]).argmax(1) == trials.labels
                rows += [(trials.subject, *trial) for trial in enumerate(correct)]
            table = pd.DataFrame(rows, columns=["subject", "seen", "accuracy"])
            write_text(path, table.to_csv(index=False))
        cells.append(pd.read_csv(path).assign(method=method, balance=balance))
    return pd.concat(cells)


def summary(trials: pd.DataFrame, method: str) -> str:
    """Give alignment's accuracy in %, or a method's gain over it with a 95% interval by person."""
    by_person = 100 * trials.pivot_table("accuracy", "subject", "method")
    if method not in by_person:
        return ""
    if method.endswith(ALIGNMENT):
        return f"{by_person[method].mean():.1f}"
    gains = by_person[method] - by_person["offline " * method.startswith("offline") + ALIGNMENT]
    return "{:+.1f} ({:+.1f} to {:+.1f})".format(gains.mean(), *interval(gains))


def plot(results: dict[str, pd.DataFrame], path: Path) -> None:
    columns = (len(results) + 1) // 2
    figure, axes = panels(2, columns, size=(4.0, 3.0))
    for ax, (name, trials) in zip(axes, results.items(), strict=False):
        shown = trials[(trials["balance"] == "1:1") & ~trials["method"].str.startswith("offline")]
        block = -(-(shown["seen"].max() + 1) // BLOCKS)
        lines(
            ax,
            shown.assign(trials_seen=(shown["seen"] // block + 0.5) * block),
            "trials_seen",
            hue="method",
        )
        ax.set_title(name)
    for unused in axes[len(results) :]:
        unused.remove()
    path.write_bytes(png(figure, dpi=80))


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--out", required=True, type=Path, help="the results folder")
    options.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    args = options.parse_args()
    with quiet_console():
        results = {name: measure(name, args.out) for name in args.studies}
    print_table(
        ["Decoder and data", "Classes", *METHODS],
        (
            [name, balance, *(summary(own, method) for method in METHODS)]
            for name, trials in results.items()
            for balance, own in trials.groupby("balance")
        ),
    )
    plot(results, args.out / "accuracy.png")


if __name__ == "__main__":
    main()
