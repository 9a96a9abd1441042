"""Compare methods on the same splits, and write tables and an HTML report.

Run the command again to resume, or several times at once to share the work.

example:
  mizoo benchmark --config benchmarks/eegmmidb-folds --out results
"""

import re
import textwrap
from argparse import ArgumentParser, Namespace
from pathlib import Path

from mizoo.cli.console import hush_dependencies
from mizoo.common.errors import MizooError
from mizoo.common.text import printable

_WIDTH = 79
_SHOWN = ("Subjects", "Accuracy (95% interval)")


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--config", required=True, metavar="NAME_OR_YAML", help="the benchmark")
    add("--out", required=True, type=Path, metavar="DIR", help="a new folder, or an earlier run's")
    add("--short", action="store_true", help="run its `short` section, which is cut to fit a CPU")
    add(
        "--only",
        action="append",
        default=[],
        metavar="METHOD,...",
        help="run only these methods; * matches anything, and ? a comma in a name",
    )
    add("--shard", default="1/1", metavar="I/N", help="run the I-th of N shares of the trainings")
    add(
        "--reuse",
        action="append",
        default=[],
        metavar="DIR",
        help="copy identical cells from another run; may be repeated",
    )
    add("--again", action="store_true", help="run finished cells too, as after an upgrade")
    add(
        "--dry-run",
        action="store_true",
        help="check everything, and list the trainings and downloads without making any",
    )
    add(
        "--device",
        metavar="{cpu,cuda,auto}",
        help="where to train and decode (default: as each config says, and decode on the CPU)",
    )
    add("--trust-code", action="store_true", help="open decoders that hold a Python file")
    add("--no-report", action="store_true", help="write only results.csv and summary.md")


def run(args: Namespace) -> int:
    shard = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", args.shard)
    if shard is None:
        raise MizooError(f"--shard is written I/N, such as 2/4, not {args.shard!r}.")

    from mizoo.evaluation.benchmark.report import sections, unfinished
    from mizoo.evaluation.benchmark.runner import run_benchmark

    hush_dependencies()
    results = run_benchmark(
        args.config,
        args.out,
        only=[name.strip() for names in args.only for name in names.split(",")],
        shard=(int(shard[1]), int(shard[2])),
        reuse=args.reuse,
        again=args.again,
        dry_run=args.dry_run,
        report=not args.no_report,
        short=args.short,
        device=args.device,
        trust_code=args.trust_code,
    )
    if not results.cells:
        return 0
    for section in sections(results):
        print(printable(section.name))
        _print_scores(section.summary)
        for text in section.cautions:
            print(_wrapped(f"Caution: {text}"))
        print()
    if results.missing:
        print(_wrapped(unfinished(results)))
    print(f"Wrote {printable(args.out / ('summary.md' if args.no_report else 'report.html'))}")
    return 0


def _print_scores(rows: list[dict[str, str]]) -> None:
    """Group the rows by what they used of the test person: only those can be compared."""
    room = _WIDTH - len("  ".join(["", *_SHOWN]))
    names = [_wrapped(row["Method"], room, "  ").splitlines() for row in rows]
    width = max(len(line) for name in [["  Method"], *names] for line in name)
    print("  Method".ljust(width), *_SHOWN, sep="  ")
    for uses in dict.fromkeys(row["Used of the test person"] for row in rows):
        print(_wrapped(f"Used of the test person: {uses}"))
        for (first, *more), row in zip(names, rows, strict=True):
            if row["Used of the test person"] == uses:
                figures = (row[column].ljust(len(column)) for column in _SHOWN)
                print("  ".join([first.ljust(width), *figures]).rstrip(), *more, sep="\n")


def _wrapped(text: str, width: int = _WIDTH, indent: str = "") -> str:
    line = printable(text).strip() or '""'
    return textwrap.fill(line, width, initial_indent=indent, subsequent_indent=f"{indent}  ")
