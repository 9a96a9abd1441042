"""Ask each zoo name the same questions in every release, on signal with nothing to flag.

The signal is made here from NumPy alone, so that no change elsewhere alters the questions.
On the commit that is released, run: python -m tests.released.answers NAME
"""

import json
import re
import sys
from functools import cache
from pathlib import Path

import mne
import numpy as np
import torch

import mizoo

STRIP = tuple(row + place for row in ("FC", "C", "CP") for place in "531z246")
CAP = (*STRIP, *"F3 Fz F4 T7 T8 P3 Pz P4".split())
SPARSE = ("C3", "Cz", "C4")
MODES = ("offline", "online", "feedback", "none")
SFREQ = 160.0

# How much of the rhythm under C3, Cz and C4 each class takes away.
DAMPING = {
    "left_hand": (0.05, 0, 0.3),
    "right_hand": (0.3, 0, 0.05),
    "both_hands": (0.25, 0, 0.25),
    "feet": (0, 0.3, 0),
    "imagery": (0.2, 0.1, 0.2),
    "rest": (0, 0, 0),
}


def _place(name):
    row, number = re.fullmatch(r"([A-Z]+)(z|\d)", name).groups()
    across = 0 if number == "z" else (int(number) + 1) // 2 * (-1) ** int(number)
    return across, {"F": 2, "FC": 1, "C": 0, "T": 0, "CP": -1, "P": -2}[row]


@cache
def recording(classes, n_trials=10, every=6.0, lasts=4.0, channels=CAP, seed=0):
    """Steady sources, blurred over a flat scalp, with a cue `every` so many seconds."""
    rng = np.random.RandomState(seed)  # whose stream NumPy never changes
    labels = [classes[i] for i in rng.permutation(np.arange(n_trials) % len(classes))]
    onsets = 2 + every * np.arange(n_trials)
    times = np.arange(round((onsets[-1] + 6) * SFREQ)) / SFREQ
    hz = np.fft.rfftfreq(len(times), 1 / SFREQ)

    def noise(count, spectrum):
        waves = np.fft.irfft(np.fft.rfft(rng.randn(count, len(times))) * spectrum, len(times))
        return waves / waves.std()

    rhythms = 1.5 * noise(3, np.exp(-((hz - 11) ** 2) / 6) + 0.4 * np.exp(-((hz - 22) ** 2) / 20))
    for onset, label in zip(onsets, labels, strict=True):
        rhythms[:, (times >= onset) & (times < onset + lasts)] *= 1 - np.c_[list(DAMPING[label])]
    sources = np.vstack([rhythms, noise(35, np.maximum(hz, 2) ** -0.7)])
    grid = [(across, ahead) for across in np.linspace(-4, 4, 7) for ahead in range(-2, 3)]
    apart = np.array([*map(_place, channels)])[:, None] - [*map(_place, SPARSE), *grid]
    signal = np.exp(-np.square(apart).sum(-1) / 3) @ sources
    volts = 6e-6 * (signal + 0.15 * rng.randn(*signal.shape))
    raw = mne.io.RawArray(volts, mne.create_info(list(channels), SFREQ, "eeg"), verbose="error")
    return raw.set_annotations(mne.Annotations(onsets, lasts, labels))


def _probabilities(decoder, raw, adapt, **options):
    return decoder.predict(raw, adapt=adapt, **options).filter(regex="^p_").to_numpy()


def of_any_name(decoder):
    classes = decoder.recipe.classes
    raw = recording(classes, 6, channels=STRIP)
    for adapt in MODES:
        yield adapt, _probabilities(decoder, raw, adapt)
    personal = decoder.calibrate(recording(classes, 10, channels=STRIP, seed=1))
    yield "calibrated", _probabilities(personal, raw, "offline")
    if decoder.net.any_length:
        short = recording(classes, 6, every=2.5, lasts=2.5, channels=STRIP)
        yield "short trials", _probabilities(decoder, short, "offline")


def of_a_general_decoder(decoder):
    classes = decoder.recipe.classes
    raw, unbroken = recording(classes), recording(classes, every=4.0)
    personal = decoder.calibrate(recording(classes, 15, seed=1))
    cases = {
        "with a baseline": (decoder, raw, {}),
        "with no baseline": (decoder, unbroken, {}),
        "short trials": (decoder, recording(classes, every=2.5, lasts=2.5), {}),
        "three channels": (decoder, recording(classes, channels=SPARSE), {}),
        "calibrated": (personal, raw, {}),
        "--window": (decoder, raw, {"window": (1.0, 3.0)}),
    }
    if len(classes) > 2:
        for some in ("both_hands,feet", "left_hand,right_hand,rest"):
            cases[f"--classes {some}"] = (decoder, raw, {"classes": some})
    for case, (who, signal, options) in cases.items():
        for adapt in MODES:
            yield f"{case}, {adapt}", _probabilities(who, signal, adapt, **options)
    yield "calibrated, with no baseline", _probabilities(personal, unbroken, "offline")
    yield "five trials", _probabilities(decoder, recording(classes, 5), "offline")
    long = recording(classes, 60, channels=STRIP)
    yield "long enough to self-train", _probabilities(decoder, long, "offline")[:10]


def of_a_new_fit(network):
    """A general decoder's network, fitted anew: some of its constants act only then."""
    classes = ("left_hand", "right_hand", "rest")
    parts = [recording(classes, 15, channels=STRIP, seed=seed) for seed in (1, 2, 3)]
    x = [mne.Epochs(raw, tmin=1, tmax=3, baseline=None, verbose="error") for raw in parts]
    y = torch.tensor([classes.index(name) for raw in parts for name in raw.annotations.description])
    x = torch.tensor(np.concatenate([part.get_data(verbose="error") for part in x]) * 1e5).float()
    shape = {"n_chans": len(STRIP), "n_outputs": 3, "n_times": x.shape[-1], "sfreq": SFREQ}
    settings = {"channels": STRIP, "mirror": [1, 0, 2]}
    net = mizoo.nets.create(network, **shape, **settings).eval()
    net.fit(x[:30], y[:30], torch.arange(30) // 15)
    yield "fitted", net(x[30:]).softmax(1).detach().numpy()


def answers(name):
    """Yield each case and its probabilities, for a zoo name or a network's."""
    if "." not in name:
        return of_a_new_fit(name)
    ask = of_a_general_decoder if name.startswith("band-tangent.") else of_any_name
    return ask(mizoo.load(name))


if __name__ == "__main__":
    from mizoo.zoo.catalog import folders

    entries = []
    for name in [*folders(), "band-tangent", "band-tangent-v2"]:
        rows = (  # a case a line; the last class has what is left
            f"  {json.dumps(case)}: {json.dumps(found[:, :-1].astype(float).round(5).tolist())}"
            for case, found in answers(name)
        )
        entries.append(f' "{name}": {{\n' + ",\n".join(rows) + "\n }")
    path = Path(__file__).parent / sys.argv[1] / "answers.json"
    path.parent.mkdir(exist_ok=True)
    path.write_text("{\n" + ",\n".join(entries) + "\n}\n")
