"""What a model card may say about a training run: counts and settings, never a path."""

from collections.abc import Mapping
from typing import Any

from mizoo._configs import config_names
from mizoo.data.modules.trial import TrialDataModule
from mizoo.zoo import catalog
from mizoo.zoo.credits import OWN_RECORDINGS

_NOT_SETTINGS = ("net", "net_args", "pretrained", "recipe", "teacher")


def describe_training(
    about: Mapping[str, Any], hparams: Mapping[str, Any], data: TrialDataModule
) -> dict[str, Any]:
    """Add this run's data and settings to what was known of the model before it."""
    train = data.split.train
    names = dict.fromkeys(source.dataset or OWN_RECORDINGS for source in (data.source, *data.extra))
    used = {
        "sources": list(names),
        "n_subjects": len({trials.subject for trials in train}),
        "n_trials": sum(int((trials.labels >= 0).sum()) for trials in train),
    }
    settings = {
        key: value
        for key, value in hparams.items()
        if key not in _NOT_SETTINGS and not key.startswith("_") and _is_public(value)
    }
    settings["batch_size"] = data.batch_size
    if data.augment:
        settings["augment"] = ", ".join(type(item).__name__ for item in data.augment)
    earlier = [entry for entry in about.get("data", []) if entry != used]
    described = {**about, "data": [*earlier, used], "settings": settings}
    if teacher := hparams.get("teacher"):
        described["teacher"] = _public_teacher(teacher)
    return described


def _public_teacher(teacher: object) -> str:
    """Name a zoo decoder or a shipped config. Anything else may be a private path."""
    name = catalog.aliases().get(str(teacher), str(teacher))
    if name in catalog.folders():
        return name
    return f"a fit of the config {name}" if name in config_names() else "another model"


def _is_public(value: Any) -> bool:
    return isinstance(value, bool | int | float) or (
        isinstance(value, str) and value.isidentifier()
    )
