"""The state of the signal that a Decoder was given."""

from typing import NamedTuple

import numpy as np
from scipy.signal import welch

from mizoo.io.channels.quality import channel_faults
from mizoo.io.recording import Recording
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

LOUD = 3.0
"""A trial is loud where a channel's amplitude is this many times its median."""
HUM_DECIBELS = 10.0
_TOP_HERTZ = 70.0
_SPECTRUM_SECONDS = 120.0


class Quality(NamedTuple):
    """Figures on the channels that the Decoder used.

    Attributes:
        amplitude: The typical channel's RMS in the Decoder's band, in microvolts.
        loud: For each trial, whether it is far louder than the others.
        faults: What is wrong with each faulty channel.
        gaps: At how many places samples were lost.
        frequencies: In Hz, of `spectrum`: the median over channels, in dB of 1 uV^2/Hz.
        hum: The mains frequency and its height above its neighbours in dB, if it stands out.
    """

    channels: tuple[str, ...]
    sfreq: float
    amplitude: float
    loud: np.ndarray
    faults: dict[str, str]
    gaps: int
    frequencies: np.ndarray
    spectrum: np.ndarray
    hum: tuple[int, float] | None


def signal_quality(recording: Recording, trials: Trials, recipe: Recipe) -> Quality:
    channels = recipe.channels_in(recording.channels, recording.name)
    amplitudes = trials.signals.std(axis=-1)
    typical = np.median(amplitudes, axis=0)
    live = typical > 0
    frequencies, spectrum = _spectrum(recording, channels)
    return Quality(
        channels,
        recording.sfreq,
        float(np.median(typical[live])) if live.any() else 0.0,
        (amplitudes[:, live] > LOUD * typical[live]).any(axis=1),
        {name: fault for name, fault in channel_faults(recording).items() if name in channels},
        len(recording.gaps),
        frequencies,
        spectrum,
        _hum(frequencies, spectrum),
    )


def _spectrum(recording: Recording, channels: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    length = min(recording.n_samples, round(_SPECTRUM_SECONDS * recording.sfreq))
    first = (recording.n_samples - length) // 2
    samples = np.nan_to_num(recording.samples(channels, first, first + length), posinf=0, neginf=0)
    segment = min(length, round(recording.sfreq))
    frequencies, density = welch(samples, recording.sfreq, nperseg=segment, average="median")
    shown = (frequencies >= 1) & (frequencies <= _TOP_HERTZ) & (frequencies < recording.sfreq / 2)
    typical = np.median(density.mean(axis=0), axis=0)
    return frequencies[shown], 10 * np.log10(typical[shown].astype(np.float64) + 1e-12)


def _hum(frequencies: np.ndarray, spectrum: np.ndarray) -> tuple[int, float] | None:
    heights = {}
    for mains in (50, 60):
        distance = np.abs(frequencies - mains)
        at, beside = spectrum[distance <= 1], spectrum[(distance > 2) & (distance <= 5)]
        if len(at) and len(beside):
            heights[mains] = float(at.max() - beside.max())
    found = max(heights.items(), key=lambda pair: pair[1], default=None)
    return found if found and found[1] >= HUM_DECIBELS else None
