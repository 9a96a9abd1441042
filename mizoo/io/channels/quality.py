"""Channels that are flat, railed, noisy or incomplete."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from mizoo.io.channels.units import band_amplitudes

_PROBES = 30
_FACTOR = 5.0  # Working scalp electrodes differ by less than this, even with blinks.
_VALUES_PER_READ = 2**20


class Sampled(Protocol):
    """The part of a `Recording` that is judged."""

    @property
    def channels(self) -> Sequence[str]: ...
    @property
    def sfreq(self) -> float: ...
    @property
    def n_segments(self) -> int: ...
    @property
    def n_samples(self) -> int: ...
    def samples(self, channels: Sequence[str] | None, start: int, stop: int) -> np.ndarray: ...


def _missing_samples(recording: Sampled) -> np.ndarray:
    counts = np.zeros(len(recording.channels), np.int64)
    step = max(1, _VALUES_PER_READ // (len(counts) * recording.n_segments))
    for start in range(0, recording.n_samples, step):
        block = recording.samples(None, start, min(start + step, recording.n_samples))
        counts += (~np.isfinite(block)).sum(axis=(0, 2))
    return counts


def channel_faults(recording: Sampled) -> dict[str, str]:
    """Describe each channel that has NaN samples, or a 4-40 Hz amplitude far from the others'."""
    names = recording.channels
    amplitudes = band_amplitudes(
        lambda rows, start, stop: recording.samples([names[row] for row in rows], start, stop),
        range(len(names)),
        recording.n_samples,
        recording.sfreq,
        _PROBES,
    )
    usual = float(np.median(amplitudes[amplitudes > 0])) if (amplitudes > 0).any() else 0.0
    faults = {}
    for name, amplitude, missing in zip(
        names, amplitudes, _missing_samples(recording), strict=True
    ):
        against = f"{amplitude:.3g} uV, against {usual:.3g} on a typical channel"
        if missing:
            faults[name] = f"{missing:,} samples are NaN or infinite"
        elif np.isnan(amplitude):
            faults[name] = "railed"
        elif amplitude == 0:
            faults[name] = "flat"
        elif amplitude < usual / _FACTOR**2:
            faults[name] = f"nearly flat ({against})"
        elif amplitude > usual * _FACTOR:
            faults[name] = f"noisy ({against})"
    return faults
