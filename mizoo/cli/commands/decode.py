"""Predict the class of each trial in recordings.

Prints CSV with a row per trial, or writes it to --out. Where labels are known, it also prints
accuracy and kappa. It names the trials and electrodes that it flagged.
Labels teach only in --calibrate recordings and under --adapt feedback.

example:
  mizoo decode left-right run2.edf --events T1=left_hand,T2=right_hand --out p.csv
"""

import math
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mizoo.cli import options
from mizoo.cli.console import report
from mizoo.common.errors import MizooError
from mizoo.common.files import write_text
from mizoo.common.progress import track
from mizoo.common.text import printable

if TYPE_CHECKING:
    import numpy as np

    from mizoo.decoder.adaptation.modes import Decoded
    from mizoo.decoder.decoder import Decoder


def add_arguments(parser: ArgumentParser) -> None:
    options.add_decoder(parser)
    options.add_recordings(parser, feedback=True)
    options.add_tta(parser)
    options.add_narrowing(parser)
    options.add_device(parser)
    parser.add_argument(
        "--calibrate",
        action="append",
        default=[],
        metavar="RECORDING",
        help="a labelled recording of the same person to learn from; may be repeated",
    )
    parser.add_argument(
        "--reject", action="store_true", help="leave flagged trials without a prediction"
    )
    parser.add_argument(
        "--threshold",
        type=float,
        default=0.0,
        metavar="P",
        help="leave a trial without a prediction if no class reaches this probability",
    )
    parser.add_argument(
        "--columns",
        default="",
        metavar="A,B,...",
        help="add any of flags, subject, session, run and task to the table",
    )
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="write the table here")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a page of plots")
    parser.add_argument(
        "--paper",
        type=Path,
        metavar="FOLDER",
        help="save its figures as PDF and SVG, and its tables as LaTeX",
    )
    parser.add_argument("--save", metavar="FOLDER", help="keep the decoder with what it learned")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    from mizoo.decoder import predictions as tabling
    from mizoo.decoder.adaptation.modes import check_mode, check_threshold
    from mizoo.decoder.cautions import warn_if_unreliable
    from mizoo.io.finding import expand
    from mizoo.io.reading import ReadOptions, read
    from mizoo.io.subject_ids import places

    columns = tabling.column_names(args.columns)
    check_threshold(args.threshold)
    if args.report:
        from mizoo.evaluation.pages import check_page_destination
        from mizoo.evaluation.reporting.examination import examine
        from mizoo.evaluation.reporting.page import write_report

        check_page_destination(args.report, "--report")
    elif args.paper:
        raise MizooError("--paper saves the figures of a report. Add --report FILE.html.")
    if args.paper and args.paper.is_file():
        raise MizooError(f"{args.paper} is a file, and --paper names a folder. Choose another.")
    if args.out:
        tabling.check_table_destination(args.out)
    learns = args.adapt == "feedback" or args.tta is not None
    if args.save and not (args.calibrate or learns):
        raise MizooError(
            "--save keeps what was learned, so it needs --calibrate, --adapt feedback or --tta."
        )
    teachers = [path for pattern in args.calibrate for path in expand(pattern)]
    decoder, reading = options.decoder(args, all_classes=bool(teachers)), options.reading(args)
    check_mode(decoder, args.adapt, args.tta)
    if teachers:
        decoder = decoder.calibrate(teachers, args.events, classes=args.classes, **reading)
    if args.save and not learns:
        decoder.save(args.save)

    paths, errors, tables, summaries, examined = [], [], [], [], []
    for pattern in args.recordings:
        try:
            paths += expand(pattern)
        except MizooError as error:
            errors.append(error)
    if args.save and learns and len(paths) > 1:
        raise MizooError("Each recording is learned from alone, so --save takes only one of them.")
    for path, place in track(zip(paths, places(paths), strict=True), "Decoding", len(paths)):
        try:
            recording = read(path, ReadOptions(**reading))
            found = decoder.decode(recording, args.adapt, args.tta, events=args.events)
            if args.save and learns:
                found.decoder.save(args.save)
        except MizooError as error:
            errors.append(error if str(path) in str(error) else MizooError(f"{path}: {error}"))
            continue
        trials, predictions = found.trials, found.predictions(args.reject, args.threshold)
        warn_if_unreliable(decoder, trials, args.adapt)
        classes = decoder.recipe.classes
        table = tabling.prediction_columns(trials, found.probabilities, classes, predictions)
        tables.append(table | tabling.extra_columns(columns, found.flags, place))
        n_chans = len(decoder.recipe.channels_in(recording.channels, recording.name))
        summaries += _summary(decoder, found, predictions, n_chans)
        if args.report:
            one = examine(
                decoder,
                recording,
                adapt=args.adapt,
                decoded=found,
                predictions=predictions,
                place=place,
            )
            examined.append(one)

    if tables and args.out:
        write_text(args.out, tabling.as_csv(tables))
    elif tables:
        sys.stdout.write(tabling.as_csv(tables))
    for summary in summaries:  # beside a table on stdout, they must not get into a pipe
        print(printable(summary), file=sys.stdout if args.out else sys.stderr)
    if examined:
        name = Path(args.decoder).name + ", calibrated" * bool(teachers)
        write_report(args.report, examined, name, paper=args.paper)
    for failure in errors:
        report(failure)
    return 1 if errors else 0


def _summary(
    decoder: "Decoder", found: "Decoded", predictions: "np.ndarray", n_chans: int
) -> list[str]:
    from mizoo.decoder.cautions import describe_flags, narrowing_advice

    trials, kept = found.trials, predictions >= 0
    start, end = trials.window or decoder.recipe.window
    text = f"{len(trials)} trials, {n_chans} channels, {start:g} to {end:g} s after the cue"
    if not kept.all():
        text += f", kept {kept.sum()} of {len(kept)} ({kept.mean():.0%})"
    text += _score(trials.labels[kept], predictions[kept], len(decoder.recipe.classes))
    text += narrowing_advice(decoder, trials)
    if taught := decoder.has_learned(trials).sum():
        text += f"; it was calibrated on or trained on {taught} of them, so this is no test"
    lines = [text, describe_flags(trials, found.flags, found.decidable)]
    return [f"{trials.name}: {line}" for line in lines if line]


def _score(labels: "np.ndarray", predictions: "np.ndarray", n_classes: int) -> str:
    from mizoo.common.metrics import chance_interval
    from mizoo.decoder.predictions import score

    if not (result := score(labels, predictions)).n_trials:
        return ", none labelled" if len(labels) else ""
    low, high = chance_interval(result.n_trials, n_classes)
    kappa = "undefined (one class)" if math.isnan(result.kappa) else f"{result.kappa:.3f}"
    return (
        f", accuracy {result.accuracy:.3f} and kappa {kappa} on {result.n_trials} labelled "
        f"(chance gives {low:.2f} to {high:.2f}, 95 times in 100)"
    ) + "; that is far below chance: are the classes swapped?" * bool(result.accuracy < low)
