"""Does `personalize` choose well, and does what it promises come true?

Each person's earlier runs go in, and the last are scored. Needs $MIZOO_TEST_DATA.

    python benchmarks/personal.py [--earlier] [--shuffles N]
"""

import argparse
import logging
import os
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import torch

import mizoo
from mizoo.evaluation.benchmark.training import quiet_trainers
from mizoo.evaluation.personal.candidates import CONFIGS
from mizoo.evaluation.personal.personalizing import person_of

OPENBCI = "OVTK_GDF_Right=imagery,OVTK_GDF_Tongue=rest"
# The folders, their files, the decoder, its markers and classes, and how many files are scored.
SETS = {
    "OpenBCI": ("openbci*/sub-*", "*run-[1-4].edf", "imagery-rest", OPENBCI, None, 1),
    "2b": ("bciiv2b/sub-*", "*-epo.fif", "left-right", None, None, 2),
    "vr": ("vr", "*-epo.fif", "motor", None, "left_hand,right_hand,feet", 1),
}


def people(name: str, earlier: bool) -> Iterator[tuple]:
    """Yield each person's name, Decoder, teaching runs and scored runs."""
    folders, files, alias, events, classes, n_scored = SETS[name]
    decoder = mizoo.load(alias).narrowed(classes=classes)
    for folder in sorted(Path(os.environ["MIZOO_TEST_DATA"]).glob(folders), key=lambda p: p.name):
        paths = sorted(folder.glob(files))
        paths, held = (paths[:-n_scored], 1) if earlier else (paths, n_scored)
        parts = [decoder.trials(path, events) for path in paths]
        yield folder.name, decoder, parts[:-held], parts[-held:]


def score(decoder: mizoo.Decoder, taught: list, scored: list) -> dict:
    started = time.process_time()
    result = mizoo.personalize(decoder, taught, progress=lambda *_: None)
    row = {"seconds": time.process_time() - started}
    person = person_of(decoder, [*taught, *scored], None, None, [])
    ends = np.cumsum([len(part) for part in person.parts])[len(taught) - 1 :]
    trained = [person.from_config(name, config) for name, config in CONFIGS.items()]
    for candidate in [*person.without_gradients(), *trained]:
        chosen = candidate.name == result.chosen
        fitted = result.decoder if chosen else candidate.taught(ends[0])
        each = [
            np.mean(candidate.decode(fitted, start, stop).argmax(1) == part.labels)
            for start, stop, part in zip(ends, ends[1:], scored, strict=False)
        ]
        row[candidate.name] = np.mean(each)
        if chosen:  # the promise is for the next recording alone
            held = result.interval[0] <= each[0] <= result.interval[1]
    return row | {
        "personalize": row[result.chosen],
        "expected": result.expected,
        "width": result.interval[1] - result.interval[0],
        "held": held,
        "gain": result.gain,
        "chosen": result.chosen,
    }


def false_gains(n_shuffles: int) -> int:
    """Count claims of a gain over OpenBCI's people, with the labels of each run shuffled."""
    rng, everyone, claims = np.random.default_rng(0), list(people("OpenBCI", False)), 0
    for turn in range(n_shuffles):
        _, decoder, taught, _ = everyone[turn % len(everyone)]
        shuffled = [replace(part, labels=rng.permutation(part.labels)) for part in taught]
        claims += mizoo.personalize(decoder, shuffled, progress=lambda *_: None).gain
    return claims


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", action="store_true", help="leave the last runs unread")
    parser.add_argument("--shuffles", type=int, help="count false claims of a gain instead")
    args = parser.parse_args()
    torch.set_num_threads(1)
    logging.getLogger("mizoo").setLevel(logging.ERROR)
    with quiet_trainers():
        if args.shuffles:
            print(f"Claimed a gain {false_gains(args.shuffles)} times in {args.shuffles}.")
            return
        table = pd.DataFrame(
            {"data": name, "person": person} | score(*rest)
            for name in SETS
            for person, *rest in people(name, args.earlier)
        )
    means = table.groupby("data", sort=False).mean(numeric_only=True)
    means.loc["all"] = table.mean(numeric_only=True)
    print(table.round(3).to_string(index=False), means.round(3).to_string(), sep="\n\n")


if __name__ == "__main__":
    main()
