"""How the general decoders fare on other references, on awkward files and with fewer classes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mizoo.common import metrics
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.benchmark.training import Trained
from mizoo.signal.augment.montages import derivation
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN, Trials

WINDOW_ENDS = (1.0, 1.25, 2.0, 3.0, 4.0)
TASKS = {
    "left_right": ("left_hand", "right_hand"),
    "hands_feet": ("both_hands", "feet"),
    "left_right_rest": ("left_hand", "right_hand", "rest"),
}

Case = tuple[str, Decoder, Trials, str]
"""A column's name, a Decoder, its trials, and whose they are."""
Scores = dict[str, dict[str, float]]


def stress(trained: Trained) -> Scores:
    """Score each test person's files in every variation, by balanced accuracy."""
    decoder = trained.decoder
    return _balanced(
        (name, decoder, trials, recording.subject)
        for recording in trained.split.test
        for name, trials in _variations(recording, decoder.recipe)
    )


def lengths(trained: Trained) -> Scores:
    """Score windows that end sooner. Beside each score stands the mean probability given to it."""
    start = trained.decoder.recipe.window[0]
    decoders = {f"until_{end:g}s": trained.decoder.narrowed((start, end)) for end in WINDOW_ENDS}
    cases = (
        (name, decoder, _cut_again(decoder, recording, trained.decoder.recipe), recording.subject)
        for recording in trained.split.test
        for name, decoder in decoders.items()
    )
    return _balanced(cases, confidence=True)


def tasks(trained: Trained) -> Scores:
    """Score a decoder of many classes as `--classes` narrows it, on the files that hold those."""
    recipe, cases = trained.decoder.recipe, []
    for recording in trained.split.test:
        held = {recipe.classes[label] for label in recording.labels}
        for name, classes in TASKS.items():
            if held >= set(classes):
                decoder = trained.decoder.narrowed(classes=classes)
                trials = _cut_again(decoder, recording, recipe)
                cases.append((name, decoder, trials, recording.subject))
    return _balanced(cases, confidence=True)


def _cut_again(decoder: Decoder, trials: Trials, recipe: Recipe) -> Trials:
    """Cut the trials of the Decoder's classes from the file. `recipe` is the one that made them."""
    entry, options = trials.origin
    classes = decoder.recipe.classes
    places = np.array([classes.index(n) if n in classes else UNKNOWN for n in recipe.classes])
    kept = replace(trials, labels=places[trials.labels]).labelled()
    return decoder.epoching.recut(entry.open(options), kept)


def _balanced(cases: Iterable[Case], confidence: bool = False) -> Scores:
    found = defaultdict(list)
    for name, decoder, trials, subject in cases:
        found[name, subject].append((trials.labels, decoder.probabilities(trials.without_labels())))
    scores: Scores = defaultdict(dict)
    for (name, subject), parts in found.items():
        labels, p = map(np.concatenate, zip(*parts, strict=True))
        scores[name][subject] = metrics.balanced_accuracy(labels, p.argmax(axis=1))
        if confidence:
            scores[f"{name}_confidence"][subject] = metrics.mean_over_classes(labels, p.max(axis=1))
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
        yield name, trials.transformed(partial(np.matmul, mixing))
    for label in range(len(recipe.classes)):
        rare = trials.labels == label
        yield "three_to_one", trials[~rare | (rare.cumsum() % 3 == 1)]
        yield "one_class", trials[rare]
    for row in range(len(trials)):
        yield "one_trial", trials[row]
