"""Live control by `motor`, on continuous replays of EEGMMIDB people whom its folds never saw.

Each run of imagined left and right hand starts afresh. It needs $MNE_DATA.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from held_out import held_out
from timing import print_table

from mizoo import Decoder
from mizoo.cli.console import quiet_console
from mizoo.evaluation.asynchronous import CommandScores, commands, score_commands
from mizoo.io import Recording, find
from mizoo.online import Decision, LiveDecoder

CLASSES = ("left_hand", "right_hand", "rest")
CUES = {"T1": 0, "T2": 1}
REST = 2
RESTING_PEOPLE, RESTING_RUN = "1-5,15", 1
SHIFTS = 20


def replays(out: Path, subjects: str, runs: Sequence[int]) -> Iterator[tuple[Decoder, Recording]]:
    entries = find(dataset="eegmmidb", subjects=subjects, runs=list(runs))
    folds = held_out("zoo/band-tangent.motor", {}, 6, 0, out / "decoders" / "motor")
    for fold, (decoder, _) in enumerate(folds):
        own = (entry for entry in entries if int(entry.subject) % 6 == fold)
        yield from ((decoder, entry.open(None)) for entry in own)


def uncued(decoder: Decoder, recording: Recording, hop: float) -> list[CommandScores]:
    """Score a replay, and then its predictions rotated in time, which hit by luck alone."""
    decoder = decoder.narrowed(classes=CLASSES)
    live = LiveDecoder(decoder, recording.channels, recording.sfreq, hop=hop, threshold=None)
    decisions = live.push(recording.samples()[0])
    times = [decision.time for decision in decisions]
    winners = [CLASSES.index(decision.prediction or "rest") for decision in decisions]
    attempts = [
        (marker.onset, marker.onset + marker.duration, CUES[marker.name])
        for marker in recording.markers
        if marker.name in CUES
    ]
    return [
        score_commands(
            commands(times, np.roll(winners, shift), REST, dwell=1), attempts, (times[0], times[-1])
        )
        for shift in (0, *np.random.default_rng(0).integers(len(times), size=SHIFTS))
    ]


def cued(decoder: Decoder, recording: Recording, early: float | None) -> list[Decision]:
    decoder = decoder.narrowed(classes=CLASSES[:REST])
    live = LiveDecoder(decoder, recording.channels, recording.sfreq, early=early)
    for marker in recording.markers:
        if marker.name in CUES:
            live.cue(marker.onset, CLASSES[CUES[marker.name]])
    return live.push(recording.samples()[0])


def main() -> None:
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--out", required=True, type=Path, help="where the decoders are kept")
    options.add_argument("--runs", nargs="+", type=int, default=[4, 8, 12])
    options.add_argument("--hop", type=float, default=0.1)
    options.add_argument("--early", nargs="+", type=float, default=[0.8])
    args = options.parse_args()
    with quiet_console():
        played = list(replays(args.out, "1-18", args.runs))
        resting = list(replays(args.out, RESTING_PEOPLE, [RESTING_RUN]))
        scored = [uncued(*replay, args.hop) for replay in played]
        rows = {
            "imagery and rest": [scores[0] for scores in scored],
            "the same, rotated in time": [each for scores in scored for each in scores[1:]],
            f"rest alone, {len(resting)} people": [uncued(*r, args.hop)[0] for r in resting],
        }
        trials = {
            early: [decision for replay in played for decision in cued(*replay, early)]
            for early in (None, *args.early)
        }
    print_table(
        ["No cues", "Hits", "Wrong hand", "False activations a minute", "Median seconds to a hit"],
        (
            [name, *(f"{rate:.2f}" for rate in sum(scores, CommandScores()).rates().values())]
            for name, scores in rows.items()
        ),
    )
    print()
    print_table(
        ["Cued, --early", "Accuracy", "Mean seconds to a decision"],
        (
            [
                early or "off",
                f"{np.mean([d.prediction == d.label for d in decisions]):.3f}",
                f"{np.mean([d.time - d.onset for d in decisions]):.2f}",
            ]
            for early, decisions in trials.items()
        ),
    )


if __name__ == "__main__":
    main()
