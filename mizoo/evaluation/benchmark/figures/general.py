"""How the general decoders fare on other references, on awkward files and with fewer classes."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.benchmark.training import Trained
from mizoo.signal.augment.montages import derivation
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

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
    """Cut from the file, as `decode` would. `recipe` is the one that made `trials`."""
    entry, options = trials.origin
    recording = entry.open(options)
    labels = dict(zip(trials.onsets.tolist(), trials.labels, strict=True))
    events = {
        m.name: recipe.classes[labels[m.onset]] for m in recording.markers if m.onset in labels
    }
    return decoder.trials(recording, events)


def _balanced(cases: Iterable[Case], confidence: bool = False) -> Scores:
    found: dict[tuple[str, str], dict[int, list[float]]] = defaultdict(lambda: defaultdict(list))
    for name, decoder, trials, subject in cases:
        probabilities = decoder.probabilities(trials.without_labels())
        for label, row in zip(trials.labels, probabilities, strict=True):
            found[name, subject][label].append(row.argmax() == label)
            if confidence:
                found[f"{name}_confidence", subject][label].append(row.max())
    scores: Scores = defaultdict(dict)
    for (name, subject), by_class in found.items():
        scores[name][subject] = float(np.mean([np.mean(values) for values in by_class.values()]))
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
