"""Quick simulated data with a planted effect: imagining a hand damps mu on the other side."""

import numpy as np

from mizoo.io.channels.names import SENSORIMOTOR

CHANNELS = ("FC3", "FC4", "C3", "Cz", "C4", "CP3", "CP4")
CLASSES = ("left_hand", "right_hand")
CAP_64 = SENSORIMOTOR + tuple(
    "Fp1 Fpz Fp2 AF7 AF3 AFz AF4 AF8 F7 F5 F3 F1 Fz F2 F4 F6 F8 FT7 FT8 T7 T8 T9 T10 TP7 TP8 "
    "P7 P5 P3 P1 Pz P2 P4 P6 P8 PO7 PO3 POz PO4 PO8 O1 Oz O2 Iz".split()
)


def simulate_trials(n_trials=40, channels=CHANNELS, n_times=256, sfreq=128.0, seed=0, n_classes=2):
    """Return float32 trials of about unit variance, and balanced labels in random order."""
    rng = np.random.default_rng(seed)
    labels = rng.permutation(np.arange(n_trials) % n_classes)
    x = rng.standard_normal((n_trials, len(channels), n_times))
    times = np.arange(n_times) / sfreq
    for label, name in enumerate(["C4", "C3", "Cz"]):
        if name in channels:
            mu = np.sin(2 * np.pi * (11 * times + rng.random((n_trials, 1))))
            x[:, list(channels).index(name)] += mu * np.where(labels == label, 0.3, 1.5)[:, None]
    return x.astype(np.float32), labels


def simulate_raw(n_trials=20, channels=CHANNELS, sfreq=128.0, seed=0, markers=CLASSES):
    """Return an MNE Raw with a cue every 7 s, the first at 1 s."""
    import mne

    x, labels = simulate_trials(n_trials, channels, round(7 * sfreq), sfreq, seed, len(markers))
    info = mne.create_info(list(channels), sfreq, "eeg")
    raw = mne.io.RawArray(np.concatenate(x, axis=1).astype(float) * 15e-6, info, verbose="error")
    names = [markers[label] for label in labels]
    return raw.set_annotations(mne.Annotations(1 + 7 * np.arange(n_trials), 4.0, names))


def csp_decoder(seed=0, classes=CLASSES):
    """Return a small fitted Decoder, made without Lightning."""
    import torch

    from mizoo import Decoder, Recipe, nets
    from mizoo.io import read
    from mizoo.signal.alignment import align, mean_covariance

    recipe = Recipe(CHANNELS, classes, 64, (8, 30), (0.5, 2.5))
    trials = recipe.trials(
        read(simulate_raw(40, seed=seed)), dict(zip(CLASSES, classes, strict=True))
    )
    net = nets.create("csp-lda", **recipe.net_shape)
    net.fit(align(trials.signals), torch.from_numpy(trials.labels))
    net.head.weight.data /= 50  # so that probabilities are not all 0 or 1, and differences show
    net.head.bias.data /= 50
    return Decoder(recipe, net, "csp-lda", reference=mean_covariance(trials.signals))
