import copy
import pickle

import braindecode.models
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch import nn
from torch.testing import assert_close
from torch.utils._python_dispatch import TorchDispatchMode

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.nets import accelerate

# With the arguments that keep each small.
FUSED = {
    "ATCNet": {"n_windows": 2, "conv_max_norm_const": 0.6},
    "AttentionBaseNet": {},
    "CTNet": {"num_layers": 1, "pool_size_1": 4, "pool_size_2": 4},
    "Deep4Net": {},
    "EEGConformer": {"num_layers": 1},
    "EEGITNet": {},
    "EEGNet": {},
    "EEGTCNet": {},
    "MSVTNet": {"num_layers": 1},
    "ShallowFBCSPNet": {},
    "SincShallowNet": {},
    "TCFormer": {"n_filters_time": 4},
}
SHAPE = {"n_chans": 5, "n_outputs": 3, "n_times": 300, "sfreq": 128}
pytestmark = pytest.mark.filterwarnings("ignore:n_times", "ignore:Using padding", "ignore:Param")


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def build(name):
    """A model with no randomness, and with norms that are not the identity."""
    model = getattr(braindecode.models, name)(**SHAPE, **FUSED.get(name, {}))
    for module in model.modules():
        for rate in ("p", "att_drop", "dropout", "drop_prob"):
            if isinstance(getattr(module, rate, None), float):
                setattr(module, rate, 0.0)
        if isinstance(module, nn.BatchNorm2d):
            nn.init.normal_(module.weight), nn.init.normal_(module.bias)
    return model


def trials(n=3):
    return torch.randn(n, 5, 300, dtype=torch.float64) * 3 + 1


def assert_same(ours, theirs, x):
    """Compare one pass: outputs, every gradient and the state that it leaves."""
    found = []
    for model in (ours, theirs):
        model.zero_grad()
        inputs = x.clone().requires_grad_()
        out = model(inputs)
        out.sin().sum().backward()
        grads = {key: weight.grad for key, weight in model.named_parameters()}
        found.append((out, inputs.grad, grads, model.state_dict()))
    assert_close(*found)


def largest_tensor(model, x):
    sizes = []

    class Sizes(TorchDispatchMode):
        def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
            result = operation(*args, **(kwargs or {}))
            if isinstance(result, torch.Tensor) and not operation.is_view:
                sizes.append(result.numel())
            return result

    with Sizes():
        model(x)
    return max(sizes)


@pytest.mark.parametrize("name", FUSED)
def test_logits_gradients_and_running_statistics_are_braindecodes(name):
    theirs = build(name).double()
    ours = accelerate(theirs)
    assert ours is not theirs and type(ours) is type(theirs)
    assert list(ours.state_dict()) == list(theirs.state_dict())
    for training in (True, False):
        assert_same(ours.train(training), theirs.train(training), trials())


