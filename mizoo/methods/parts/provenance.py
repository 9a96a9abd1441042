"""What a model card may say about a training run: counts and settings, never a path."""

from collections.abc import Mapping
from typing import Any

from mizoo.data.modules.corpus import CorpusDataModule
from mizoo.data.modules.trial import TrialDataModule
from mizoo.methods.parts import corpus_card
from mizoo.zoo.credits import OWN_RECORDINGS, look_up

_NOT_SETTINGS = ("net", "net_args", "pretrained", "recipe", "teacher")


def describe_training(
    about: Mapping[str, Any], hparams: Mapping[str, Any], data: TrialDataModule
) -> dict[str, Any]:
    """Add this run's data and settings to what was known of the model before it."""
    used = corpus_card.data_entries(data) if isinstance(data, CorpusDataModule) else [_entry(data)]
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


def _entry(data: TrialDataModule) -> dict[str, Any]:
    train = data.split.train
    names = dict.fromkeys(source.dataset or OWN_RECORDINGS for source in (data.source, *data.extra))
    return {
        "sources": list(names),
        "n_subjects": len({trials.subject for trials in train}),
        "n_trials": sum(int((trials.labels >= 0).sum()) for trials in train),
    }


def _is_public(value: Any) -> bool:
    return isinstance(value, bool | int | float) or (
        isinstance(value, str) and value.isidentifier()
    )
