"""Scores in the form that a model card stores."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from mizoo.decoder.decoder import Decoder
from mizoo.decoder.predictions import Score, score
from mizoo.nets.base import Adaptive
from mizoo.signal.trials import Trials
from mizoo.zoo.credits import OWN_RECORDINGS


def held_out_scores(
    decoder: Decoder, recordings: Sequence[Trials], protocol: str, data: str | None
) -> list[dict[str, Any]]:
    """Decode each recording as `mizoo decode` would. Empty if no trial has a label."""
    by_subject = {}
    for subject in dict.fromkeys(trials.subject for trials in recordings):
        own = [trials for trials in recordings if trials.subject == subject]
        predictions = np.concatenate([decoder.probabilities(t).argmax(1) for t in own])
        result = score(np.concatenate([t.labels for t in own]), predictions)
        if result.n_trials:
            by_subject[subject] = result
    adapts = decoder.recipe.normalize == "euclidean" or isinstance(decoder.net, Adaptive)
    uses = "all unlabelled trials of each file" if adapts else "nothing"
    return [score_entry(by_subject, data or OWN_RECORDINGS, protocol, uses)] if by_subject else []


def score_entry(
    by_subject: Mapping[str, Score], data: str, protocol: str, uses: str
) -> dict[str, Any]:
    """Average over people. A name from a folder could identify someone, so it is replaced."""
    numbered = all(subject.isdigit() and len(subject) < 4 for subject in by_subject)
    kappas = [result.kappa for result in by_subject.values() if not math.isnan(result.kappa)]
    return {
        "data": data,
        "protocol": protocol,
        "uses": uses,
        "accuracy": round(float(np.mean([result.accuracy for result in by_subject.values()])), 4),
        "kappa": round(float(np.mean(kappas)), 4) if kappas else None,
        "n_trials": sum(result.n_trials for result in by_subject.values()),
        "subjects": {
            subject if numbered else f"P{number}": round(result.accuracy, 4)
            for number, (subject, result) in enumerate(by_subject.items(), start=1)
        },
    }
