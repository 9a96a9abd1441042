"""Time per epoch and peak private memory when EEGNet trains on ten times the data (Linux).

Each size runs in a process of its own, from EDF files and an empty cache. The larger set holds
ten copies of each file. Private memory is `RssAnon`: it leaves out the memory-mapped trials,
which the system can drop and read again.
"""

import itertools
import json
import logging
import shutil
import statistics
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from argparse import SUPPRESS, Namespace
from pathlib import Path

from timing import Timing, eegmmidb_files, parser, print_table, ratio, setup, spread

FACTOR = 10


def private_megabytes() -> float:
    return int(Path("/proc/self/status").read_text().split("RssAnon:")[1].split()[0]) / 1024


def measure(folder: Path, args: Namespace) -> None:
    """Train on a folder of files; print each epoch's time and the peak memory as JSON."""
    import lightning
    from lightning.pytorch.callbacks import LambdaCallback

    from mizoo.data import TrialDataModule
    from mizoo.methods import Supervised

    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    clock = time.process_time if args.cpu_time else time.perf_counter
    peak, epoch_ends = [0.0], []

    def watch() -> None:
        while True:
            peak[0] = max(peak[0], private_megabytes())
            time.sleep(0.005)

    threading.Thread(target=watch, daemon=True).start()
    with tempfile.TemporaryDirectory(dir=folder.parent) as cache:
        data = TrialDataModule(
            str(folder / "*.edf"),
            events="T1=left_hand,T2=right_hand",
            window=(0, 3),
            cache_dir=cache,
        )
        lightning.Trainer(
            accelerator=args.device.type,
            devices=1,
            max_epochs=args.epochs + 1,
            logger=False,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            callbacks=LambdaCallback(on_train_epoch_end=lambda *_: epoch_ends.append(clock())),
        ).fit(Supervised(net="eegnet"), data)
    seconds = statistics.median(b - a for a, b in itertools.pairwise(epoch_ends))
    print(json.dumps({"trials": len(data.train_set), "seconds": seconds, "megabytes": peak[0]}))


def main() -> None:
    options = parser(__doc__, rounds=1)
    options.add_argument("--subjects", type=int, default=4, help="people in the smaller set")
    options.add_argument("--epochs", type=int, default=3, help="timed epochs, after one untimed")
    options.add_argument("--measure", type=Path, help=SUPPRESS)
    args = setup(options)
    if args.measure:
        return measure(args.measure, args)
    files = [file for n in range(args.subjects) for file in eegmmidb_files(n + 1, [4, 8, 12])]
    results: dict[int, list[dict[str, float]]] = {1: [], FACTOR: []}
    with tempfile.TemporaryDirectory() as root:
        for copies in results:
            (folder := Path(root, str(copies))).mkdir()
            for file, copy in itertools.product(files, range(copies)):
                shutil.copyfile(file, folder / f"{file.stem}-{copy}.edf")
        for _, copies in itertools.product(range(args.rounds), results):
            command = [sys.executable, *sys.argv, "--measure", f"{root}/{copies}"]
            results[copies].append(json.loads(subprocess.check_output(command).splitlines()[-1]))
    small, large = results.values()
    before, after = (Timing([run["seconds"] for run in runs]) for runs in (small, large))
    memory = [[run["megabytes"] for run in runs] for runs in (small, large)]
    growth = spread([b / a for a, b in zip(*memory, strict=True)], "x")
    print_table(
        ["64 x 480", f"{small[0]['trials']} trials", f"{large[0]['trials']} trials", "Ratio"],
        [
            ["Time per epoch", before, after, ratio(after, before)],
            ["Peak private memory", *(spread(each, " MB") for each in memory), growth],
        ],
    )


if __name__ == "__main__":
    main()
