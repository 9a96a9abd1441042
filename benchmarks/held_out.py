"""Decoders that never saw the people they are tested on. Each is trained once, and kept."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mizoo import Decoder, load
from mizoo.data.splits import Split
from mizoo.evaluation.benchmark.setups import training_config
from mizoo.evaluation.benchmark.training import Blueprint, quiet_trainers
from mizoo.signal import Trials


def held_out(
    config: str, changes: Mapping[str, Any], folds: int, seed: int, folder: Path
) -> Iterator[tuple[Decoder, list[Trials]]]:
    """Yield each fold's Decoder, with the recordings of the people whose `id % folds` names it."""
    blueprint = Blueprint(training_config(config, changes))
    data = blueprint.datamodule(seed)
    for fold in range(folds):
        test = [trials for trials in data.load() if int(trials.subject) % folds == fold]
        path = folder / f"seed-{seed}_fold-{fold}"
        if not path.exists():
            train = [trials for trials in data.load() if int(trials.subject) % folds != fold]
            with quiet_trainers():
                blueprint.fit(Split(train, [], test), data.recipe, seed).decoder.save(path)
        yield load(path), test
