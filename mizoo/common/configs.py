"""YAML configs, by name or by path."""

import functools
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from mizoo.common import user_code
from mizoo.common.errors import MizooError, listing, suggestion
from mizoo.common.files import StrPath, bundled

MAX_BYTES = 1 << 20
MAX_DEPTH = 32
MAX_VALUES = 100_000
MAX_EXTENDS = 16

# Released names, each of which now means its benchmark with --short.
SHORT_NAMES = {
    f"benchmarks/{name}-short": f"benchmarks/{name}"
    for name in (
        *("elm", "elm-eegmmidb", "hscnn", "transfer", "transfer-eegmmidb", "transformers"),
        *("terl", "terl-asynchronous", "terl-eegmmidb", "terl-sweeps"),
    )
}

# A run that was saved before `auto` existed lists these defaults, which then meant "not given".
_BEFORE_AUTO = {"band": [8, 30], "window": [0.5, 3.5], "overlap": True}
_BEFORE_AUTO |= {"normalize": "euclidean", "reference": "recorded"}


class _Loader(yaml.SafeLoader):
    """Reads `1e-3` as a number, keeps dates as text, and refuses a key given twice."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"{key.value!r} is given twice", problem_mark=key.start_mark
                )
            seen.add(key.value if isinstance(key, yaml.ScalarNode) else None)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?\d+(\.\d*)?[eE][-+]?\d+$"), list("-+0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def config_names() -> list[str]:
    """List the configs that ship with the package."""
    root = bundled("configs")
    files = [path.relative_to(root).as_posix()[: -len(".yaml")] for path in root.rglob("*.yaml")]
    return sorted([*files, *SHORT_NAMES])


def config_purpose(name: str) -> str:
    """Give the first sentence of a shipped config's opening comment, or else its title."""
    if name in SHORT_NAMES:
        return f"The same as {SHORT_NAMES[name]} with --short."
    text = (bundled("configs") / f"{name}.yaml").read_text(encoding="utf-8")
    opening = re.match(r"(?:# .*\n)+|title: .*|", text)
    words = re.sub(r"(?m)^(# |title: )", "", opening[0] if opening else "").split()
    return re.split(r"(?<!\bal\.)(?<=\.) |: mizoo ", " ".join(words))[0]


def find_config(name: StrPath, beside: Path | None = None) -> Path:
    """Resolve a file, or else the name of a shipped config."""
    shipped = bundled("configs") / f"{SHORT_NAMES.get(str(name), name)}.yaml"
    for path in ((beside or Path()) / Path(name).expanduser(), shipped):
        if path.is_file():
            return path
    names = config_names()
    hint = suggestion(name, names) or f" Shipped configs: {listing(names, most=12)}."
    raise MizooError(
        f"{name}: no such config file or name.{hint} `mizoo list --configs` shows them all."
    )


def load_config(name: StrPath, short: bool = False) -> dict[str, Any]:
    """Read a config. `extends: OTHER` takes another config's values wherever this one has none.

    If `short`, the file's `short` section is read instead. It extends the rest of the file,
    unless it has an `extends` of its own.
    """
    first = find_config(name)
    path, layers, parent = first, list[dict[str, Any]](), name
    for _ in range(MAX_EXTENDS):
        layer = user_code.beside(_read(path), path.parent)
        cut = layer.pop("short", None)
        if short or (str(parent) in SHORT_NAMES and path.stem != Path(parent).name):
            layer = _shortened(layer, cut, path)
        parent, short = layer.pop("extends", None), False
        layers.insert(0, layer)
        if parent is None:
            return functools.reduce(merge, layers)
        parent = str(parent)
        path = find_config(parent, beside=path.parent)
    raise MizooError(f"{first}: its `extends` chain loops or is too long.")


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Overlay mappings at every depth. Lists are replaced whole.

    A `net` from a file does not inherit the `net_args` of the registered network that it replaces.
    """
    merged = dict(base)
    registered = "net" in base and not user_code.named_in(base["net"])
    if registered and user_code.named_in(changes.get("net")):
        merged.pop("net_args", None)
    for key, value in changes.items():
        nested = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = merge(base[key], value) if nested else value
    return merged


def as_list(value: Any) -> list[Any]:
    """Read a setting, such as `callbacks`, that may be one item, a list or nothing."""
    return list(value) if isinstance(value, list) else [value] if value else []


def _shortened(full: dict[str, Any], cut: Any, path: Path) -> dict[str, Any]:
    if not isinstance(cut, dict):
        raise MizooError(f"{path} has no `short` section of settings. Add one, or drop --short.")
    return cut if "extends" in cut else merge(full, cut)


def _read(path: Path) -> dict[str, Any]:
    from mizoo.io.text import decode_text

    if path.stat().st_size > MAX_BYTES:
        raise MizooError(f"{path}: a config may hold at most {MAX_BYTES >> 20} MB.")
    try:
        text = decode_text(path).replace("\xa0", " ")  # as pasted from a page
        config = yaml.load(text, _Loader)
        _check_size(config)
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise MizooError(f"{path}{line}: not valid YAML: {error.problem}.{_hint(error)}") from error
    except RecursionError:
        raise MizooError(
            f"{path}: a config may nest {MAX_DEPTH} deep and hold {MAX_VALUES} values at most."
        ) from None
    except MizooError:
        raise
    except (yaml.YAMLError, ValueError, KeyError, AttributeError, IndexError) as error:
        raise MizooError(f"{path}: not valid YAML: {error}.") from error
    if not isinstance(config, dict):
        raise MizooError(
            f"{path}: a config is a mapping of settings, such as `model:` and `data:`."
        )
    data = config.get("data")
    given = data.get("init_args") if isinstance(data, dict) else None
    saved_run = text.startswith("# lightning.pytorch==") and isinstance(given, dict)
    if given and saved_run and "auto" not in map(given.get, _BEFORE_AUTO):
        given |= {key: "auto" for key, value in _BEFORE_AUTO.items() if given.get(key) == value}
    return config


def _hint(error: yaml.MarkedYAMLError) -> str:
    if "double-quoted" in str(error.context):
        return " Put a Windows path in single quotes, or write it with forward slashes."
    return " Indent with spaces, not tabs." if r"'\t'" in str(error.problem) else ""


def _check_size(config: Any) -> None:
    """Count values as they would be once aliases are expanded."""
    pending, visited = [(config, 0)], 0
    while pending:
        value, depth = pending.pop()
        visited += 1
        if depth > MAX_DEPTH or visited > MAX_VALUES:
            raise RecursionError
        if isinstance(value, dict | list):
            items = value.values() if isinstance(value, dict) else value
            pending += [(item, depth + 1) for item in items]
