"""Check whether a decoder reads the motor cortex, or the eyes and muscles.

Give it labelled recordings that it was not trained on; a few hundred trials give a clear verdict.

example:
  mizoo audit left-right 'me/*.edf' --events T1=left_hand,T2=right_hand --out audit.html
"""

import json
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mizoo._files import check_replaceable, write_text
from mizoo.cli import options
from mizoo.cli.console import print_table
from mizoo.errors import MizooError


def add_arguments(parser: ArgumentParser) -> None:
    options.add_decoder(parser)
    options.add_recordings(parser)
    parser.add_argument("--out", type=Path, metavar="FILE.html", help="write a report with plots")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    if args.out and (args.out.suffix.lower() not in (".html", ".htm") or args.out.is_dir()):
        raise MizooError(f"{args.out}: --out names a file that ends in .html.")
    if args.out:
        check_replaceable(args.out, b'<meta name="generator" content="mizoo">', "report")

    from mizoo.decoder.loading import load
    from mizoo.evaluation.auditing.page import HEADLINES, audit_page, check_rows
    from mizoo.evaluation.auditing.verdict import audit
    from mizoo.io.finding import expand

    decoder = load(args.decoder)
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
