import mne
import numpy as np
import pytest

from mizoo import nets
from mizoo.decoder.decoder import Decoder
from mizoo.io import read
from mizoo.signal.alignment import mean_covariance, normalize
from mizoo.signal.recipe import Recipe

CHANNELS = ["Fz", "c4..", "Cz", "C3"]
CLASSES = ["left_hand", "right_hand"]
SFREQ = 100.0


def _raw(seed, n_trials=24):
    """A cue every 2 s; for 1.5 s after it, the opposite side's rhythm weakens."""
    rng = np.random.default_rng(seed)
    signal = 10e-6 * rng.normal(size=(len(CHANNELS), int(SFREQ) * (2 * n_trials + 2)))
    labels = rng.permutation(np.arange(n_trials) % 2)
    onsets = 1.003 + 2 * np.arange(n_trials)
    for onset, label in zip(onsets, labels, strict=True):
        signal[(1, 3)[label], round(onset * SFREQ) : round((onset + 1.5) * SFREQ)] *= 0.4
    raw = mne.io.RawArray(signal, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose=False)
    return raw.set_annotations(mne.Annotations(onsets, 1.5, [CLASSES[label] for label in labels]))


@pytest.fixture(scope="session")
def make_decoder():
    def make(net="elm", **recipe_args):
        recipe = Recipe(["C3", "Cz", "C4"], CLASSES, 64, (8, 30), (0.25, 1.25), **recipe_args)
        trials = recipe.trials(read(_raw(seed=0)))
        reference = mean_covariance(trials.signals)
        args = {"elm": {"chunk_size": 4, "seed": 0}, "eegnet": {"k1": 16}}.get(net, {})
        network = nets.create(net, **recipe.net_shape, **args)
        if hasattr(network, "fit"):
            x = normalize(trials.signals, recipe.normalize, reference)
            network.fit(x, x.new_tensor(trials.labels).long())
        return Decoder(recipe, network, net, args, reference)

    return make


@pytest.fixture(scope="session")
def decoder(make_decoder):
    return make_decoder()


@pytest.fixture
def raw():
    return _raw(seed=1)
