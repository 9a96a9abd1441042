import numpy as np
import pytest

from mizoo.online.practice.check import check_signal


@pytest.mark.parametrize(("sfreq", "mains"), [(125.0, 60), (250.0, 50), (1000.0, 60)])
def test_each_fault_is_named_and_an_offset_or_mild_hum_is_none(sfreq, mains):
    times = np.arange(round(2 * sfreq)) / sfreq
    eeg = np.random.default_rng(0).normal(0, 1.2 * np.sqrt(sfreq), (11, len(times)))
    hum = np.sin(2 * np.pi * mains * times)
    window = eeg + 30_000
    window[1] += 10 * hum
    window[2] += 200 * hum
    window[3] = 0
    window[4] = -187_500
    window[5] = np.minimum(187_500, 187_400 + 300 * np.sin(2 * np.pi * 3 * times) + eeg[5])
    window[6] = 8 * eeg[6]
    window[7, 5] = np.nan
    found = check_signal(window.astype(np.float32), sfreq)
    faults = [None, None, "mains", "flat", "railed", "railed", "noisy", "missing", None, None, None]
    assert [electrode.fault for electrode in found] == faults
    # White noise has 36 Hz of its power in the band.
    assert found[0].amplitude == pytest.approx(1.2 * np.sqrt(2 * 36), rel=0.25)
    assert all(np.isfinite(electrode.amplitude) for electrode in found)  # JSON has no NaN
    assert len(found[0].trace) == 128
