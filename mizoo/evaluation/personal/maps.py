"""What a personal decoder reads: its patterns on the scalp, and the power at the hand areas."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.signal import spectrogram

from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.io.channels.names import is_standard, positions
from mizoo.io.recording import Recording
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials, same_length

BANDS = {"8-13 Hz": (8, 13), "14-30 Hz": (14, 30)}
_SFREQ, _PASSED, _SHOWN = 80, (4.0, 36.0), (6, 32)
_FRAME, _HOP = 40, 8  # half a second, ten times a second
_BEFORE_CUE = -1.25
_ENOUGH_TO_AVERAGE = 8


class Spectra(NamedTuple):
    """The power of every clean trial, in dB from its recording's mean at each channel and rate.

    Attributes:
        decibels: `(trials, channels, hertz, seconds)`.
        evidence: The Decoder's centred log probabilities for them, `(trials, classes)`.
        read: The seconds after the cue that the Decoder reads.
    """

    decibels: np.ndarray
    channels: list[str]
    hertz: np.ndarray
    seconds: np.ndarray
    labels: np.ndarray
    evidence: np.ndarray
    read: Sequence[float]

    def pattern(self, label: int, band: Sequence[float]) -> dict[str, float]:
        """Give each channel's covariance with the evidence for a class (Haufe et al. 2014).

        It is in dB for a standard deviation of evidence. Unlike a filter's weights, it is zero
        where a channel serves only to cancel noise.
        """
        inside = self.decibels[:, :, (band[0] <= self.hertz) & (self.hertz <= band[1])]
        power = inside[..., self.seconds >= self.read[0]].mean((2, 3))
        evidence = self.evidence[:, label] - self.evidence[:, label].mean()
        covariance = evidence @ power / len(power) / max(evidence.std(), 1e-12)
        return dict(zip(self.channels, covariance.tolist(), strict=True))

    @property
    def has_baseline(self) -> bool:
        return bool(self.seconds[0] < -0.5)

    def change(self, label: int, channel: str) -> np.ndarray:
        """Give a class's mean `(hertz, seconds)`, less that before the cue or of all classes."""
        own = self.decibels[:, self.channels.index(channel)]
        if self.has_baseline:
            level = own[..., self.seconds < -0.25].mean((0, 2))[:, None]
        else:
            level = np.mean([own[self.labels == each].mean(0) for each in {*self.labels}], axis=0)
        return own[self.labels == label].mean(0) - level

    def nearest(self, places: Sequence[str]) -> list[str]:
        distances = np.linalg.norm(positions(places)[:, None] - positions(self.channels), axis=-1)
        return list(dict.fromkeys(self.channels[row] for row in distances.argmin(1)))


def measure(
    decoder: Decoder, recordings: Sequence[Recording], parts: Sequence[Trials]
) -> Spectra | None:
    """Cut the cues of `parts` again, on all placed channels. None if that cannot be done."""
    first, *others = recordings
    channels = [
        c for c in first.channels if is_standard(c) and all(c in r.channels for r in others)
    ]
    read = same_length(parts)[0].window or decoder.recipe.window
    reference = "average" if len(channels) >= _ENOUGH_TO_AVERAGE else "recorded"
    for start in (_BEFORE_CUE, 0.0, read[0]):
        with suppress(MizooError):
            window = (min(start, read[0]), read[1])
            recipe = Recipe(
                channels, decoder.recipe.classes, _SFREQ, _PASSED, window, "none", reference
            )
            cut = [Epoching(recipe).recut(*pair) for pair in zip(recordings, parts, strict=True)]
            if 2 * sum(map(len, cut)) > sum(map(len, parts)) and recipe.n_times >= _FRAME:
                return _spectra(decoder, parts, cut, recipe, read)
    return None


def _spectra(
    decoder: Decoder,
    parts: Sequence[Trials],
    cut: Sequence[Trials],
    recipe: Recipe,
    read: Sequence[float],
) -> Spectra | None:
    rows = []
    working = np.all([wide.signals.any((0, 2)) for wide in cut if len(wide)], axis=0)
    for part, wide in zip(parts, cut, strict=True):
        kept = np.isin(part.onsets, wide.onsets)
        clean = decoder.aligned(part).clean[kept] & (wide.labels >= 0)
        if not clean.any():
            continue
        hertz, seconds, power = spectrogram(
            wide.signals[clean][:, working], _SFREQ, "hann", _FRAME, _FRAME - _HOP, nfft=_SFREQ
        )
        shown = (_SHOWN[0] <= hertz) & (hertz <= _SHOWN[1])
        decibels = 10 * np.log10(power[:, :, shown] + 1e-12)
        logits = np.log(decoder.probabilities(part)[kept][clean] + 1e-6)
        level = decibels.mean((0, 3), keepdims=True)
        rows.append((decibels - level, wide.labels[clean], logits - logits.mean(1, keepdims=True)))
    if not rows or not working.any():
        return None
    decibels, labels, evidence = map(np.concatenate, zip(*rows, strict=True))
    channels = np.array(recipe.channels)[working].tolist()
    seconds = seconds + recipe.window[0]
    return Spectra(decibels, channels, hertz[shown], seconds, labels, evidence, read)
