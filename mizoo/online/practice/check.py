"""What is wrong with each electrode, from the last seconds of its signal."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np

from mizoo.io.channels.units import band_amplitudes
from mizoo.io.formats.contents import fetch_from
from mizoo.online.practice.tape import Tape
from mizoo.signal.filters import MAINS_HZ, filter_and_resample
from mizoo.signal.quality import corrupt_channels, flat_channels

CHECK_SECONDS, RECHECK_SECONDS = 2.0, 0.2
FAULT_LINGERS = 4  # checks, so that a borderline one does not flicker
TRACE_SFREQ, TRACE_BAND = 64, (1.5, 28.0)
# All set by hand, and in microvolts. Scalp EEG has 2 to 50 RMS from 4 to 40 Hz.
FLAT_BELOW, RAILED_FROM, NOISY_FROM, HUM_FROM = 0.2, 1000.0, 100.0, 10.0
CLIPPED_SHARE = 0.1
OUTLIER_FACTOR = 5.0


class Electrode(NamedTuple):
    """One channel's state.

    Attributes:
        fault: `missing`, `railed`, `flat`, `mains` or `noisy`; None if it works.
        amplitude: RMS microvolts from 4 to 40 Hz.
        trace: Its filtered samples, to be drawn.
    """

    fault: str | None
    amplitude: float
    trace: list[int]


class SignalCheck:
    """Checks the end of a tape, again and again."""

    def __init__(self, tape: Tape) -> None:
        self._tape, self._due = tape, tape.n_samples(CHECK_SECONDS)
        self._recent: deque[list[Electrode]] = deque(maxlen=FAULT_LINGERS)
        self._view: list[dict[str, Any]] | None = None

    def advance(self) -> None:
        tape = self._tape
        window = tape.latest(CHECK_SECONDS)
        if tape.count < self._due or window.shape[1] < tape.n_samples(CHECK_SECONDS):
            return
        self._due = tape.count + tape.n_samples(RECHECK_SECONDS)
        self._recent.appendleft(check_signal(window, tape.sfreq))
        self._view = [
            states[0]._asdict() | {"fault": next((s.fault for s in states if s.fault), None)}
            for states in zip(*self._recent, strict=True)
        ]

    def view(self) -> list[dict[str, Any]] | None:
        return self._view


def check_signal(window: np.ndarray, sfreq: float) -> list[Electrode]:
    """Judge each row of `CHECK_SECONDS` of unfiltered microvolts."""
    missing = corrupt_channels(window)
    window = np.where(missing[:, None], 0, window)
    n_chans, length = window.shape
    amplitudes = band_amplitudes(fetch_from(window), range(n_chans), length, sfreq)
    railed, amplitudes = np.isnan(amplitudes) | _at_a_limit(window), np.nan_to_num(amplitudes)
    stuck = flat_channels(window, sfreq) | railed
    usual = np.median(amplitudes[~stuck]) if not stuck.all() else 0.0
    faults = {
        "missing": missing,
        "railed": railed,
        "flat": stuck | (amplitudes < FLAT_BELOW),
        "mains": _hum(window, sfreq) > np.maximum(HUM_FROM, amplitudes),
        "noisy": amplitudes > min(NOISY_FROM, OUTLIER_FACTOR * usual),
    }
    n_points = int(length / sfreq * TRACE_SFREQ)
    traces = filter_and_resample(window, sfreq, TRACE_BAND, TRACE_SFREQ, n_points)
    return [
        Electrode(
            next((name for name, rows in faults.items() if rows[row]), None),
            round(float(amplitudes[row]), 1),
            traces[row].clip(-999, 999).round().astype(int).tolist(),
        )
        for row in range(n_chans)
    ]


def _at_a_limit(window: np.ndarray) -> np.ndarray:
    """Mark the rows that sit at a large extreme, even if they never move, or if all do."""
    size = np.abs(window)
    limit = size.max(axis=1, keepdims=True)
    return (limit[:, 0] >= RAILED_FROM) & ((size == limit).mean(axis=1) >= CLIPPED_SHARE)


def _hum(window: np.ndarray, sfreq: float) -> np.ndarray:
    """Measure the RMS within 1.5 Hz of whichever mains frequency is stronger."""
    length = window.shape[1]
    taper, hz = np.hanning(length), np.fft.rfftfreq(length, 1 / sfreq)
    spectrum = np.fft.rfft((window - window.mean(axis=1, keepdims=True)) * taper)
    power = 2 * np.abs(spectrum) ** 2 / (length * (taper**2).sum())
    return np.sqrt(np.max([power[:, abs(hz - hum) <= 1.5].sum(axis=1) for hum in MAINS_HZ], axis=0))
