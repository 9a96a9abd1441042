import numpy as np
import pytest
import torch
from scipy.spatial.distance import cdist, pdist

from mizoo.common.errors import MizooError
from mizoo.losses import CORAL, MMD, Adversarial, Pairwise


def domains(seed=0, n=7, m=11, d=5):
    rng = np.random.default_rng(seed)
    return torch.tensor(rng.normal(size=(n, d))), torch.tensor(rng.normal(1, 2, size=(m, d)))


def kernel_gap(s, t, widths):
    def mean_kernel(a, b):
        return sum(np.exp(-cdist(a, b, "sqeuclidean") / width) for width in widths).mean()

    return mean_kernel(s, s) + mean_kernel(t, t) - 2 * mean_kernel(s, t)


@pytest.mark.parametrize("seed", range(5))
def test_losses_equal_their_definitions(seed):
    s, t = domains(seed)
    distances = pdist(torch.cat([s, t]), "sqeuclidean")
    widths = [distances.mean() * 2.0**q for q in range(-2, 3)]
    assert MMD()(s, t).item() == pytest.approx(kernel_gap(s, t, widths))
    assert MMD(1, "median")(s, t).item() == pytest.approx(kernel_gap(s, t, [np.median(distances)]))
    covariances = np.cov(s.numpy().T) - np.cov(t.numpy().T)
    assert CORAL()(s, t).item() == pytest.approx((covariances**2).sum() / (4 * 5**2))
    assert Pairwise()(s, t).item() == pytest.approx(cdist(s, t).mean() / 5**0.5)


@pytest.mark.parametrize("loss", [MMD(), CORAL()])
@pytest.mark.parametrize("seed", range(5))
def test_symmetric_positive_and_zero_on_equal_batches(loss, seed):
    s, t = domains(seed)
    assert loss(s, t) > 0
    torch.testing.assert_close(loss(s, t), loss(t, s))
    assert 0 <= loss(s, s) < 1e-12


def test_mmd_ignores_scale_and_offset_and_coral_ignores_shifts():
    s, t = (z.float() for z in domains())
    torch.testing.assert_close(MMD()(1e-3 * s, 1e-3 * t), MMD()(s, t))
    torch.testing.assert_close(MMD()(s + 1e3, t + 1e3), MMD()(s, t), rtol=1e-3, atol=0)
    torch.testing.assert_close(CORAL()(s + 3, t - 8), CORAL()(s, t))


def test_mmd_of_one_distribution_is_its_known_bias_even_on_wide_features():
    s, t = torch.randn(2, 32, 61_440, generator=torch.Generator().manual_seed(0))
    assert MMD()(s, t).item() == pytest.approx(6.2 / 32, rel=0.02)
    assert CORAL()(s, t).isfinite()  # one covariance of this width would take 15 GB


def test_only_a_detached_bandwidth_pushes_the_features_to_shrink():
    s, t = domains()
    scale = torch.ones((), dtype=s.dtype, requires_grad=True)

    def slope(loss):
        return torch.autograd.grad(loss(scale * s, scale * t), scale)[0]

    assert slope(MMD()) > 0.01
    assert slope(MMD(detach_bandwidth=False)).abs() < 1e-12


@pytest.mark.parametrize("loss", [MMD(detach_bandwidth=False), CORAL(), Pairwise()])
def test_gradients_match_finite_differences(loss):
    assert torch.autograd.gradcheck(loss, [z.requires_grad_() for z in domains(n=3, m=4)])


@pytest.mark.parametrize(
    "loss", [MMD(), MMD(1, "median", False), CORAL(), Pairwise(), Adversarial(5)]
)
@pytest.mark.parametrize("row", [torch.zeros(5), torch.arange(5.0)])
def test_duplicate_rows_give_finite_gradients(loss, row):
    s, t = row.repeat(3, 1).requires_grad_(), row.repeat(4, 1).requires_grad_()
    loss(s, t).backward()
    assert torch.cat([s.grad, t.grad]).isfinite().all()


@pytest.mark.parametrize("loss", [MMD(), CORAL(), Pairwise(), Adversarial(5).eval()])
def test_half_precision_input_is_compared_in_float32(loss):
    s, t = (z.bfloat16() for z in domains())
    with torch.autocast("cpu", torch.bfloat16):
        mixed = loss(s, t)
    torch.testing.assert_close(mixed, loss(s.float(), t.float()))


@pytest.mark.parametrize("loss", [MMD(), CORAL(), Pairwise()])
def test_unusable_batches_are_refused(loss):
    with pytest.raises(MizooError, match="at least 2 trials.*1 source and 4 target"):
        loss(torch.ones(1, 5), torch.ones(4, 5))
    with pytest.raises(MizooError, match=r"\(4, 5\) and \(4, 6\)"):
        loss(torch.ones(4, 5), torch.ones(4, 6))
