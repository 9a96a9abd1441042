"""Predict the class of each trial in recordings.

Prints CSV with a row per trial, or writes it to --out. Where labels are known, it also prints
accuracy and kappa. Labels teach only in --calibrate recordings and under --adapt feedback.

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
    from mizoo.decoder.predictions import Score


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
    parser.add_argument("--out", type=Path, metavar="FILE.csv", help="write the table here")
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a page of plots")
    parser.add_argument("--save", metavar="FOLDER", help="keep the decoder with what it learned")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    from mizoo.decoder.adaptation.modes import check_mode, decoded
    from mizoo.decoder.cautions import narrowing_advice, warn_if_unreliable
    from mizoo.decoder.predictions import as_csv, check_table_destination, prediction_columns, score
    from mizoo.io.finding import expand
    from mizoo.io.reading import ReadOptions, read

    if args.report:
        from mizoo.evaluation.pages import check_page_destination
        from mizoo.evaluation.reporting.examination import examine
        from mizoo.evaluation.reporting.page import write_report

        check_page_destination(args.report, "--report")
    if args.out:
        check_table_destination(args.out)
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
    for path in track(paths, "Decoding", len(paths)):
        try:
            recording = read(path, ReadOptions(**reading))
            trials = decoder.trials(recording, args.events)
            probabilities, learned = decoded(decoder, trials, args.adapt, args.tta)
            if args.save and learns:
                learned.save(args.save)
        except MizooError as error:
            errors.append(error if str(path) in str(error) else MizooError(f"{path}: {error}"))
            continue
        warn_if_unreliable(decoder, trials, args.adapt)
        tables.append(prediction_columns(trials, probabilities, decoder.recipe.classes))
        result = score(trials.labels, probabilities.argmax(1))
        summary = f"{trials.name}: {len(trials)} trials, {trials.signals[0].any(1).sum()} channels"
        start, end = trials.window or decoder.recipe.window
        summary += f", {start:g} to {end:g} s after the cue"
        summary += _describe(result, probabilities.shape[1]) + narrowing_advice(decoder, trials)
        taught = any(path.samefile(teacher) for teacher in teachers)
        summaries.append(summary + "; it was calibrated on, so this is no test" * taught)
        if args.report:
            found = (trials, probabilities)
            examined.append(
                examine(decoder, recording, args.events, args.adapt, decoded=found, taught=taught)
            )

    if tables and args.out:
        write_text(args.out, as_csv(tables))
    elif tables:
        sys.stdout.write(as_csv(tables))
    for summary in summaries:  # beside a table on stdout, they must not get into a pipe
        print(printable(summary), file=sys.stdout if args.out else sys.stderr)
    if examined:
        write_report(
            args.report, examined, Path(args.decoder).name + ", calibrated" * bool(teachers)
        )
    for failure in errors:
        report(failure)
    return 1 if errors else 0


def _describe(result: "Score", n_classes: int) -> str:
    from mizoo.decoder.predictions import chance_interval

    if not result.n_trials:
        return ", none labelled"
    low, high = chance_interval(result.n_trials, n_classes)
    kappa = "undefined (one class)" if math.isnan(result.kappa) else f"{result.kappa:.3f}"
    return (
        f", accuracy {result.accuracy:.3f} and kappa {kappa} on {result.n_trials} labelled "
        f"(chance gives {low:.2f} to {high:.2f}, 95 times in 100)"
    )
