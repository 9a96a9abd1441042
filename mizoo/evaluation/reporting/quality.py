"""The state of the signal that a Decoder was given."""

from typing import NamedTuple

import numpy as np
from scipy.signal import welch

from mizoo.decoder.adaptation.modes import Decoded
from mizoo.decoder.cautions import describe_flags
from mizoo.evaluation.reporting.electrodes import Electrodes, scan
from mizoo.io.recording import Recording
from mizoo.signal.quality import Flags
from mizoo.signal.recipe import Recipe

HUM_DECIBELS = 10.0  # set by hand: a peak that is plain to see
_TOP_HERTZ = 70.0
_SPECTRUM_SECONDS = 120.0


class Quality(NamedTuple):
    """Figures on the channels that the Decoder used.

    Attributes:
        amplitude: The typical channel's RMS in the Decoder's band, in microvolts.
        electrodes: Their states over time.
        faulty: The channels that fail while others work, also those that it does not use.
        flags: What is wrong with each trial.
        flagged: The same in a sentence, which is empty if nothing is.
        moments: Where each trial lies among the frames of `electrodes`, in seconds.
        gaps: At how many places samples were lost.
        frequencies: In Hz, of `spectrum`: the median over channels, in dB of 1 uV^2/Hz.
        hum: The mains frequency and its height above its neighbours in dB, if it stands out.
    """

    sfreq: float
    amplitude: float | None
    electrodes: Electrodes
    faulty: frozenset[str]
    flags: list[Flags]
    flagged: str
    moments: np.ndarray
    gaps: int
    frequencies: np.ndarray
    spectrum: np.ndarray
    hum: tuple[int, float] | None


def signal_quality(recording: Recording, decoded: Decoded, recipe: Recipe) -> Quality:
    channels, trials = recipe.channels_in(recording.channels, recording.name), decoded.trials
    every = scan(recording)
    states = every.states[[every.channels.index(name) for name in channels]]
    # Of a long recording with no markers, the trials hold neither samples nor cues.
    typical = np.median(trials.signals.std(axis=-1), axis=0) if trials.signals.size else np.zeros(0)
    cues = trials.cues
    frequencies, spectrum = _spectrum(recording, channels)
    return Quality(
        recording.sfreq,
        float(np.median(typical[typical > 0])) if typical.any() else None,
        every._replace(channels=channels, states=states),
        every.odd_ones,
        decoded.flags,
        describe_flags(trials, decoded.flags, decoded.decidable),
        trials.onsets if cues is None else cues[:, 0] * recording.duration + cues[:, 1],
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
