"""Predict the class of each trial in recordings.

Prints CSV with a row per trial, or writes it to --out. Where labels are known, it also prints
accuracy and kappa. Labels never affect a prediction; only --calibrate recordings teach.

example:
  mizoo decode left-right run2.edf --events T1=left_hand,T2=right_hand --out p.csv
"""

import math
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mizoo._files import write_text
from mizoo._progress import track
from mizoo._text import printable
from mizoo.cli import options
from mizoo.cli.console import report
from mizoo.errors import MizooError

if TYPE_CHECKING:
    from mizoo.decoder.predictions import Score


def add_arguments(parser: ArgumentParser) -> None:
    options.add_decoder(parser)
    options.add_recordings(parser)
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
    parser.add_argument("--save", metavar="FOLDER", help="keep the calibrated decoder")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    from mizoo.decoder.cautions import warn_if_unreliable
    from mizoo.decoder.predictions import as_csv, check_table_destination, prediction_columns, score
    from mizoo.io.finding import expand

    if args.out:
        check_table_destination(args.out)
    if args.save and not args.calibrate:
        raise MizooError("--save keeps a calibrated decoder, so it needs --calibrate.")
    decoder, reading = options.decoder(args), options.reading(args)
    teachers = [path for pattern in args.calibrate for path in expand(pattern)]
    if teachers:
        decoder = decoder.calibrate(teachers, args.events, **reading)
    if args.save:
        decoder.save(args.save)

    paths, errors, tables, summaries = [], [], [], []
    for pattern in args.recordings:
        try:
            paths += expand(pattern)
        except MizooError as error:
            errors.append(error)
    for path in track(paths, "Decoding", len(paths)):
        try:
            trials = decoder.trials(path, args.events, **reading)
            probabilities = decoder.probabilities(trials, args.adapt)
        except MizooError as error:
            errors.append(error if str(path) in str(error) else MizooError(f"{path}: {error}"))
            continue
        warn_if_unreliable(decoder, trials, args.adapt)
        tables.append(prediction_columns(trials, probabilities, decoder.recipe.classes))
        result = score(trials.labels, probabilities.argmax(1))
        summary = f"{trials.name}: {len(trials)} trials, {trials.signals[0].any(1).sum()} channels"
        summary += _describe(result, probabilities.shape[1])
        taught = any(path.samefile(teacher) for teacher in teachers)
        summaries.append(summary + "; it was calibrated on, so this is no test" * taught)

    if tables and args.out:
        write_text(args.out, as_csv(tables))
    elif tables:
        sys.stdout.write(as_csv(tables))
    for summary in summaries:  # beside a table on stdout, they must not get into a pipe
        print(printable(summary), file=sys.stdout if args.out else sys.stderr)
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
