"""Show the pretrained decoders, or the configs, that come with mizoo.

examples:
  mizoo list --all
  mizoo list --configs
"""

import json
import shutil
import sys
import textwrap
from argparse import ArgumentParser, Namespace
from typing import Any

from mizoo.cli.console import print_table
from mizoo.zoo.catalog import describe


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--all", action="store_true", help="include superseded decoders")
    parser.add_argument("--json", action="store_true", help="print everything as a JSON array")
    parser.add_argument("--configs", action="store_true", help="show the configs instead")


def run(args: Namespace) -> int:
    if args.configs:
        _print_configs(args.json)
    elif args.json:
        print(json.dumps(describe(), indent=1))
    else:
        _print_decoders(args.all)
    return 0


def _print_decoders(everything: bool) -> None:
    decoders = describe()
    shown = [d for d in decoders if everything or d["alias_of"] or not d["superseded_by"]]
    print_table(["name", "classes", "channels", "Hz", "accuracy", ""], [*map(_row, shown)])
    print("\nAccuracy is on unseen people. Their number differs: see each model card.")
    if hidden := len(decoders) - len(shown):
        print(f"--all adds {hidden} superseded, which still load by name.")


def _row(decoder: dict[str, Any]) -> list[str]:
    most = len(decoder["channels"])
    successor = decoder["superseded_by"] and f"superseded by {decoder['superseded_by']}"
    return [
        decoder["name"],
        ",".join(decoder["classes"]),
        f"{len(decoder['required'])}-{most}" if decoder["required"] else str(most),
        f"{decoder['sfreq']:g}",
        "" if decoder["accuracy"] is None else f"{decoder['accuracy']:.3f}",
        f"= {decoder['alias_of']}" if decoder["alias_of"] else successor or "",
    ]


def _print_configs(as_json: bool) -> None:
    from mizoo.common.configs import SHORT_NAMES, config_names, config_purpose

    names = config_names()
    if as_json or not sys.stdout.isatty():
        print(json.dumps(names, indent=1) if as_json else "\n".join(names))
        return
    groups: dict[str, list[str]] = {"": []}
    for name in names:
        if name not in SHORT_NAMES:
            groups.setdefault(name.rpartition("/")[0].partition("/")[0], []).append(name)
    for folder, members in groups.items():
        command = "benchmark" if folder == "benchmarks" else "fit"
        print(f"{folder or 'general'} (mizoo {command} --config NAME)")
        indent = max(map(len, members)) + 4
        width = max(30, shutil.get_terminal_size().columns - indent)
        for name in members:
            purpose = f"\n{' ' * indent}".join(textwrap.wrap(config_purpose(name), width))
            print(f"  {name}".ljust(indent) + purpose)
        print()
