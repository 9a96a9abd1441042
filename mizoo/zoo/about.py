"""The shape of `Decoder.about`, the facts from which a model card is written."""

from collections.abc import Mapping
from typing import Any

from mizoo.common.errors import MizooError, check_option
from mizoo.zoo.credits import passed_down

TRAINING_RECORDINGS = "recordings that it was trained on"

_NUMBER = (int, float)
_MAYBE_NUMBER = (*_NUMBER, type(None))
_SCORE = {
    "data": str,
    "protocol": str,
    "uses": str,
    "accuracy": _NUMBER,
    "kappa": _MAYBE_NUMBER,
    "balanced": _MAYBE_NUMBER,
    "order_balanced": _MAYBE_NUMBER,
    "chance": _MAYBE_NUMBER,
    "n_trials": int,
    "subjects": {str: _NUMBER},
}
_CREDIT = {"title": str, "licence": str, "link": str}
# A list stands for many of its item, and {str: shape} for a mapping with any keys.
# A key whose shape allows None may be absent.
_SHAPES: dict[str, Any] = {
    "summary": str,
    "licence": str,
    "notes": [str],
    "expectation": [str],
    "parents": [_CREDIT],
    "credits": [str],
    "command": str,
    "method": str,
    "base": str,
    "teacher": str,
    "changes": [str],
    "data": [{"sources": [str], "n_subjects": int, "n_trials": int}],
    "datasets": {str: _CREDIT},
    "settings": dict,
    "steps": int,
    "scores": [_SCORE],
    "refitted": bool,
    "audit": {
        "verdict": str,
        "findings": [str],
        "on": str,
        "n_trials": int,
        "chance": _NUMBER,
        "checks": [{"name": str, "accuracy": _NUMBER, "p": _NUMBER}],
    },
}


def check_about(about: dict[str, Any]) -> dict[str, Any]:
    """Return `about` if a card can be written from it. Every key is optional."""
    for key, value in about.items():
        check_option("model card entry", key, _SHAPES)
        if not _fits(value, _SHAPES[key]):
            raise MizooError(f"The model card entry {key!r} cannot be {value!r:.80}.")
    return dict(about)


def after_change(about: Mapping[str, Any], name: str | None, how: str) -> dict[str, Any]:
    """Keep what still holds once weights have changed: how they were made, and their terms.

    Args:
        about: Of the weights before. Their scores, audit, summary and remarks are dropped.
        name: Their public name, if they have one.
        how: What was done to them.
    """
    history = ("method", "base", "teacher", "data", "settings", "steps")
    kept = {key: about[key] for key in history if key in about} | ({"base": name} if name else {})
    earlier = [change for change in about.get("changes", []) if change != how]
    return passed_down(about, name, kept | {"changes": [*earlier, how]})


def _fits(value: Any, shape: Any) -> bool:
    if isinstance(shape, list):
        return isinstance(value, list) and all(_fits(item, shape[0]) for item in value)
    if not isinstance(shape, dict):
        return isinstance(value, shape)
    if not isinstance(value, dict):
        return False
    if str in shape:
        return all(_fits(item, shape[str]) for item in value.values())
    return all(_fits(value.get(key), inner) for key, inner in shape.items())
