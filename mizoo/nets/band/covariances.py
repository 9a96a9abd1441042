"""Robust covariances per frequency band, flattened by matrix products alone."""

import math
from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.band.settings import Settings
from mizoo.nets.base import samples
from mizoo.signal.cues import SHORTEST_SECONDS

FRAME_SECONDS = 1.0
HOP_SECONDS = 0.25
_TINY = 1e-12  # a bound, never an addend: ONNX's optimiser takes adding it for adding nothing


def square_roots(matrices: Tensor, steps: int) -> tuple[Tensor, Tensor]:
    """Return `A^(1/2)` and `A^(-1/2)` by the coupled Newton-Schulz iteration.

    An eigenvalue that is 1/k of the Frobenius norm needs about `4 + log(k) / log(2.25)` steps.
    """
    identity = torch.eye(matrices.shape[-1], dtype=matrices.dtype, device=matrices.device)
    norm = matrices.square().sum((-2, -1), keepdim=True).sqrt()
    root, inverse = matrices / norm, identity.expand_as(matrices)
    for _ in range(steps):
        step = 1.5 * identity - 0.5 * inverse @ root
        root, inverse = root @ step, step @ inverse
    return root * norm.sqrt(), inverse / norm.sqrt()


class BandCovariances(nn.Module):
    """Maps trials to a matrix per band, `(batch, n_bands, n_chans, n_chans)`.

    The matrices add up to about the square root of the trial's covariance, which tames strong
    sources as the tangent space's logarithm does. Each is one band's share of that root.
    Channels that are all zeros give zero rows and columns, and change no other entry.

    Args:
        n_times: Samples in a trial.
        sfreq: Their rate in Hz.
        centres: Rising peaks of triangular bands, in Hz.
        level: How much of each frame's overall amplitude stays: from 0 (none, so an artefact
            weighs no more than any other frame) to 2 (its whole power).
        last_weight: The weight of the last frame; the first has 1.
        floor: Added to every eigenvalue, as a share of their mean. It bounds the condition number.
    """

    kernels: Tensor
    bank: Tensor
    frame_weights: Tensor

    def __init__(
        self,
        n_times: int,
        sfreq: float,
        centres: Sequence[float],
        level: float,
        last_weight: float,
        floor: float = Settings.eigenvalue_floor,
    ) -> None:
        super().__init__()
        rising = all(low < high for low, high in pairwise(centres))
        if not (2 <= len(centres) <= 64 and rising and centres[0] > 0 and centres[-1] < sfreq / 2):
            raise MizooError(
                f"bands must be 2 to 64 rising frequencies below {sfreq / 2:g} Hz, not {centres}."
            )
        length, self.hop = samples(FRAME_SECONDS, sfreq), samples(HOP_SECONDS, sfreq)
        if n_times < samples(SHORTEST_SECONDS, sfreq):
            raise MizooError(f"The window must last at least {SHORTEST_SECONDS:g} s.")
        self.padding, self.level, self.floor = (length - self.hop) // 2, level, floor

        hertz = torch.arange(math.floor(centres[0]), math.ceil(centres[-1]) + 1.0)[:, None]
        times = (torch.arange(length) + 0.5) / length
        phase = 2 * math.pi * hertz * times * (length / sfreq)
        # Scaled so that the squared outputs add up to the power of the signal in the bands.
        taper = torch.sin(math.pi * times) * 2 / length
        waves = torch.stack([phase.cos(), phase.sin()], 1) * taper
        self.register_buffer("kernels", waves.reshape(-1, 1, length))

        peaks = torch.tensor([centres[0] - 1.0, *centres, centres[-1] + 1.0])
        up, down = (hertz - peaks[:-2]) / peaks.diff()[:-1], (peaks[2:] - hertz) / peaks.diff()[1:]
        self.register_buffer("bank", torch.minimum(up, down).clamp_min(0).T.contiguous())

        n_frames = (n_times + 2 * self.padding - length) // self.hop + 1
        weights = torch.linspace(1, last_weight, n_frames)
        self.register_buffer("frame_weights", weights / weights.sum())

    def forward(self, x: Tensor) -> Tensor:
        return self.with_power(x)[0]

    def with_power(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Also give each band's log power `(batch, n_bands)`, which `level` may take out."""
        # The iterations below do not converge to the same root in half precision.
        with torch.autocast(x.device.type, enabled=False):
            x = x.to(self.kernels.dtype)
            if torch.compiler.is_compiling() or torch.is_grad_enabled() or not x.is_cpu:
                return self._shares(x)
            used = x.abs().amax((0, 2)).nonzero()[:, 0] if len(x) else x
            if len(used) in (0, x.shape[1]):
                return self._shares(x)
            found, power = self._shares(x[:, used])  # a small headset costs far less alone
            shares = found.new_zeros(*power.shape, x.shape[1], x.shape[1])
            shares[:, :, used[:, None], used] = found
            return shares, power

    def _weights(self, n_frames: int) -> Tensor:
        """Frames keep their weight whatever the trial's length; extra ones weigh as the last."""
        frames = torch.arange(n_frames, device=self.bank.device)
        weights = self.frame_weights[frames.clamp_max(len(self.frame_weights) - 1)]
        return weights / weights.sum()

    def _shares(self, x: Tensor) -> tuple[Tensor, Tensor]:
        n_chans, n_bins = x.shape[1], self.bank.shape[1]
        n_present = (x.abs().amax(-1) > 0).sum(-1).clamp_min(1)[:, None, None]
        spectra = nn.functional.conv1d(
            x.reshape(-1, 1, x.shape[-1]), self.kernels, stride=self.hop, padding=self.padding
        ).unflatten(0, (-1, n_chans))
        power = (spectra.square().sum((1, 2))[:, None] / n_present).clamp_min(_TINY)
        weights = self._weights(spectra.shape[-1])
        gain = (weights * power ** (self.level / 2 - 1)).sqrt()
        spectra = (spectra * gain[:, None]).reshape(-1, n_chans, n_bins, 2 * gain.shape[-1])
        spectra = spectra.transpose(1, 2)
        by_bin = (spectra @ spectra.transpose(-1, -2)).flatten(2)
        bands = (self.bank @ by_bin).reshape(-1, len(self.bank), n_chans, n_chans)

        total = bands.sum(1)
        identity = torch.eye(n_chans, dtype=x.dtype, device=x.device)
        mean = ((total * identity).sum((1, 2), keepdim=True) / n_present).clamp_min(_TINY)
        root, _ = square_roots(total / mean + self.floor * identity, steps=12)
        _, quarter = square_roots(root, steps=8)
        shares = quarter[:, None] @ (bands / mean.sqrt()[:, None]) @ quarter[:, None]
        by_band = (bands * identity).sum((2, 3)) / (n_present * mean)[:, 0]
        return shares, (power.log() * weights).sum(-1) + by_band.clamp_min(_TINY).log()
