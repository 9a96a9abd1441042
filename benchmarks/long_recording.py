"""Decode 64-channel recordings of one hour and of ten, and report time and peak memory.

Each is decoded in a fresh process. Memory is the growth of that process's peak resident size,
beside the float32 samples that the decoder needs: its channels over the whole recording.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import parser, print_table, setup

from mizoo.io import SENSORIMOTOR

SFREQ = 160
RECORD_SECONDS = 8  # one cue in each record, as often as in EEGMMIDB
OTHER_CHANNELS = (
    "Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FT8 T7 T8 T9 T10 TP7 TP8 "
    "P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz"
)
CHANNELS = (*SENSORIMOTOR, *OTHER_CHANNELS.split())
ANNOTATION_BYTES = 64


def write_edf(path: Path, hours: float, cued: bool = True) -> None:
    """Write noise, with a cue in every record or in none, one record at a time."""
    n_records, count = round(hours * 3600 / RECORD_SECONDS), len(CHANNELS) + 1
    per_record = SFREQ * RECORD_SECONDS
    fixed = [(0, 8), ("X X X X", 80), ("Startdate X X X X", 80), ("01.01.85", 8), ("00.00.00", 8)]
    fixed += [
        (256 * (count + 1), 8),
        ("EDF+C", 44),
        (n_records, 8),
        (RECORD_SECONDS, 8),
        (count, 4),
    ]
    same = [("", 80), ("uV", 8), (-3276.8, 8), (3276.7, 8), (-32768, 8), (32767, 8), ("", 80)]
    fields = fixed + [(name, 16) for name in (*CHANNELS, "EDF Annotations")]
    fields += [field for field in same for _ in range(count)]
    fields += [(per_record, 8)] * len(CHANNELS) + [(ANNOTATION_BYTES // 2, 8)] + [("", 32)] * count
    noise = np.random.default_rng(0).normal(0, 200, (16, len(CHANNELS), per_record)).astype("<i2")
    with path.open("wb") as file:
        file.write("".join(str(value).ljust(width) for value, width in fields).encode())
        for record in range(n_records):
            start, cue = record * RECORD_SECONDS, ("left_hand", "right_hand")[record % 2]
            notes = (f"+{start}\x14\x14\x00" + f"+{start + 1}\x14{cue}\x14" * cued).encode()
            file.write(noise[record % 16].tobytes() + notes.ljust(ANNOTATION_BYTES, b"\x00"))


def peak_bytes() -> int:
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, getrusage starts from the peak of the parent process.
        return 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(name: str, warm_up: Path, path: Path, cpu_time: bool) -> dict[str, float]:
    import mizoo

    decoder = mizoo.load(name)
    decoder.predict(warm_up)
    clock = time.process_time if cpu_time else time.perf_counter
    before, start = peak_bytes(), clock()
    table = decoder.predict(path)
    seconds, peak = clock() - start, peak_bytes() - before
    recording = mizoo.io.read(path)
    channels = decoder.recipe.channels_in(recording.channels, recording.name)
    needed = 4 * len(channels) * recording.n_samples
    return {"trials": len(table), "seconds": seconds, "peak": peak, "needed": needed}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--hours", type=float, nargs="+", default=[1, 10])
    arguments.add_argument("--decoder", default="left-right")
    arguments.add_argument("--no-markers", action="store_true", help="so that a window slides")
    arguments.add_argument("--measure", type=Path, nargs=2, help="used by this script itself")
    args = setup(arguments)
    if args.measure:
        print(json.dumps(measure(args.decoder, *args.measure, args.cpu_time)))
        return

    rows = []
    with tempfile.TemporaryDirectory() as folder:
        warm_up, path = Path(folder, "short.edf"), Path(folder, "long.edf")
        write_edf(warm_up, 0.01)
        for hours in args.hours:
            write_edf(path, hours, not args.no_markers)
            command = [sys.executable, __file__, *sys.argv[1:], "--measure", warm_up, path]
            output = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout
            result = json.loads(output.splitlines()[-1])
            sizes = (path.stat().st_size, result["needed"], result["peak"])
            rows.append(
                [
                    f"{hours:g} h",
                    str(result["trials"]),
                    f"{result['seconds']:.2f} s",
                    f"{result['seconds'] / hours:.2f} s",
                    *(f"{size / 1e6:.0f} MB" for size in sizes),
                    f"{result['peak'] / result['needed']:.2f}x",
                ]
            )
    header = ["Recording", "Trials", "Time", "Per hour", "File", "Samples needed", "Peak memory"]
    print_table([*header, "Peak / needed"], rows)


if __name__ == "__main__":
    main()
