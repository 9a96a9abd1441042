"""Check whether a decoder reads the motor cortex, or the eyes and muscles.

Give it labelled recordings that it was not trained on; a few hundred trials give a clear verdict.

example:
  mizoo audit left-right 'me/*.edf' --events T1=left_hand,T2=right_hand --out audit.html
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mizoo.cli import options
from mizoo.cli.console import print_table
from mizoo.common.files import write_text


def add_arguments(parser: ArgumentParser) -> None:
    options.add_decoder(parser)
    options.add_recordings(parser)
    options.add_narrowing(parser)
    options.add_device(parser)
    parser.add_argument("--out", type=Path, metavar="FILE.html", help="write a report with plots")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    from mizoo.evaluation.auditing.page import HEADLINES, audit_page, check_rows
    from mizoo.evaluation.auditing.verdict import audit
    from mizoo.evaluation.pages import check_page_destination
    from mizoo.io.finding import expand

    if args.out:
        check_page_destination(args.out, "--out")
    decoder = options.decoder(args)
    paths = {path.resolve(): path for pattern in args.recordings for path in expand(pattern)}
    summary = audit(decoder, list(paths.values()), args.events, args.adapt, **options.reading(args))
    if args.out:
        name = decoder.public_name or Path(args.decoder).resolve().name
        write_text(args.out, audit_page(summary, name))
    if args.json:
        print(json.dumps(summary, indent=2))
        return 0
    rows = check_rows(summary)
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    skipped = [f"Not run: {note}" for note in summary["skipped"]]
    print("", HEADLINES[summary["verdict"]], *summary["findings"], *skipped, sep="\n")
    return 0
