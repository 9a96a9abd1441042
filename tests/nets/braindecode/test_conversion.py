"""`eegnet` and `shallow` are the same functions as braindecode's networks."""

import braindecode.models
import pytest
import torch
from torch import nn
from torch.nn import functional as F
from torch.testing import assert_close

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.nets.braindecode.conversion import from_braindecode, tensor_names, to_braindecode

N_TIMES = 130
CASES = {
    "eegnet": ("EEGNet", 5, {}),
    "eegnet-odd": ("EEGNet", 5, {"kernel_length": 33, "depthwise_kernel_length": 7}),
    "eegnet-resized": ("EEGNet", 1, {"F1": 3, "D": 3, "F2": 5, "pool1_kernel_size": 3}),
    "shallow-direct": ("ShallowFBCSPNet", 3, {}),
    "shallow-fft": ("ShallowFBCSPNet", 22, {"n_filters_spat": 6}),
    "shallow-even": ("ShallowFBCSPNet", 22, {"filter_time_length": 24, "pool_time_length": 31}),
}


@pytest.fixture(params=CASES)
def pair(request):
    """Our network and braindecode's, with every weight and statistic off its initial value."""
    torch.manual_seed(0)
    name, n_chans, args = CASES[request.param]
    theirs = getattr(braindecode.models, name)(
        n_chans=n_chans, n_outputs=3, n_times=N_TIMES, drop_prob=0, **args
    )
    for key, tensor in theirs.state_dict().items():
        if "bnorm" in key and tensor.is_floating_point():
            tensor.uniform_(0.5, 1.5)
        elif key.endswith("bias"):
            tensor.normal_(0, 0.1)
        elif key.endswith("original"):
            tensor[::2] *= 9  # beyond the max norm
    return from_braindecode(theirs, sfreq=100), theirs


def batch(net, kind="noise"):
    x = torch.randn(8, net.n_chans, N_TIMES)
    if kind == "flat":
        x[:, 0] = 0
        x[:, 1:2] = 7
    elif kind == "silent":
        x.zero_()
    elif kind == "offset":  # an unfiltered amplifier, in microvolts
        x = 20 * x + 1e4 * (1 + torch.rand(net.n_chans, 1))
    elif kind == "narrow":
        x = 50 * torch.sin(0.6 * torch.arange(N_TIMES) + 6 * x[..., :1])
    return x.to(next(net.parameters()).dtype), torch.randint(3, (8,))


def outcome(net, x, y, names=None):
    """Logits, gradients and running statistics of one pass, in braindecode's naming and order."""
    net.zero_grad()
    logits = net(x)
    F.cross_entropy(logits, y).backward()

    def joined(tensors):
        renamed = {(names[key] if names else key): value for key, value in tensors}
        return torch.cat([renamed[key].flatten().double() for key in sorted(renamed)])

    return {
        "logits": logits.double(),
        "gradients": joined((key, weight.grad) for key, weight in net.named_parameters()),
        "statistics": joined(net.named_buffers()),
    }


def errors(found, exact):
    return {
        key: float((found[key] - exact[key]).norm() / (exact[key].norm() + 1e-3)) for key in exact
    }


@pytest.mark.parametrize("training", [True, False])
@pytest.mark.parametrize("kind", ["noise", "flat", "silent", "offset", "narrow"])
def test_logits_gradients_and_statistics_are_equal_in_double_precision(pair, kind, training):
    ours, theirs = (net.double().train(training) for net in pair)
    x, y = batch(ours, kind)
    found = errors(outcome(ours, x, y, tensor_names(ours)), outcome(theirs, x, y))
    assert max(found.values()) < 2e-6, found  # torch's renorm divides by the norm plus 1e-7


