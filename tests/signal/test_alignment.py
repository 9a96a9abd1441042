import numpy as np
import pytest
import scipy.linalg
import torch
from hypothesis import given
from hypothesis import strategies as st

from mizoo import MizooError
from mizoo.signal import OnlineAlignment, align
from mizoo.signal.alignment import mean_covariance, normalize

seeds = st.integers(0, 1000)


def mixed(seed, n_chans=6, n_times=50):
    rng = np.random.default_rng(seed)
    mixing = rng.standard_normal((n_chans, n_chans)) + 4 * np.eye(n_chans)
    return mixing @ rng.standard_normal((20, n_chans, n_times))


@given(seeds)
def test_it_matches_scipy_and_whitens(seed):
    x = mixed(seed)
    root = scipy.linalg.sqrtm(np.mean([trial @ trial.T / 50 for trial in x], axis=0))
    np.testing.assert_allclose(align(x), np.linalg.solve(root, x), atol=1e-6)
    np.testing.assert_allclose(mean_covariance(align(x)), np.eye(6), atol=1e-6)


@given(seeds)
def test_it_ignores_the_unit_and_is_idempotent(seed):
    once = align(mixed(seed))
    torch.testing.assert_close(align(mixed(seed) * 1e-6), once)
    torch.testing.assert_close(align(once), once)


@pytest.mark.parametrize("scale", [1, 1e-6])
def test_an_average_reference_gives_a_projector_and_no_amplified_noise(scale):
    x = (mixed(0) * scale).astype(np.float32)
    aligned = align(x - x.mean(1, keepdims=True))
    np.testing.assert_allclose(mean_covariance(aligned), np.eye(6) - 1 / 6, atol=1e-4)
    assert aligned.sum(1).abs().max() < 1e-4


def test_a_flat_channel_stays_exactly_zero():
    x = mixed(0)
    x[:, 2] = 0
    aligned = align(x)
    assert not aligned[:, 2].any()
    torch.testing.assert_close(np.delete(aligned, 2, 1), align(np.delete(x, 2, 1)))


def test_fewer_samples_than_channels_stay_finite():
    covariance = mean_covariance(align(mixed(0, n_chans=12, n_times=4)[:1]))
    assert covariance.trace() == pytest.approx(4)


@pytest.mark.parametrize(
    ("x", "cause"),
    [
        (np.zeros((0, 2, 9)), "shaped"),
        (np.zeros((3, 2, 9)), "zeros"),
        (np.full((3, 2, 9), np.nan), "NaN"),
    ],
)
def test_unusable_input_is_refused(x, cause):
    with pytest.raises(MizooError, match=cause):
        align(x)


def test_online_ends_at_offline_and_only_update_changes_it():
    x, online = torch.from_numpy(mixed(1)), OnlineAlignment(6)
    with pytest.raises(MizooError, match="no trial"):
        online(x)
    for count, trial in enumerate(x, start=1):
        online.update(trial)
        torch.testing.assert_close(online(trial), align(x[:count])[-1])
    restored = OnlineAlignment(6)
    restored.load_state_dict(online.state_dict())
    torch.testing.assert_close(restored.covariance, mean_covariance(x))
    assert restored.count == 20


def test_forgetting_follows_drift():
    x, online = torch.from_numpy(mixed(1)), OnlineAlignment(6, forgetting=0.3)
    for trial in torch.cat([x * 10, x]):
        online.update(trial)
    assert online.covariance.trace() < 1.5 * mean_covariance(x).trace()


def test_the_simpler_normalisations():
    x = mixed(2)
    reference = mean_covariance(x)
    assert normalize(x, "global", reference).square().mean() == pytest.approx(1)
    np.testing.assert_allclose(normalize(x, "channel", reference).square().mean((0, 2)), 1)
    np.testing.assert_allclose(normalize(x, "trial"), x / x.std((1, 2), keepdims=True))
