"""Show the pretrained decoders that come with mizoo.

example:
  mizoo list --json
"""

import json
from argparse import ArgumentParser, Namespace
from typing import Any

from mizoo.cli.console import print_table
from mizoo.zoo.catalog import describe


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print a JSON array")
    parser.add_argument("--configs", action="store_true", help="show the config names instead")


def run(args: Namespace) -> int:
    if args.configs:
        from mizoo._configs import config_names

        print(json.dumps(config_names(), indent=1) if args.json else "\n".join(config_names()))
    elif args.json:
        print(json.dumps(describe(), indent=1))
    else:
        print_table(["name", "classes", "channels", "Hz", "accuracy", ""], [*map(_row, describe())])
        print("\nAccuracy is on unseen people. Their number differs: see each model card.")
    return 0


def _row(decoder: dict[str, Any]) -> list[str]:
    most = len(decoder["channels"])
    return [
        decoder["name"],
        ",".join(decoder["classes"]),
        f"{len(decoder['required'])}-{most}" if decoder["required"] else str(most),
        f"{decoder['sfreq']:g}",
        "" if decoder["accuracy"] is None else f"{decoder['accuracy']:.3f}",
        f"= {decoder['alias_of']}" if decoder["alias_of"] else "",
    ]
