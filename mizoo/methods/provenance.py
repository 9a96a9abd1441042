"""What a model card may say about a training run: counts and settings, never a path."""

from collections.abc import Mapping
from typing import Any

from mizoo.data.modules.trial import TrialDataModule
from mizoo.zoo.credits import OWN_RECORDINGS

_NOT_SETTINGS = ("net", "net_args", "pretrained", "recipe")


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
    return {**about, "data": [*earlier, used], "settings": settings}


def _is_public(value: Any) -> bool:
    return isinstance(value, bool | int | float) or (
        isinstance(value, str) and value.isidentifier()
    )
