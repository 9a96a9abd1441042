from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import fractional_matrix_power

from mizoo import MizooError, Recipe
from mizoo.signal import Trials
from mizoo.signal.aligner import Aligner
from mizoo.signal.quality import flat_channels
from mizoo.signal.screening import Limits, quantile

NAMES = ["C3", "CP3", "FC3", "Cz", "Pz", "C4", "CP4", "FC4"]
RECIPE = Recipe(NAMES, ["a", "b"], 80, (8, 30), (0.5, 3.5), baseline=(-1, 0))
MODES = ["offline", "online"]


def trials(n=16, seed=0):
    """Channels that share nine tenths of their power, as neighbours on a scalp do."""
    rng = np.random.default_rng(seed)
    x = 10 * (rng.normal(size=(n, 8, 320)) + 3 * rng.normal(size=(n, 1, 320))).astype(np.float32)
    return Trials(x[..., 80:], np.arange(n) % 2, 8.0 * np.arange(n), baseline=x[..., :80])


def aligned(some, mode, **settings):
    return getattr(Aligner(RECIPE, **settings), mode)(some)


def root(*stretches):
    mean = np.mean([x.astype(float) @ x.T / x.shape[1] for part in stretches for x in part], 0)
    return fractional_matrix_power(mean, -0.5)


def test_clean_trials_get_plain_euclidean_alignment():
    some = trials()
    whole, causal = (aligned(some, mode) for mode in MODES)
    assert not any(whole.flags + causal.flags)
    np.testing.assert_allclose(whole.x, root(some.signals, some.baseline) @ some.signals, atol=1e-4)
    for n in (1, 2, 16):
        expected = root(some.signals[:n], some.baseline[:n]) @ some.signals[n - 1]
        np.testing.assert_allclose(causal.x[n - 1], expected, atol=1e-4)


@pytest.mark.parametrize("mode", MODES)
@given(
    row=st.integers(0, 15),
    channels=st.sampled_from([[0], [3], [0, 5], list(range(8))]),
    start=st.integers(0, 180),
    size=st.sampled_from([200, 1e3, 1e6]),
)
def test_a_burst_is_flagged_and_changes_no_other_trial(mode, row, channels, start, size):
    some = trials()
    others = np.arange(16) != row
    noise = np.random.default_rng(1).normal(0, size, (len(channels), 60))
    expected = aligned(some[others], mode).x
    some.signals[row, channels, start : start + 60] += noise
    found = aligned(some, mode)
    assert found.flags == [("artefact",) * (each == row) for each in range(16)]
    np.testing.assert_allclose(found.x[others], expected, atol=1e-3)
    assert found.x[row].square().mean() < 10


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(("flag", "gain", "noise"), [("flat", 1e-3, 0), ("noisy", 1, 70)])
def test_a_failing_electrode_is_left_out_until_it_recovers(mode, flag, gain, noise):
    some, failing = trials(), slice(4, 12)
    for x in (some.signals, some.baseline):
        x[failing, 0] = gain * x[failing, 0] + np.random.default_rng(1).normal(
            0, noise, x[failing, 0].shape
        )
    found = aligned(some, mode)
    assert found.flags == [(f"{flag}:C3",) * (4 <= row < 12) for row in range(16)]
    assert found.clean.all() and found.x[12:, 0].std() > 0.5 and not found.x[failing, 0].any()
    without = some.transformed(lambda x: x * (np.arange(8) > 0)[:, None])
    np.testing.assert_allclose(found.x[failing], aligned(without, mode).x[failing], atol=1e-4)


@pytest.mark.parametrize("mode", MODES)
def test_with_no_channel_near_a_hand_area_nothing_is_decided(mode):
    some = trials()
    some.signals[5, :3] *= 1e-3
    found = aligned(some, mode)
    assert found.trust.tolist() == [row != 5 for row in range(16)] == found.clean.tolist()


@pytest.mark.parametrize("gain", [0.1, 30])
def test_a_lasting_change_of_gain_restarts_online_alignment(gain):
    some = trials(40)
    some.signals[20:] *= gain
    some.baseline[20:] *= gain
    found = aligned(some, "online")
    [step] = [row for row, flags in enumerate(found.flags) if "step" in flags]
    assert step == (23 if gain < 1 else 28) and not any(found.flags[step + 1 :])
    np.testing.assert_allclose(found.x[step:], aligned(some[step:], "online").x, atol=1e-4)
    assert "step" not in sum(aligned(some, "online", hop=0.25).flags, ())


def test_an_electrode_that_comes_to_life_restarts_online_alignment():
    some = trials()
    some.signals[:6, 3] = some.baseline[:6, 3] = 0
    found = aligned(some, "online")
    assert found.flags == [("step",) * (row == 6) for row in range(16)]
    np.testing.assert_allclose(found.x[6:], aligned(some[6:], "online").x, atol=1e-4)


def test_a_loud_baseline_is_dropped_and_its_trial_kept():
    some = trials()
    some.baseline[3, 1] *= 100
    found = aligned(some, "offline")
    assert found.flags[3] == ("artefact:baseline",) and found.clean.all()
    expected = root(some.signals, np.delete(some.baseline, 3, 0)) @ some.signals
    np.testing.assert_allclose(found.x, expected, atol=1e-4)


def test_if_every_trial_is_marked_bad_they_still_align():
    found = aligned(replace(trials(), flags=[("bad",)] * 16), "offline")
    assert not found.clean.any()
    np.testing.assert_allclose(found.x, aligned(trials(), "offline").x, atol=1e-4)


@given(st.lists(st.tuples(st.floats(0, 9, width=32), st.booleans()), min_size=1), st.floats(0, 1))
def test_the_quantile_is_numpys(pairs, share):
    values, counted = (torch.tensor(column) for column in zip(*pairs, strict=True))
    share = round(share * 4) / 4
    expected = np.quantile(values[counted], share, method="lower") if counted.any() else 0
    assert quantile(values, share, counted) == expected


@given(st.integers(0, 150), st.integers(1, 50))
def test_a_value_that_holds_for_a_quarter_of_a_second_is_flat(start, length):
    window = np.random.default_rng(0).normal(size=(2, 200))
    window[1, start : start + length] = 7
    assert flat_channels(window, 100).tolist() == [False, length > 25]


@pytest.mark.parametrize("value", [0, -1, float("nan"), "20", True, None])
def test_a_limit_is_a_positive_number(value):
    with pytest.raises(MizooError, match="limit artefact"):
        Limits(artefact=value)
