"""What a model card may say about a training run: counts and settings, never a path."""

from collections.abc import Mapping
from typing import Any

from mizoo.data.modules.base import DataModule
from mizoo.zoo.credits import look_up

OF_ONE_RUN = ("trust_code", "compile")
"""Settings that do not shape the weights, so that no checkpoint or card keeps them."""
_NOT_SETTINGS = ("net", "net_args", "pretrained", "recipe", "teacher", *OF_ONE_RUN)


def describe_training(
    about: Mapping[str, Any], hparams: Mapping[str, Any], data: DataModule
) -> dict[str, Any]:
    """Add this run's data and settings to what was known of the model before it."""
    used = data.trained_on()
    settings = {
        key: value
        for key, value in hparams.items()
        if key not in _NOT_SETTINGS and not key.startswith("_") and _is_public(value)
    }
    settings["batch_size"] = data.batch_size
    if data.augment:
        settings["augment"] = ", ".join(type(item).__name__ for item in data.augment)
    earlier = [entry for entry in about.get("data", []) if entry not in used]
    described = {**about, "data": [*earlier, *used], "settings": settings}
    if found := look_up({name: name for entry in used for name in entry["sources"]}):
        described["datasets"] = about.get("datasets", {}) | found
    return described


def _is_public(value: Any) -> bool:
    return isinstance(value, bool | int | float) or (
        isinstance(value, str) and value.isidentifier()
    )