@pytest.mark.parametrize("name", sorted(FUSED.keys() - {"Deep4Net", "ShallowFBCSPNet"}))
def test_the_filtered_electrodes_are_never_held(name):
    theirs = getattr(braindecode.models, name)(**SHAPE | {"n_chans": 32}, **FUSED[name])
    x = torch.randn(8, 32, 300)
    assert largest_tensor(accelerate(theirs), x) < largest_tensor(theirs, x) / 2


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(
    taps=st.integers(2, 40),
    padding=st.sampled_from(["same", "valid", "half", "other"]),
    groups=st.sampled_from([1, 2, 4]),
    flags=st.lists(st.booleans(), min_size=7, max_size=7),
    tail=st.lists(st.integers(0, 7), max_size=5),
)
def test_any_arrangement_of_the_layers_keeps_its_function(taps, padding, groups, flags, tail):
    time_last, first_bias, norm, activation, second_bias, last_norm, channels_last = flags
    torch.manual_seed(0)
    order = slice(None, None, 1 if time_last else -1)
    padding = {"half": (0, taps // 2)[order], "other": (0, 1)[order]}.get(padding, padding)
    later = [
        lambda: nn.BatchNorm2d(8),
        lambda: nn.ELU(),
        lambda: nn.Tanh(),
        lambda: nn.Conv2d(8, 8, (1, 4)[order], padding="same", groups=8),
        lambda: nn.Conv2d(8, 8, (1, 2)[order], dilation=(1, 2)[order], groups=8),
        lambda: nn.Conv2d(8, 8, (1, 2)[order]),
        lambda: nn.AvgPool2d((1, 4)[order], (1, 2)[order]),
        lambda: nn.Sequential(nn.BatchNorm2d(8), nn.ELU(), nn.AvgPool2d((1, 2)[order])),
    ]
    theirs = nn.Sequential(
        nn.Conv2d(1, 4, (1, taps)[order], padding=padding, bias=first_bias),
        *[nn.BatchNorm2d(4)] * norm,
        *[nn.ELU()] * activation,
        nn.Conv2d(4, 8, (3, 1)[order], groups=groups, bias=second_bias),
        *[nn.BatchNorm2d(8, momentum=None)] * last_norm,
        *(later[index]() for index in tail),
    ).double()
    ours, x = accelerate(theirs), torch.randn(2, 1, *(3, 170)[order], dtype=torch.float64) + 1
    if channels_last and ours is not theirs:
        ours.to(memory_format=torch.channels_last)
    for training in (True, False):
        assert_same(ours.train(training), theirs.train(training), x)


class Mine(nn.Module):
    def __init__(self):
        super().__init__()
        self.spatial = nn.Conv2d(4, 4, (5, 1), groups=4)
        self.temporal = nn.Conv2d(1, 4, (1, 9), padding="same")

    def forward(self, x):
        return self.spatial(self.temporal(x))


class Squared(Mine):
    def forward(self, x):
        return self.spatial(self.temporal(x) ** 2)


class ByMode(Mine):
    def forward(self, x):
        return self.spatial(self.temporal(x)) if self.training else x


class Remembering(Mine):
    def forward(self, x):
        self.filtered = x = self.temporal(x)
        return self.spatial(x)


def test_a_users_own_module_is_followed_in_the_order_of_its_calls():
    theirs = Mine().double()
    ours = accelerate(theirs)
    assert ours is not theirs
    assert_same(ours, theirs, trials()[:, None])
    assert ours(trials()[:, None]).is_contiguous()
    assert_same(ours, theirs, torch.randn(2, 1, 7, 20).double())  # more rows than the filter's


@pytest.mark.parametrize("make", [Squared, ByMode, Remembering, lambda: build("EEGSimpleConv")])
def test_where_nothing_applies_the_model_itself_comes_back(make):
    model = make()
    assert accelerate(model) is model


def test_the_original_stays_as_it_was_and_a_second_call_changes_nothing():
    theirs = build("TCFormer")
    ours = accelerate(theirs)
    assert not any("forward" in vars(module) for module in theirs.modules())
    assert accelerate(ours) is ours
    with pytest.raises(MizooError, match="torch module"):
        accelerate("ATCNet")


@pytest.mark.parametrize(
    ("name", "duplicate"),
    [
        ("ATCNet", copy.deepcopy),  # torch cannot pickle its parametrised layers
        ("TCFormer", copy.deepcopy),
        ("CTNet", lambda model: pickle.loads(pickle.dumps(model))),
        ("SincShallowNet", lambda model: pickle.loads(pickle.dumps(model))),
    ],
)
def test_a_duplicate_uses_its_own_weights(name, duplicate):
    theirs = build(name).double()
    first = accelerate(theirs)
    second = duplicate(first)
    for tensor in first.state_dict().values():
        tensor.zero_()
    assert_same(second, theirs, trials())


@pytest.mark.parametrize("name", ["ATCNet", "EEGConformer", "EEGTCNet", "SincShallowNet"])
def test_norms_can_be_replaced_or_set_to_adapt_at_test_time(name):
    theirs = build(name).double()
    ours = nn.SyncBatchNorm.convert_sync_batchnorm(accelerate(theirs))
    assert_same(ours, theirs, trials())
    for tent in (False, True):
        for model in (ours, theirs):
            for module in model.eval().modules():
                if isinstance(module, nn.modules.batchnorm._BatchNorm):
                    module.train(not tent).reset_running_stats()
                    module.momentum, module.track_running_stats = None, not tent
                    if tent:
                        module.running_mean = module.running_var = None
        assert_same(ours, theirs, trials())


@pytest.mark.parametrize(
    ("name", "layer"),
    [
        ("ATCNet", "conv_block.bn1"),
        ("TCFormer", "conv_block.temporal_convs.1.2"),
        ("SincShallowNet", "sinc_filter_layer"),
    ],
)
def test_a_hook_on_a_fused_layer_sees_what_it_saw_before(name, layer):
    theirs, seen = build(name).double(), []
    ours = accelerate(theirs)
    for model in (ours, theirs):
        model.get_submodule(layer).register_forward_hook(lambda *call: seen.append(call[2]))
    assert_same(ours, theirs, trials())
    assert_close(*seen)


@pytest.mark.parametrize("name", ["ATCNet", "CTNet", "EEGConformer", "EEGTCNet"])
def test_autocast_trains_and_stays_near_float32(name):
    theirs, x = build(name), trials(8).float()
    ours = accelerate(theirs)
    with torch.autocast("cpu", torch.bfloat16):
        logits = ours(x)
    logits.float().square().sum().backward()
    assert_close(logits.float(), theirs(x), atol=0.1, rtol=0.05)
    assert all(weight.grad.isfinite().all() for weight in ours.parameters())


def test_a_named_network_is_accelerated_unless_told_not_to_be():
    fast, plain = (
        nets.create("braindecode/EEGITNet", **SHAPE, **args).eval()
        for args in ({}, {"accelerate": False})
    )
    assert accelerate(fast) is fast and accelerate(plain) is not plain
    fast.load_state_dict(plain.state_dict())
    x = trials().float()
    assert_close(fast(x), plain(x))
    fast.reset_classifier(2)
    assert accelerate(fast) is fast
