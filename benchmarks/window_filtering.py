"""What filtering each window by itself costs in accuracy, against filtering the whole recording.

It writes two filtered copies of EEGMMIDB's imagined left/right runs, and benchmarks the same
methods on those, unfiltered by their Recipe, and on the original.
"""

import argparse
import tempfile
from pathlib import Path

import mne
from scipy.signal import butter, sosfilt, sosfiltfilt
from timing import print_table

from mizoo.cli.console import quiet_console
from mizoo.common.configs import load_config
from mizoo.evaluation.benchmark.runner import run_benchmark
from mizoo.evaluation.statistics import compare
from mizoo.io import SENSORIMOTOR, find, label_markers

WHOLE_RECORDING = {"zero-phase": sosfiltfilt, "one-pass": sosfilt}
CLASSES = ["left_hand", "right_hand"]


def write_filtered(folder: Path, subjects: list[int], band: list[float]) -> None:
    for entry in find(dataset="eegmmidb", subjects=subjects):
        recording = entry.open(None)
        cues = label_markers(recording, entry.events, CLASSES, strict=False)
        marks = mne.Annotations([cue.onset for cue, _ in cues], 0, [label for _, label in cues])
        volts = 1e-6 * recording.samples(SENSORIMOTOR)[0].astype(float)
        info = mne.create_info(list(SENSORIMOTOR), recording.sfreq, "eeg")
        sections = butter(4, band, "bandpass", fs=recording.sfreq, output="sos")
        for name, apply in WHOLE_RECORDING.items():
            raw = mne.io.RawArray(apply(sections, volts), info).set_annotations(marks)
            (folder / name).mkdir(exist_ok=True)
            raw.save(folder / name / f"sub-{entry.subject}_run-{entry.run}_raw.fif")


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--out", required=True, help="the benchmark's results folder")
    out = options.parse_args().out
    mne.set_log_level("error")
    config = load_config("benchmarks/eegmmidb-folds")
    original = config["data"]["eegmmidb"]
    config["evaluations"] = {"online": {"adapt": "online"}}
    config["methods"] |= {
        "CSP+LDA": {"config": "classical/csp-lda"},
        "Tangent space": {"config": "classical/tangent-space"},
    }
    with tempfile.TemporaryDirectory() as folder, quiet_console():
        write_filtered(Path(folder), original["subjects"], original["band"])
        same = {key: original[key] for key in ("classes", "channels", "window", "sfreq")}
        for name in WHOLE_RECORDING:
            config["data"][name] = same | {"recordings": f"{folder}/{name}/*.fif", "band": None}
        config["protocols"]["folds"]["data"] = list(config["data"])
        scores = run_benchmark(config, out, report=False).scores

    rows = []
    for method, own in scores.groupby("method", sort=False):
        accuracy = 100 * own.pivot(index="subject", columns="data", values="accuracy")
        test = compare(accuracy["eegmmidb"], accuracy["zero-phase"])
        means = [f"{accuracy[name].mean():.1f}" for name in config["data"]]
        rows.append(
            [method, *means, f"{test.difference:+.1f} ({test.low:+.1f} to {test.high:+.1f})"]
        )
    header = ["Method", "Each window", "Whole, zero-phase", "Whole, one pass", "First minus second"]
    print_table(header, rows)


if __name__ == "__main__":
    main()
