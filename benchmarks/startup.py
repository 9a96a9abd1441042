"""How long the commands take from a cold interpreter, beside the imports they could not avoid."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import Work, compare, eegmmidb_files, parser, print_table, ratio, setup

READ_ONLY = "import sys, torch, mne; mne.io.read_raw_edf(sys.argv[1], preload=True)"


def main() -> None:
    args = setup(parser(__doc__, rounds=3))
    recording = eegmmidb_files(subject=1, runs=[4])[0]
    environment = os.environ | {"OMP_NUM_THREADS": str(args.threads)}

    def python(*arguments: object) -> Work:
        command = [sys.executable, *map(str, arguments)]
        return lambda: subprocess.run(
            command,
            check=True,
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    with tempfile.TemporaryDirectory() as folder:
        decode = ["decode", "left-right", recording, "--events", "T1=left_hand,T2=right_hand"]
        commands = {
            "`mizoo --help`": python("-m", "mizoo", "--help"),
            "`mizoo list`": python("-m", "mizoo", "list"),
            "`import torch`": python("-c", "import torch"),
            "`mizoo decode`": python("-m", "mizoo", *decode, "--out", Path(folder) / "out.csv"),
            "import torch and MNE, read the file": python("-c", READ_ONLY, recording),
        }
        commands["`mizoo decode`"]()  # so that no round pays for reading libraries from disk
        times = compare(commands, args, warm_up=False)
    usage, listing, torch_only, decoding, reading = commands
    pairs = [(usage, torch_only), (listing, torch_only), (decoding, reading)]
    print_table(
        ["Command", "Time", "Reference", "Its time", "Ratio"],
        ([a, times[a], b, times[b], ratio(times[a], times[b])] for a, b in pairs),
    )


if __name__ == "__main__":
    main()
