"""Take the class information out of scalp regions or bands, leaving the signal plausible.

Zeroing a channel would break a spatial filter whether or not the channel told it anything.
Instead, the part to remove is swapped with that of other trials, chosen without the labels.
"""

import re
from collections.abc import Sequence

import numpy as np

from mizoo.io.channels.names import is_standard

MOTOR, FRONTAL = "motor", "frontal"
REGIONS = {
    FRONTAL: ("N", "NFp", "Fp", "AFp", "AF", "AFF", "F"),
    MOTOR: ("FFC", "FC", "FCC", "C", "CCP", "CP", "CPP"),
    "temporal": ("FFT", "FT", "FTT", "T", "TTP", "TP", "TPP", "A", "M"),
    "posterior": ("P", "PPO", "PO", "POO", "O", "OI", "I"),
}
RHYTHM = (7.0, 32.0)
BANDS = {
    "below 7 Hz": (0.0, 7.0),
    "mu, 7-13 Hz": (7.0, 13.0),
    "beta, 13-32 Hz": (13.0, 32.0),
    "above 32 Hz": (32.0, np.inf),
}


def region_of(channel: str) -> str:
    """Name the scalp region of an electrode; `unplaced` if its name is not a 10-05 one."""
    row = re.sub(r"(z|\d+h?)$", "", channel) if is_standard(channel) else ""
    return next((name for name, rows in REGIONS.items() if row in rows), "unplaced")


def without_channels(signals: np.ndarray, removed: np.ndarray, donors: np.ndarray) -> np.ndarray:
    """Swap what the other channels cannot predict of the `removed` ones (a mask).

    The spatial covariance is kept, so alignment and spatial filters work as before.
    """
    if not removed.any():
        return signals
    if removed.all():
        return signals[donors]
    covariance = (signals @ signals.swapaxes(1, 2)).astype(np.float64).sum(axis=0)
    inverse = np.linalg.pinv(covariance[np.ix_(~removed, ~removed)], rcond=1e-6, hermitian=True)
    weights = (covariance[np.ix_(removed, ~removed)] @ inverse).astype(signals.dtype)
    predicted = weights @ signals[:, ~removed]
    changed = signals.copy()
    changed[:, removed] = predicted + (signals[:, removed] - predicted)[donors]
    return changed


def band_of(signals: np.ndarray, sfreq: float, band: Sequence[float]) -> np.ndarray:
    """Keep the frequencies from `band[0]` up to, but without, `band[1]`."""
    # The cosine transform mirrors the window, so a drift does not leak into the higher bands.
    from scipy.fft import dct, idct

    length = signals.shape[-1]
    frequencies = np.arange(length) * sfreq / (2 * length)
    return idct(dct(signals) * ((frequencies >= band[0]) & (frequencies < band[1])))


def without_band(
    signals: np.ndarray, sfreq: float, band: Sequence[float], donors: np.ndarray
) -> np.ndarray:
    part = band_of(signals, sfreq, band)
    return signals - part + part[donors]


def only_band(
    signals: np.ndarray, sfreq: float, band: Sequence[float], donors: np.ndarray
) -> np.ndarray:
    part = band_of(signals, sfreq, band)
    return part + (signals - part)[donors]
