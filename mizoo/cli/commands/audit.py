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
    parser.add_argument(
        "--paper",
        type=Path,
        metavar="FOLDER",
        help="save its figures as PDF and SVG, and its tables as LaTeX",
    )
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    from mizoo.evaluation.auditing.page import HEADLINES, audit_page, check_rows, people_by_task
    from mizoo.evaluation.auditing.verdict import audit
    from mizoo.evaluation.pages import check_page_destination
    from mizoo.evaluation.paper import PaperFiles
    from mizoo.evaluation.reporting import groups
    from mizoo.io.finding import expand

    if args.out:
        check_page_destination(args.out, "--out")
    decoder = options.decoder(args)
    paths = {path.resolve(): path for pattern in args.recordings for path in expand(pattern)}
    summary = audit(decoder, list(paths.values()), args.events, args.adapt, **options.reading(args))
    if args.out or args.paper:
        name = decoder.public_name or Path(args.decoder).resolve().name
        page = audit_page(summary, name, args.paper and PaperFiles(args.paper))
    if args.out:
        write_text(args.out, page)
    if args.json:
        print(json.dumps(summary, indent=2))
        return 0
    for task, people in people_by_task(summary).items():
        rows, group = groups.score_rows(people), groups.group_score(people)
        print(f"Task: {task}" if task else "Each person")
        print_table(list(rows[0]), [list(row.values()) for row in rows])
        print(groups.group_sentence(group) + "\n" if group else "")
    rows = check_rows(summary)
    print_table(list(rows[0]), [list(row.values()) for row in rows])
    skipped = [f"Not run: {note}" for note in summary["skipped"]]
    print("", HEADLINES[summary["verdict"]], *summary["findings"], *skipped, sep="\n")
    return 0
