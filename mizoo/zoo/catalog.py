"""The decoders that ship with the package. Imports nothing heavy, so listing is instant."""

import json
import re
from pathlib import Path
from typing import Any

from mizoo.common.files import bundled
from mizoo.zoo.folder import CONFIG, read_config


def folders() -> dict[str, Path]:
    """Map each zoo name to its Decoder folder."""
    return {path.parent.name: path.parent for path in sorted(_root().glob(f"*/{CONFIG}"))}


def aliases() -> dict[str, str]:
    """Map each task's alias to the zoo name of its best general decoder."""
    path = _root() / "aliases.json"
    return json.loads(path.read_bytes()) if path.is_file() else {}


def successor(name: str) -> str | None:
    """Name the newest weights that replace a zoo entry: `x-v2` follows `x`, and `x-v3` both."""
    line = [other for other in folders() if _edition(other)[0] == _edition(name)[0]]
    newest = max(line, key=_edition) if name in line else name
    return None if newest == name else newest


def describe() -> list[dict[str, Any]]:
    """Summarise each alias, and then each zoo decoder."""
    rows = {name: _summary(name, read_config(folder)) for name, folder in folders().items()}
    named = [rows[name] | {"name": alias, "alias_of": name} for alias, name in aliases().items()]
    return named + list(rows.values())


def _root() -> Path:
    return bundled("model_cards")


def _edition(name: str) -> tuple[str, int]:
    match = re.fullmatch(r"(.+)-v([0-9]{1,4})", name)
    return (match[1], int(match[2])) if match else (name, 1)


def _summary(name: str, config: dict[str, Any]) -> dict[str, Any]:
    scores = config["about"].get("scores") or [{}]
    return {
        "name": name,
        "alias_of": None,
        "superseded_by": successor(name),
        "method": config["about"].get("method"),
        "network": config["network"]["name"],
        **config["recipe"],
        "accuracy": scores[0].get("accuracy"),
        "order_balanced": scores[0].get("order_balanced"),
        "scored_on": scores[0].get("protocol"),
    }
