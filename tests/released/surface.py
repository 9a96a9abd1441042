"""Describe what a release offers, as plain data that later releases are checked against.

On the commit that is released, run: python -m tests.released.surface NAME
"""

import contextlib
import importlib
import inspect
import io
import json
import pkgutil
import re
import sys
from pathlib import Path

import mizoo
from mizoo.cli.main import COMMANDS, main
from tests.support import CAP_64, simulate_raw

ROOT = Path(mizoo.__file__).parent.parent
_DOTTED = re.compile(r"\bmizoo(?:\.\w+)+")
_IMPORTED = re.compile(r"from (mizoo[\w.]*) import ([\w, ]+)")


def find(path):
    return pkgutil.resolve_name(path)


def parameters(function):
    """`name`, `name=default`, `*name` or `**name` for each; a lone `*` before keyword-only ones."""
    words = []
    for p in inspect.signature(function).parameters.values():
        if p.kind is p.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        stars = {p.VAR_POSITIONAL: "*", p.VAR_KEYWORD: "**"}.get(p.kind, "")
        plain = isinstance(p.default, str | int | float | tuple | None)
        default = "" if p.default is p.empty else f"={p.default!r}" if plain else "=..."
        words.append(stars + p.name + default)
    return words


def printed(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main(arguments) == 0
    return text.getvalue()


def flags(command):
    """A command's own flags, and each of their choices as `--flag choice`."""
    found = set()
    for line in re.findall(r"^  (-.*?)(?:  |$)", printed(command, "--help"), re.MULTILINE):
        names = re.findall(r"(?<![\w-])--[\w.-]+", line)
        choices = re.search(r"\{([\w,-]+)\}", line)
        if choices:
            names += [f"{names[0]} {word}" for word in choices[1].split(",")]
        found.update(name for name in names if not name.startswith(("--trainer", "--print_sh")))
    return sorted(found)


def probabilities(zoo_name):
    decoder = mizoo.load(zoo_name)
    table = decoder.predict(simulate_raw(8, channels=CAP_64, seed=3), events=_events(decoder))
    return table[f"p_{decoder.recipe.classes[0]}"].tolist()


def _events(decoder):
    return dict(zip(("left_hand", "right_hand"), decoder.recipe.classes, strict=False))


def _public_paths():
    """What `__all__` lists, and what the configs and the manual name."""
    paths, pending = set(), ["mizoo"]
    while pending:
        package = pending.pop()
        for name in getattr(importlib.import_module(package), "__all__", ()):
            paths.add(f"{package}.{name}")
            if inspect.ismodule(find(f"{package}.{name}")):
                pending.append(f"{package}.{name}")
    for file in [ROOT / "README.md", *ROOT.glob("docs/**/*.md"), *ROOT.glob("configs/**/*.yaml")]:
        text = file.read_text(encoding="utf-8")
        named = _DOTTED.findall(text)
        for module, names in _IMPORTED.findall(text):
            named += [f"{module}.{name.strip()}" for name in names.split(",")]
        for path in named:
            with contextlib.suppress(ImportError, AttributeError, ValueError):  # not Python
                find(path)
                paths.add(path)
    return sorted(paths)


def _signatures():
    found = {}
    for path in _public_paths():
        members = {path: find(path)}
        if inspect.isclass(find(path)):
            ours = [c for c in find(path).__mro__ if c.__module__.startswith("mizoo")]
            names = {name for c in ours for name in vars(c) if not name.startswith("_")}
            members |= {f"{path}.{name}": getattr(find(path), name) for name in sorted(names)}
        for name, member in members.items():
            found[name] = None
            if callable(member):
                with contextlib.suppress(ValueError):  # built-in constructors have none
                    found[name] = parameters(member)
    return found


def describe():
    zoo = json.loads(printed("list", "--json"))
    return {
        "modules": [module.name for module in pkgutil.walk_packages(mizoo.__path__, "mizoo.")],
        "signatures": _signatures(),
        "commands": {command: flags(command) for command in COMMANDS},
        "configs": printed("list", "--configs").split(),
        "networks": mizoo.nets.names(),
        "aliases": [entry["name"] for entry in zoo if entry["alias_of"]],
        "zoo": {e["name"]: probabilities(e["name"]) for e in zoo if not e["alias_of"]},
    }


if __name__ == "__main__":
    sections = []
    for title, section in describe().items():  # an entry a line, so that a diff can be read
        if isinstance(section, dict):
            rows = ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in section.items())
            sections.append(f' "{title}": {{\n{rows}\n }}')
        else:
            sections.append(f' "{title}": {json.dumps(section)}')
    Path(__file__).with_name(f"{sys.argv[1]}.json").write_text(
        "{\n" + ",\n".join(sections) + "\n}\n"
    )
