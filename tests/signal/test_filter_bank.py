import numpy as np
import pytest
import torch
from scipy import ndimage, signal

from mizoo.signal.filter_bank import RHYTHMS, design_bank, split_bands


@pytest.mark.parametrize(("sfreq", "taps"), [(250, 251), (160, 161)])
def test_the_bank_is_scipys_filter_centred_on_a_reflected_signal(sfreq, taps):
    x = np.random.default_rng(0).standard_normal((2, 3, 300))
    bands = split_bands(torch.from_numpy(x), design_bank(RHYTHMS, sfreq, 300))
    for index, band in enumerate(RHYTHMS):
        fir = signal.firwin(taps, band, pass_zero=False, window="hamming", fs=sfreq)
        expected = ndimage.convolve1d(x, fir, mode="mirror")
        np.testing.assert_allclose(bands[:, index], expected, atol=1e-5)


@pytest.mark.parametrize("sfreq", [250, 160])
def test_each_rhythm_lands_in_its_own_band(sfreq):
    time = torch.arange(int(3.5 * sfreq)) / sfreq
    sines = torch.sin(2 * torch.pi * torch.tensor([5.5, 10.5, 22])[:, None, None] * time)
    energy = split_bands(sines, design_bank(RHYTHMS, sfreq, len(time))).square().sum((2, 3))
    assert (energy.diagonal() / energy.sum(1) > 0.95).all()
