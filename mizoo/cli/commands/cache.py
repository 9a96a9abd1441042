"""Show, prune or clear the cache of cut trials. What a running job uses stays, as do downloads.

example:
  mizoo cache --prune 20G
"""

from argparse import ArgumentParser, Namespace
from collections.abc import Sequence

from mizoo.common.cache_folder import Stored, cache_path, contents, format_size, parse_size, prune


def add_arguments(parser: ArgumentParser) -> None:
    action = parser.add_mutually_exclusive_group()
    action.add_argument(
        "--prune", metavar="SIZE", help="delete the least recently used entries, down to SIZE"
    )
    action.add_argument("--clear", action="store_true", help="delete every entry")
    parser.add_argument(
        "--dir", metavar="FOLDER", help="the cache (default: $MIZOO_CACHE, or your cache folder)"
    )


def run(args: Namespace) -> int:
    folder = cache_path(args.dir)
    if args.clear or args.prune is not None:
        print(f"Deleted {_amount(prune(folder, 0 if args.clear else parse_size(args.prune)))}.")
    entries = contents(folder)
    print(f"{folder}: {_amount(entries)}")
    if in_use := [entry for entry in entries if entry.in_use]:
        print(f"In use by running jobs: {_amount(in_use)}")
    return 0


def _amount(entries: Sequence[Stored]) -> str:
    count = sum(entry.size > 0 for entry in entries)
    size = format_size(sum(entry.size for entry in entries))
    return f"{count} {'entry' if count == 1 else 'entries'}, {size}"
