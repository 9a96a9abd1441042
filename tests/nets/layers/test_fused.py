import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn
from torch.nn import functional as F
from torch.testing import assert_close

from mizoo import nets
from mizoo.nets.layers import fused
from mizoo.nets.layers.folded_norm import filtered_affine, window_moments
from mizoo.nets.layers.pointwise import Dropout, elu, linear

quick = settings(max_examples=40, deadline=None, derandomize=True, database=None)


def random(*shape):
    generator = torch.Generator().manual_seed(sum(shape))
    return torch.randn(*shape, dtype=torch.float64, generator=generator).requires_grad_()


def assert_same_function(ours, theirs, inputs, tolerance=1e-7):
    assert_close(ours, theirs)
    direction = random(*theirs.shape).to(theirs.dtype)
    gradients = (torch.autograd.grad(out, inputs, direction) for out in (ours, theirs))
    assert_close(*gradients, atol=tolerance, rtol=tolerance)


@quick
@given(n=st.integers(1, 90), taps=st.integers(1, 70), batch=st.integers(1, 3))
def test_depthwise_is_a_grouped_convolution(n, taps, batch):
    x, kernels, bias = random(batch, 3, 1, n), random(3, taps), random(3)
    expected = F.conv1d(x[:, :, 0], kernels[:, None], bias, padding=taps // 2, groups=3)
    assert_same_function(fused.depthwise(x, kernels, bias)[:, :, 0], expected, (x, kernels, bias))


@pytest.mark.parametrize("fft_from", [0, 10**9])
@quick
@given(extra=st.integers(0, 200), taps=st.integers(1, 30), stride=st.integers(1, 4))
def test_both_routes_of_convolve_are_conv1d(fft_from, extra, taps, stride):
    x, kernel, bias = random(8, 2, taps + extra), random(3, 2, taps), random(3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fused, "_FFT_FROM", fft_from)
        ours = fused.convolve(x, kernel, bias, stride)[:, :, 0]
    assert_same_function(ours, F.conv1d(x, kernel, bias, stride), (x, kernel, bias))


@quick
@given(n=st.integers(1, 90), taps=st.integers(1, 70))
def test_window_moments_equal_those_of_the_listed_windows(n, taps):
    x = random(2, 3, n) + 1
    windows = F.pad(x, (taps // 2, taps // 2)).unfold(2, taps, 1).reshape(-1, taps)
    count, sums, gram = window_moments(x, taps)
    assert count == len(windows)
    assert_close(sums, windows.sum(0))
    assert_close(gram, windows.T @ windows)


@pytest.mark.parametrize(
    "options", [{}, {"momentum": None}, {"momentum": 0.0}, {"track_running_stats": False}]
)
def test_a_folded_norm_follows_the_settings_of_its_module(options):
    ours, theirs = (nn.BatchNorm1d(4, dtype=torch.float64, **options) for _ in range(2))
    kernels = random(4, 6)
    for batch, training in [(2, True), (3, True), (4, False)]:
        x = random(batch, 3, 20)
        filtered = F.conv1d(x.reshape(-1, 1, 20), kernels[:, None], padding=3)
        scale, shift = filtered_affine(ours.train(training), x, kernels)
        assert_close(filtered * scale[:, None] + shift[:, None], theirs.train(training)(filtered))
    assert_close(ours.state_dict(), theirs.state_dict())


@pytest.mark.parametrize(("batch", "n", "taps"), [(44, 480, 64), (7, 4500, 65), (24, 120, 16)])
def test_single_precision_routes_hold_at_full_size(batch, n, taps):
    x = random(batch, 16, n).detach() + 5
    kernels, direction = random(16, taps), random(batch, 16, n + 1 - taps % 2).detach()
    plain = F.conv1d(x, kernels[:, None], padding=taps // 2, groups=16)
    ours = fused.depthwise(fused.as_maps(x.mT.float()), kernels.float())[:, :, 0]
    gradients = [torch.autograd.grad(y, kernels, direction.to(y)) for y in (ours, plain)]
    assert_close(*gradients, atol=1e-2, rtol=1e-5)  # of values near 1000
    assert_close(window_moments(x.float(), taps), window_moments(x, taps), atol=0, rtol=1e-5)


def test_elu_is_torchs():
    special = torch.tensor([0, -1e30, 1e30, torch.nan, -torch.inf])
    x = torch.cat([torch.linspace(-100, 5, 5000), special]).requires_grad_()
    assert_close(elu(x), F.elu(x), atol=2e-7, rtol=0, equal_nan=True)
    slopes = [torch.autograd.grad(f(x).sum(), x)[0][:-2] for f in (elu, F.elu)]
    assert_close(*slopes, atol=2e-7, rtol=0)


def test_a_product_that_goes_by_convolution_is_linear():
    x, weight, bias = (random(*shape).float() / 8 for shape in [(16, 33, 128), (130, 128), (130,)])
    assert_same_function(
        linear(x, weight, bias), F.linear(x, weight, bias), (x, weight, bias), 1e-4
    )


def test_custom_gradients_can_be_differentiated_again():
    inputs = random(2, 2, 1, 7), random(2, 4), random(2)
    assert torch.autograd.gradgradcheck(lambda *args: elu(fused.depthwise(*args)), inputs)


@pytest.mark.parametrize("p", [0.25, 0.8])
def test_dropout_drops_its_share_independently_and_keeps_the_mean(p):
    torch.manual_seed(0)
    x = fused.as_maps(torch.ones(101, 99, 21))
    out = Dropout(p)(x)
    assert out.unique().tolist() == pytest.approx([0, 1 / (1 - p)], rel=1e-4)
    dropped = (out == 0).permute(0, 2, 3, 1).flatten()[:-3].view(-1, 4).float()
    assert dropped.mean(0).tolist() == pytest.approx([p] * 4, abs=0.01)
    assert_close(dropped.T.corrcoef(), torch.eye(4), atol=0.02, rtol=0)
    torch.manual_seed(0)
    assert torch.equal(Dropout(p)(x), out)
    assert torch.equal(Dropout(p).eval()(x), x)


@pytest.mark.parametrize("name", ["eegnet", "shallow"])
def test_a_compiled_step_is_one_graph_for_any_batch_with_the_same_gradients(name):
    torch._dynamo.reset()
    net = nets.create(name, n_chans=3, n_outputs=2, n_times=128, sfreq=64).double()
    compiled = torch.compile(net, fullgraph=True, backend="eager")
    for batch, stance in [(5, "default"), (7, "fail_on_recompile")]:
        x, gradients = random(batch, 3, 128).detach(), []
        torch._dynamo.mark_dynamic(x, 0)
        for forward in (net, compiled):
            torch.manual_seed(0)
            with torch.compiler.set_stance(stance):
                gradients.append(
                    torch.autograd.grad(forward(x).square().sum(), [*net.parameters()])
                )
        assert_close(*gradients)
