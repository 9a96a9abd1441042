import mne
import numpy as np
import pytest

from mizoo import load
from mizoo.evaluation.control import train_control
from mizoo.io import read

CHANNELS, SFREQ = ["C3", "Cz", "C4", "CP3", "CP4"], 80
DAMPED = {"left_hand": [2, 4], "right_hand": [0, 3], "rest": []}


def person(seed, cues=None, seconds=None, imagery=4.0):
    """Imagining a hand weakens the rhythm on the other side. Cues are (onset, class)."""
    rng = np.random.default_rng(seed)
    if cues is None:
        onsets = np.cumsum(rng.uniform(7, 10, 10)).round(1)
        cues = list(
            zip(onsets, rng.permutation([*DAMPED, *DAMPED, *DAMPED, "left_hand"]), strict=True)
        )
    n_samples = round((seconds or cues[-1][0] + 8) * SFREQ)
    noise, rhythm = rng.normal(size=(2, len(CHANNELS), n_samples))
    rhythm = 3 * mne.filter.filter_data(rhythm, SFREQ, 9, 13, verbose="error")
    for onset, name in cues:
        rhythm[DAMPED[name], round((onset + 0.3) * SFREQ) : round((onset + imagery) * SFREQ)] *= 0.2
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    raw = mne.io.RawArray(5e-6 * (noise + rhythm), info, verbose="error")
    return raw.set_annotations(mne.Annotations([at for at, _ in cues], 4, [n for _, n in cues]))


@pytest.fixture(scope="session")
def trained():
    return train_control(load("motor"), [read(person(seed)) for seed in (1, 2)], false_rate=1)


@pytest.fixture
def detector(trained):
    return trained.decoder
