"""How the general decoders fare on other references and on awkward files."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mizoo.evaluation.benchmark.training import Trained
from mizoo.signal.augment.montages import derivation
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials


def stress(trained: Trained) -> dict[str, dict[str, float]]:
    """Score each test person's files in every variation, by balanced accuracy."""
    decoder = trained.decoder
    hits: dict[tuple[str, str], dict[int, list[bool]]] = defaultdict(lambda: defaultdict(list))
    for recording in trained.split.test:
        for name, trials in _variations(recording, decoder.recipe):
            predictions = decoder.probabilities(trials.without_labels()).argmax(1)
            for label, prediction in zip(trials.labels, predictions, strict=True):
                hits[name, recording.subject][label].append(label == prediction)
    scores: dict[str, dict[str, float]] = defaultdict(dict)
    for (name, subject), by_class in hits.items():
        scores[name][subject] = float(np.mean([np.mean(found) for found in by_class.values()]))
    return dict(scores)


def _variations(trials: Trials, recipe: Recipe) -> Iterator[tuple[str, Trials]]:
    present = np.asarray(trials.signals.any(axis=(0, 2)))
    three = present & np.isin(recipe.channels, ["C3", "Cz", "C4"])
    for name, kept, reference in [
        ("average_reference", present, "average"),
        ("cz_reference", present, "vertex"),
        ("three_bipolar", three, "bipolar"),
        ("three_average_reference", three, "average"),
    ]:
        mixing = derivation(recipe.channels, present, kept, reference).astype(np.float32)
        yield name, replace(trials, signals=mixing @ trials.signals)
    for label in range(len(recipe.classes)):
        rare = trials.labels == label
        yield "three_to_one", trials[~rare | (rare.cumsum() % 3 == 1)]
        yield "one_class", trials[rare]
    for row in range(len(trials)):
        yield "one_trial", trials[row]
