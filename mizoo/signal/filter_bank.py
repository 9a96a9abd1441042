"""A fixed bank of linear-phase band-passes, for networks and augmentations that work by band."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor
from torch.nn import functional as F

from mizoo.common.errors import MizooError

Bands = Sequence[Sequence[float]]

RHYTHMS = ((4.0, 7.0), (8.0, 13.0), (13.0, 32.0))
"""Theta, mu and beta in Hz, as HS-CNN defines them."""


def design_bank(bands: Bands, sfreq: float, n_times: int) -> Tensor:
    """Return Hamming-window FIR filters `(n_bands, taps)`, 1 s long, with unit gain mid-band."""
    try:
        edges = [(float(low), float(high)) for low, high in bands]
    except (TypeError, ValueError):
        edges = []
    if not edges:
        raise MizooError(f"bands must be a list of [low, high] in Hz, not {bands!r:.80}.")
    for low, high in edges:
        if not 0 < low < high < sfreq / 2:
            raise MizooError(
                f"The band {low:g}-{high:g} Hz must rise, and lie between 0 and half the rate of "
                f"{sfreq:g} Hz. Change bands, or raise --data.sfreq."
            )
    half = math.floor(sfreq / 2 + 0.5)
    if n_times <= half:
        raise MizooError(
            f"The filter bank needs trials longer than {half} samples (0.5 s), not {n_times}. "
            "Lengthen the window."
        )
    time = torch.arange(-half, half + 1, dtype=torch.float32) / sfreq
    lows, highs = torch.tensor(edges, dtype=torch.float32).T[..., None]
    taps = highs * torch.sinc(2 * highs * time) - lows * torch.sinc(2 * lows * time)
    taps = taps * (0.54 + 0.46 * torch.cos(math.pi * time * sfreq / half))
    return taps / (taps * torch.cos(math.pi * (lows + highs) * time)).sum(1, keepdim=True)


def split_bands(x: Tensor, bank: Tensor) -> Tensor:
    """Filter `(batch, channels, time)` into `(batch, n_bands, channels, time)`, without delay."""
    n_times, half = x.shape[-1], bank.shape[1] // 2
    padded = F.pad(x, (half, half), mode="reflect")
    if torch.compiler.is_compiling() or torch.jit.is_tracing():  # exporters lack the FFT
        return F.conv2d(padded[:, None], bank[:, None, None])
    size = 64 * math.ceil(padded.shape[-1] / 64)
    dtype = torch.promote_types(x.dtype, torch.float32)
    spectra = torch.fft.rfft(padded.to(dtype), size)[:, None]
    responses = torch.fft.rfft(bank.to(dtype), size)[:, None]
    return torch.fft.irfft(spectra * responses, size)[..., 2 * half : 2 * half + n_times].to(
        x.dtype
    )
