"""How often a report calls drifting noise decodable, by the order of the classes.

usage: python benchmarks/verdicts.py [SEEDS] [ADAPT]
"""

import logging
import sys
from collections import Counter
from dataclasses import replace

import mne
import numpy as np

import mizoo
from mizoo.evaluation.reporting.examination import examine
from mizoo.evaluation.reporting.judgement import judge

N_TRIALS, RATE = 60, 160


def orders(rng: np.random.Generator) -> dict[str, np.ndarray]:
    trials = np.arange(N_TRIALS)
    return {
        "random": rng.permutation(trials % 2),
        "alternating": trials % 2,
        "repeating 6 times in 10": np.cumsum(rng.random(N_TRIALS) > 0.6) % 2,
        "repeating 8 times in 10": np.cumsum(rng.random(N_TRIALS) > 0.8) % 2,
        "12 blocks, shuffled": rng.permutation(np.arange(12) % 2).repeat(5),
        "6 blocks": trials // 10 % 2,
        "2 blocks": trials // 30,
    }


def noise(rng: np.random.Generator) -> mne.io.RawArray:
    """Three channels of white noise, whose gains wander."""
    x = rng.normal(0, 1e-5, (3, RATE * (8 * N_TRIALS + 10)))
    x *= np.exp(np.cumsum(rng.normal(0, 1e-3, x.shape), 1))
    raw = mne.io.RawArray(x, mne.create_info(["C3", "Cz", "C4"], RATE, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(5 + 8 * np.arange(N_TRIALS), 4, "cue"))


def main(n_seeds: int = 400, adapt: str = "offline") -> None:
    logging.disable(logging.WARNING)
    decoder, called = mizoo.load("band-tangent.left-right-v2"), Counter[str]()
    blank = examine(decoder, noise(np.random.default_rng(0)), "cue=?")
    for seed in range(n_seeds):
        rng = np.random.default_rng(seed)
        trials, found = decoder.trials(noise(rng), "cue=?"), None
        for name, labels in orders(rng).items():
            if found is None or adapt == "feedback":  # Otherwise labels change no prediction.
                found = decoder.decode(replace(trials, labels=labels), adapt).predictions()
            verdict = judge([replace(blank, adapt=adapt, labels=labels, chosen=found)]).verdict
            called[name] += verdict in ("decodable", "weak")
    for name, count in called.items():
        print(f"{name}: {count} of {n_seeds} ({count / n_seeds:.1%})")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 400, *sys.argv[2:])
