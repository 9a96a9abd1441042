"""Band-pass and resample windows, each from its own samples alone.

Because no sample outside a window matters, a file, its epochs and a live stream all give the
same trial, and a decision never waits for later samples.
"""

import functools
import math

import numpy as np

MAINS_HZ = (50.0, 60.0)
BUTTERWORTH_ORDER = 4
PADDING_SECONDS = 0.5

Band = tuple[float, float]


def filter_and_resample(
    windows: np.ndarray, sfreq: float, band: Band | None, new_sfreq: float, n_times: int
) -> np.ndarray:
    """Turn windows `(..., n)` at `sfreq` into float32 `(..., n_times)` at `new_sfreq`.

    The offset and mains hum are regressed out first: a filter alone would let them leak in at
    the window's edges. The rest is one multiplication in the frequency domain.
    """
    length = windows.shape[-1]
    signal = (windows - windows[..., :1]).astype(np.float32, copy=False).reshape(-1, length)
    nuisance = _nuisance_basis(length, sfreq)
    signal -= (signal @ nuisance) @ nuisance.T
    if band is not None or sfreq != new_sfreq or length != n_times:
        # A whole number of seconds holds a whole number of samples at both rates.
        seconds = math.ceil(length / sfreq + 2 * PADDING_SECONDS)
        n_in, n_out = round(seconds * sfreq), round(seconds * new_sfreq)
        spectrum = np.fft.rfft(_extend(signal, n_in))[:, : (min(n_in, n_out) + 1) // 2]
        gain = _gain(spectrum.shape[-1], sfreq / n_in, band) * np.float32(n_out / n_in)
        signal = np.fft.irfft(spectrum * gain, n_out)[:, :n_times]
    return np.ascontiguousarray(signal, dtype=np.float32).reshape(*windows.shape[:-1], n_times)


def _extend(signal: np.ndarray, total: int) -> np.ndarray:
    """Continue both ends by odd reflection, fading out; the front wraps round to the back."""
    length = signal.shape[-1]
    edge = min((total - length) // 2, length - 1)
    fade = np.cos(np.linspace(0, np.pi / 2, edge, dtype=np.float32)) ** 2
    extended = np.zeros((len(signal), total), dtype=np.float32)
    extended[:, :length] = signal
    extended[:, length : length + edge] = (
        2 * signal[:, -1:] - signal[:, -2 : -edge - 2 : -1]
    ) * fade
    extended[:, total - edge :] = (2 * signal[:, :1] - signal[:, edge:0:-1]) * fade[::-1]
    return extended


@functools.lru_cache(maxsize=32)
def _gain(n_bins: int, resolution: float, band: Band | None) -> np.ndarray:
    """An analogue Butterworth band-pass run forwards and backwards: the same at every rate."""
    if band is None:
        return np.ones(n_bins, dtype=np.float32)
    low, high = band
    frequencies = np.maximum(np.arange(n_bins) * resolution, 1e-6)
    distance = (frequencies**2 - low * high) / (frequencies * (high - low))
    return (1 / (1 + distance ** (2 * BUTTERWORTH_ORDER))).astype(np.float32)


@functools.lru_cache(maxsize=32)
def _nuisance_basis(length: int, sfreq: float) -> np.ndarray:
    """Orthonormal columns spanning a constant and hum that is slightly off its nominal pitch."""
    times = np.arange(length) / sfreq
    ramp = np.linspace(-1, 1, length)
    degree = min(3, math.floor(length / sfreq + 0.1))  # longer windows drift further out of phase
    columns = [np.ones(length)]
    for hum in MAINS_HZ:
        if hum < sfreq / 2:
            for wave in (np.sin(2 * np.pi * hum * times), np.cos(2 * np.pi * hum * times)):
                columns += [wave * ramp**power for power in range(degree + 1)]
    return np.linalg.qr(np.stack(columns, axis=1))[0].astype(np.float32)
