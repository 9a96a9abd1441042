"""Scores in the form that a model card stores."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mizoo.common.metrics import balanced_accuracy, order_balanced
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.predictions import score
from mizoo.signal.trials import UNKNOWN, Trials
from mizoo.zoo.credits import OWN_RECORDINGS, was_pretrained_on


class Decoded(NamedTuple):
    """One pass over a person's trials: the arguments of `order_balanced`."""

    labels: np.ndarray
    predictions: np.ndarray
    follows: np.ndarray


def held_out_scores(
    decoder: Decoder, recordings: Sequence[Trials], protocol: str, data: str | None
) -> list[dict[str, Any]]:
    """Decode each recording as `mizoo decode` would. Empty if no trial has a label."""
    by_subject = {}
    for subject in dict.fromkeys(trials.subject for trials in recordings):
        own = [trials for trials in recordings if trials.subject == subject]
        if any((trials.labels != UNKNOWN).any() for trials in own):
            by_subject[subject] = [decoded(decoder, own)]
    uses, protocol = uses_of(decoder), qualified(protocol, decoder, data)
    return [score_entry(by_subject, data or OWN_RECORDINGS, protocol, uses)] if by_subject else []


def qualified(protocol: str, decoder: Decoder, data: str | None) -> str:
    """Say so if the weights that training began with may have seen the scored people."""
    seen = was_pretrained_on(decoder.about, data)
    return (
        f"{protocol}, but pretrained on this data set, so perhaps not unseen" if seen else protocol
    )


def decoded(decoder: Decoder, recordings: Sequence[Trials]) -> Decoded:
    """Decode one person's recordings, each by itself."""
    return Decoded(
        np.concatenate([trials.labels for trials in recordings]),
        np.concatenate([decoder.probabilities(trials).argmax(1) for trials in recordings]),
        np.concatenate([np.arange(len(trials)) > 0 for trials in recordings]),
    )


def uses_of(decoder: Decoder) -> str:
    """Say what decoding a whole file uses of the person."""
    adapts = decoder.recipe.normalize == "euclidean" or decoder.net.can("adapt")
    return "all unlabelled trials of each file" if adapts else "nothing"


def score_entry(
    by_subject: Mapping[str, Sequence[Decoded]], data: str, protocol: str, uses: str
) -> dict[str, Any]:
    """Average over each person's passes, such as seeds, and then over people."""
    people = [_means([_measures(one) for one in passes]) for passes in by_subject.values()]
    overall = {name: None if math.isnan(x) else round(x, 4) for name, x in _means(people).items()}
    # A name from a folder could identify someone, so it is replaced.
    numbered = all(subject.isdigit() and len(subject) < 4 for subject in by_subject)
    names = by_subject if numbered else [f"P{number + 1}" for number in range(len(people))]
    return {
        "data": data,
        "protocol": protocol,
        "uses": uses,
        **overall,
        "n_trials": round(sum(person["n_trials"] for person in people)),
        "subjects": {n: round(p["accuracy"], 4) for n, p in zip(names, people, strict=True)},
    }


def _measures(decoded: Decoded) -> dict[str, float]:
    labels, predictions, _ = decoded
    return score(labels, predictions)._asdict() | {
        "balanced": float(balanced_accuracy(labels, predictions)),
        "order_balanced": order_balanced(*decoded),
    }


def _means(rows: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """Average each measure over the rows in which it is defined."""
    defined = {name: [row[name] for row in rows if not math.isnan(row[name])] for name in rows[0]}
    return {name: float(np.mean(found)) if found else math.nan for name, found in defined.items()}