@pytest.mark.parametrize("kind", ["noise", "flat", "offset", "narrow"])
def test_single_precision_loses_no_more_than_rounding(pair, kind):
    ours, theirs = pair
    x, y = batch(ours, kind)
    exact = outcome(to_braindecode(ours).double(), x.double(), y)
    their_errors = errors(outcome(theirs, x, y), exact)
    for key, error in errors(outcome(ours, x, y, tensor_names(ours)), exact).items():
        assert error < max(2e-5, 5 * their_errors[key]), key


def test_bf16_autocast_is_as_accurate_as_braindecodes(pair):
    ours, theirs = pair
    x, y = batch(ours)
    exact = outcome(to_braindecode(ours), x, y)
    with torch.autocast("cpu", torch.bfloat16):
        their_errors = errors(outcome(theirs, x, y), exact)
        our_errors = errors(outcome(ours, x, y, tensor_names(ours)), exact)
    for key, error in our_errors.items():
        assert error < max(0.01, 2 * their_errors[key]), key


def test_input_gradients_are_equal_while_training(pair):
    ours, theirs = (net.double() for net in pair)
    x, y = batch(ours)
    x.requires_grad_()
    assert_close(*(torch.autograd.grad(F.cross_entropy(net(x), y), x) for net in (ours, theirs)))


@pytest.mark.parametrize(
    "optimizer",
    [
        lambda weights: torch.optim.SGD(weights, 0.01, momentum=0.9),
        lambda weights: torch.optim.AdamW(weights, 0.003),
    ],
    ids=["sgd", "adamw"],
)
def test_training_follows_the_same_path(pair, optimizer):
    ours, theirs = (net.double() for net in pair)
    batches = [batch(ours) for _ in range(5)]
    for net in (ours, theirs):
        steps = optimizer(net.parameters())
        for x, y in batches:
            steps.zero_grad()
            F.cross_entropy(net(x), y).backward()
            steps.step()
    assert_close(to_braindecode(ours).state_dict(), theirs.state_dict(), rtol=1e-5, atol=1e-5)


def test_weights_and_settings_survive_the_round_trip(pair):
    ours, theirs = pair
    back = to_braindecode(ours.eval())
    assert not back.training
    assert_close(back.state_dict(), theirs.state_dict(), rtol=0, atol=0)
    assert repr(back) == repr(theirs)


@pytest.mark.parametrize("name", ["eegnet", "shallow"])
def test_defaults_and_initial_weights_are_braindecodes(name):
    torch.manual_seed(0)
    shape = {"n_chans": 22, "n_outputs": 4, "n_times": 500, "sfreq": 250}
    ours = to_braindecode(nets.create(name, **shape))
    theirs = type(ours)(**shape)
    assert repr(ours) == repr(theirs)
    for mine, other in zip(ours.parameters(), theirs.parameters(), strict=True):
        assert_close(mine.abs().max(), other.abs().max(), rtol=0.05, atol=0)


def test_eegnet_without_a_max_norm_converts():
    ours = nets.create("eegnet", n_chans=3, n_outputs=2, n_times=N_TIMES, sfreq=100, max_norm=None)
    ours.embedding.spatial.data *= 50
    x, _ = batch(ours.eval())
    assert_close(to_braindecode(ours)(x), ours(x))


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("EEGNet", {"pool_mode": "max"}, "pool_mode"),
        ("EEGNet", {"activation": nn.ReLU}, "activation"),
        ("EEGNet", {"final_layer_with_constraint": True}, "final_layer_with_constraint"),
        ("EEGNet", {"final_conv_length": 2}, "final_conv_length"),
        ("ShallowFBCSPNet", {"batch_norm": False}, "batch_norm"),
        ("EEGITNet", {}, "braindecode/<Class>"),
    ],
)
def test_a_different_function_is_refused(name, args, message):
    model = getattr(braindecode.models, name)(n_chans=3, n_outputs=2, n_times=N_TIMES, **args)
    with pytest.raises(MizooError, match=message):
        from_braindecode(model, sfreq=100)
