"""Control without cues: a person's earlier runs make a detector, and the last is replayed.

It needs $MIZOO_TEST_DATA. The decoder that each detector starts from never saw its person.
"""

import argparse
import functools
import operator
import os
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from held_out import held_out
from timing import print_table

from mizoo import Decoder, load
from mizoo.cli.console import quiet_console
from mizoo.evaluation.control import train_control
from mizoo.evaluation.control.referee import Referee
from mizoo.evaluation.control.scoring import Scorecard
from mizoo.io import Recording, read
from mizoo.online import replay

EVENTS = {
    "openbci": "OVTK_GDF_Right=imagery,OVTK_GDF_Tongue=rest",
    "eegmmidb": "T0=rest,T1=left_hand,T2=right_hand",
}
HEADER = ["Hits", "Luck", "Wrong", "False a minute", "Delay, s", "Cued rest", "Its luck"]
Person = tuple[str, Decoder, list[Recording]]


def people(data: str, out: Path, folds: int = 3) -> Iterator[Person]:
    root = Path(os.environ["MIZOO_TEST_DATA"])
    if data == "openbci":
        decoder = load("band-tangent.motor")  # trained on EEGMMIDB alone
        for folder in sorted(root.glob("openbci*/sub-*"), key=lambda path: path.name):
            yield folder.name, decoder, [read(path) for path in sorted(folder.glob("*-[1-4].edf"))]
        return
    for fold, (decoder, _) in enumerate(
        held_out("zoo/band-tangent.motor", {}, folds, 0, out / f"{folds}-folds")
    ):
        for person in (f"S{number:03}" for number in range(1, 19) if number % folds == fold):
            runs = (next(root.glob(f"mne_data/**/{person}R{run:02}.edf")) for run in (4, 8, 12))
            yield person, decoder, [read(path) for path in runs]


def scored(decoder: Decoder, recording: Recording, events: str) -> Scorecard:
    referee = Referee(recording, decoder, events)
    for decision in replay(decoder, recording, commands=True):
        referee.note(decision.time, decision.command)
    return referee.scores()


def row(name: str, cards: Sequence[Scorecard]) -> list[str]:
    return [name, *(f"{x:.2f}" for x in functools.reduce(operator.add, cards).figures().values())]


def commands(group: Sequence[Person], events: str, args: argparse.Namespace) -> None:
    cards = {}
    for name, decoder, (*earlier, last) in group:
        if args.pretrained:
            detector = decoder.narrowed(classes="left_hand,right_hand,rest")
        else:
            detector = train_control(decoder, earlier, events, false_rate=args.false_rate).decoder
        cards[name] = scored(detector, last, events)
    rows = [row(name, [cards[name]]) for name in sorted(cards)]
    print_table(["Person", *HEADER], [*rows, row("All", list(cards.values()))])


def early_decisions(group: Sequence[Person], early: float | None) -> list[object]:
    decisions = [
        decision
        for _, decoder, runs in group
        for run in runs
        for decision in replay(
            decoder.narrowed(classes="left_hand,right_hand"), run, EVENTS["eegmmidb"], early=early
        )
    ]
    right, seconds = np.mean([(d.prediction == d.label, d.time - d.onset) for d in decisions], 0)
    return [early or "off", f"{right:.3f}", f"{seconds:.2f}"]


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("data", choices=EVENTS)
    options.add_argument("--out", type=Path, default="results/control", help="keeps the decoders")
    options.add_argument("--folds", type=int, default=3, help="eegmmidb: of people, for `motor`")
    options.add_argument("--false-rate", type=float, default=2.0)
    options.add_argument("--tuning", action="store_true", help="never open the last run")
    options.add_argument("--pretrained", action="store_true", help="eegmmidb: make no detector")
    options.add_argument("--early", type=float, help="eegmmidb: score cued decisions instead")
    args = options.parse_args()
    with quiet_console():
        everyone = people(args.data, args.out, args.folds)
        group = [(*person, runs[:-1] if args.tuning else runs) for *person, runs in everyone]
        if args.early:
            rows = [early_decisions(group, early) for early in (None, args.early)]
            print_table(["Cued, --early", "Accuracy", "Mean seconds to a decision"], rows)
        else:
            commands(group, EVENTS[args.data], args)


if __name__ == "__main__":
    main()
