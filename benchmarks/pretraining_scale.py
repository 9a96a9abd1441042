"""Time and private memory of `mizoo fit --config pretrain` against the number of people.

Each size is one run in a new process, on simulated people and an empty cache. A fit on three
people comes first, so that imports are not timed. Memory is the peak of what Linux calls
anonymous, which leaves out mapped files.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np

CAPS = (("C3", "Cz", "C4"), ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4"))


def write_people(folder: Path, n_people: int, n_trials: int) -> None:
    """Write a file of noise for each person, in two data sets with different caps and classes."""
    import mne

    rng = np.random.default_rng(0)
    for person in range(n_people):
        lab = person % 2
        names = np.resize(["left_hand", "right_hand", "feet"][: 2 + lab], n_trials)
        signal = rng.normal(0, 1e-5, (len(CAPS[lab]), 80 * (7 * n_trials + 2)))
        raw = mne.io.RawArray(signal, mne.create_info(list(CAPS[lab]), 80, "eeg"), verbose="error")
        raw.set_annotations(mne.Annotations(2 + 7 * np.arange(n_trials), 4, rng.permutation(names)))
        raw.save(folder / f"lab{lab}_sub-{person}_raw.fif", verbose="error")


def private_megabytes() -> float:
    return int(re.findall(r"RssAnon:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3


def measure(folder: Path, flags: list[str]) -> None:
    """Run the fit in this process, and print what it took."""
    from mizoo.cli.main import main

    def fit(labs: list[dict], cache: str) -> None:
        arguments = ["fit", *flags, "--data.datasets", json.dumps(labs), "--data.workers", "1"]
        arguments += ["--data.cache_dir", f"{folder}/{cache}", "--out", f"{folder}/decoder"]
        arguments += ["--trainer.default_root_dir", str(folder), "--trainer.max_epochs", "1"]
        arguments += ["--trainer.devices", "1", "--trainer.enable_progress_bar", "false"]
        if main(arguments):
            sys.exit(1)

    fit([{"recordings": f"{folder}/lab0_sub-[024]_*"}], "warm-up")
    before = peak = private_megabytes()

    def watch() -> None:
        nonlocal peak
        while True:
            peak = max(peak, private_megabytes())
            time.sleep(0.01)

    threading.Thread(target=watch, daemon=True).start()
    start = time.perf_counter()
    fit([{"recordings": f"{folder}/lab{lab}_*"} for lab in (0, 1)], "cache")
    print(json.dumps([time.perf_counter() - start, peak, peak - before]))


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to mizoo fit.")
    options.add_argument("--people", type=int, nargs="+", default=[100, 1000])
    options.add_argument("--trials", type=int, default=12)
    options.add_argument("--config", default="pretrain")
    options.add_argument("--measure", type=Path, help=argparse.SUPPRESS)
    args, flags = options.parse_known_args()
    flags = ["--config", args.config, *flags]
    if args.measure:
        return measure(args.measure, flags)
    print(
        "| People | Time | Peak private memory | Of that, above the first fit |\n|---|---|---|---|"
    )
    first = None
    for n_people in args.people:
        with tempfile.TemporaryDirectory() as folder:
            write_people(Path(folder), n_people, args.trials)
            command = [sys.executable, __file__, "--measure", folder, *flags]
            output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
        seconds, peak, added = result = json.loads(output.splitlines()[-1])
        first = first or result
        print(
            f"| {n_people} | {seconds:.1f} s ({seconds / first[0]:.1f}x) "
            f"| {peak:.0f} MB ({peak / first[1]:.2f}x) | {added:.0f} MB |"
        )


if __name__ == "__main__":
    main()
