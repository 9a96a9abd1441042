"""Make your own decoder from labelled recordings, and say what to expect of it.

Tries the decoder as it is, calibrated and fine-tuned, and CSP+LDA trained afresh. Earlier trials
teach and later ones score, so give the recordings in the order they were made.

example:
  mizoo personalize left-right run1.edf run2.edf --events T1=left_hand,T2=right_hand --out mine
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mizoo.cli import options
from mizoo.cli.console import hush_dependencies, print_table
from mizoo.common.errors import MizooError
from mizoo.common.files import write_text
from mizoo.common.text import printable
from mizoo.zoo.folder import check_destination

if TYPE_CHECKING:
    from mizoo.decoder.decoder import Decoder


def add_arguments(parser: ArgumentParser) -> None:
    options.add_decoder(parser)
    parser.add_argument("recordings", nargs="+", metavar="recording", help="files or globs")
    parser.add_argument("--out", type=Path, required=True, metavar="FOLDER", help="save it here")
    options.add_events(parser)
    options.add_narrowing(parser)
    parser.add_argument(
        "--try",
        action="append",
        default=[],
        dest="configs",
        metavar="CONFIG",
        help="a config of `mizoo fit` as a further candidate; may be repeated",
    )
    parser.add_argument(
        "--control", action="store_true", help="make a detector for `stream --commands` instead"
    )
    parser.add_argument(
        "--false-rate",
        type=float,
        metavar="N",
        help="with --control: the false commands a minute to allow (default: 2)",
    )
    parser.add_argument("--report", type=Path, metavar="FILE.html", help="write a page of plots")
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    if args.control and args.configs:
        raise MizooError("--control trains one kind of detector, so it takes no --try.")
    if args.false_rate is not None and not args.control:
        raise MizooError("--false-rate sets the threshold of a detector, so it needs --control.")
    check_destination(args.out.expanduser())
    if args.report:
        from mizoo.evaluation.pages import check_page_destination

        check_page_destination(args.report, "--report")
    from mizoo.evaluation.personal.personalizing import read_all

    hush_dependencies()
    decoder = options.decoder(args, all_classes=True)
    recordings = read_all(args.recordings, options.reading(args))
    return (_for_control if args.control else _for_trials)(args, decoder, recordings)


def _for_control(args: Namespace, decoder: "Decoder", recordings: list[Any]) -> int:
    from mizoo.evaluation.control import train_control

    rate = {} if args.false_rate is None else {"false_rate": args.false_rate}
    result = train_control(decoder, recordings, args.events, classes=args.classes, **rate)
    result.decoder.save(args.out)
    if args.report:
        write_text(args.report, result.page())
    print(json.dumps(result.to_dict(), allow_nan=False) if args.json else result.summary())
    return 0


def _for_trials(args: Namespace, decoder: "Decoder", recordings: list[Any]) -> int:
    from mizoo.evaluation.personal.personalizing import personalize

    result = personalize(
        decoder, recordings, args.events, classes=args.classes, configs=args.configs, out=args.out
    )
    lines, found = result.summary(), result.to_dict()
    if args.report:
        from mizoo.evaluation.auditing.page import HEADLINES
        from mizoo.evaluation.personal.page import audit_of, personal_page

        audit = audit_of(result, args.events)
        name = decoder.public_name or Path(args.decoder).resolve().name
        write_text(args.report, personal_page(result, audit, name))
        lines.append(f"Audit. {HEADLINES[audit['verdict']]}")
        found["audit"] = audit["verdict"]
        if audit["checks"]:
            kept = {
                key: audit[key] for key in ("verdict", "findings", "n_trials", "chance", "checks")
            }
            result.decoder.about["audit"] = kept | {
                "on": "this person, each decoded by weights that only earlier ones had taught"
            }
            result.save(args.out)
    if args.json:
        print(json.dumps(found, allow_nan=False))
        return 0
    rows = [
        (c.name, f"{c.accuracy:.3f}", f"{c.brier:.3f}", "chosen" * (c.name == result.chosen))
        for c in result.candidates
    ]
    print_table(["candidate", "accuracy", "Brier score", ""], rows)
    print("", *map(printable, [*lines, f"Saved in {args.out}."]), sep="\n")
    return 0
