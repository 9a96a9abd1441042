"""Accuracy on IV 2a and 2b against the number of people pretrained on, by two DDP processes.

`$MIZOO_TEST_DATA` holds the recordings. Each row is one `mizoo fit`, scored on left against right.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

HANDS = ["left_hand", "right_hand"]
GRASPING = "OVTK_GDF_Right=right_hand,OVTK_GDF_Tongue=rest"  # its people are right-handed


def accuracies(datasets: list[dict], config: str, flags: list[str]) -> list[str]:
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "mizoo",
            "fit",
            "--config",
            config,
            "--config",
            "multi-gpu",
        ]
        command += ["--data.datasets", json.dumps(datasets), "--out", f"{folder}/decoder"]
        command += ["--data.val", "0", "--data.test", "[2a, 2b]", "--trainer.devices", "2"]
        command += ["--trainer.accelerator", "cpu", "--trainer.precision", "32-true"]
        command += ["--trainer.default_root_dir", folder, "--trainer.enable_progress_bar", "false"]
        subprocess.run([*command, *flags], check=True, stdout=sys.stderr)
        about = json.loads(Path(folder, "decoder/config.json").read_bytes())["about"]
    people = sum(entry["n_subjects"] for entry in about["data"])
    return [str(people), *(f"{score['accuracy']:.3f}" for score in about["scores"])]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to mizoo fit.")
    options.add_argument("--people", type=int, nargs="+", default=[3, 9, 18], help="of EEGMMIDB")
    options.add_argument("--config", default="pretrain")
    args, flags = options.parse_known_args()
    data = Path(os.environ["MIZOO_TEST_DATA"])
    os.environ["MNE_DATA"] = str(data / "mne_data")
    tests = [
        {"name": "2a", "recordings": f"{data}/bciiv2a/*.fif", "classes": HANDS},
        {"name": "2b", "recordings": f"{data}/bciiv2b/*/*.fif"},
    ]
    others = [
        {"name": "ds003810", "recordings": f"{data}/openbci/*/*.edf", "runs": "1-4"}
        | {"events": GRASPING},
        {"name": "mi-eeg-bci-vr", "recordings": f"{data}/vr/*.fif"},
    ]
    rows = [("EEGMMIDB", count, []) for count in args.people]
    rows.append(("EEGMMIDB, OpenBCI and VR", max(args.people), others))
    print("| Trained on | People | 2a | 2b |\n|---|---|---|---|")
    for title, count, more in rows:
        datasets = [{"dataset": "eegmmidb", "subjects": f"1-{count}"}, *more, *tests]
        print("|", " | ".join([title, *accuracies(datasets, args.config, flags)]), "|", flush=True)


if __name__ == "__main__":
    main()
