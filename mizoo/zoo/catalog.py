"""The decoders that ship with the package. Imports nothing heavy, so listing is instant."""

import json
from pathlib import Path
from typing import Any

from mizoo._files import bundled
from mizoo.zoo.folder import CONFIG, read_config


def folders() -> dict[str, Path]:
    """Map each zoo name to its Decoder folder."""
    return {path.parent.name: path.parent for path in sorted(_root().glob(f"*/{CONFIG}"))}


def aliases() -> dict[str, str]:
    """Map each task's alias to the zoo name of its best general decoder."""
    path = _root() / "aliases.json"
    return json.loads(path.read_bytes()) if path.is_file() else {}


def describe() -> list[dict[str, Any]]:
    """Summarise each alias, and then each zoo decoder."""
    rows = {name: _summary(name, read_config(folder)) for name, folder in folders().items()}
    named = [rows[name] | {"name": alias, "alias_of": name} for alias, name in aliases().items()]
    return named + list(rows.values())


def _root() -> Path:
    return bundled("model_cards")


def _summary(name: str, config: dict[str, Any]) -> dict[str, Any]:
    scores = config["about"].get("scores") or [{}]
    return {
        "name": name,
        "alias_of": None,
        "method": config["about"].get("method"),
        "network": config["network"]["name"],
        **config["recipe"],
        "accuracy": scores[0].get("accuracy"),
        "scored_on": scores[0].get("protocol"),
    }
