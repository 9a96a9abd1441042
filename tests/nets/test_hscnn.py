import pytest
import torch
from torch.nn import functional as F
from torch.testing import assert_close

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.signal.filter_bank import split_bands


def build(name="hscnn", n_chans=3, n_times=200, sfreq=160, **args):
    return nets.create(name, n_chans=n_chans, n_outputs=2, n_times=n_times, sfreq=sfreq, **args)


def layer_by_layer(net, x):
    inputs = split_bands(x, net.bank).split(1, 1) if hasattr(net, "bank") else [x[:, None]]
    features = []
    for signal, group in zip(inputs, net.branches, strict=True):
        for branch in group:
            maps = F.conv2d(signal, branch.temporal.weight, branch.temporal.bias, (1, net.stride))
            maps = F.max_pool2d(F.elu(branch.spatial(maps)), (1, net.pool), ceil_mode=net.round_up)
            features.append(maps[:, :, 0].mT.flatten(1))
    return net.head(F.elu(net.dense(torch.cat(features, 1))))


@pytest.mark.parametrize(
    ("name", "shape", "widths", "count"),
    [
        ("hscnn", (3, 875, 250), [46, 45, 44], 413_750),
        ("hscnn", (3, 1000, 250), [53, 52, 51], 476_750),
        ("hscnn", (64, 560, 160), [44, 43, 42], 448_550),
        ("hscnn", (64, 640, 160), [51, 50, 49], 511_550),
        ("single-scale", (3, 875, 250), [47] * 9, 429_950),
    ],
)
def test_sizes_are_the_published_ones(name, shape, widths, count):
    with torch.device("meta"):
        net = build(name, *shape)
    assert net.widths == widths
    assert sum(weight.numel() for weight in net.parameters()) == count
    assert net(torch.empty(2, *shape[:2], device="meta")).shape == (2, 2)


@pytest.mark.parametrize("name", ["hscnn", "single-scale"])
@pytest.mark.parametrize(
    ("shape", "bias"), [((3, 200, 160), False), ((16, 203, 250), True), ((1, 90, 80), True)]
)
def test_fused_branches_equal_the_literal_layers(name, shape, bias):
    torch.manual_seed(0)
    net = build(name, *shape, bias=bias, dropout=0).double()
    for weight in net.parameters():
        weight.data += 0.05 * torch.randn_like(weight)
    x = torch.randn(8, *shape[:2], dtype=torch.float64)
    fused, literal = net(x), layer_by_layer(net, x)
    assert_close(fused, literal)
    weights = list(net.parameters())
    assert_close(*(torch.autograd.grad(out.square().sum(), weights) for out in (fused, literal)))


def test_nine_separate_branches_learn_and_the_bank_does_not():
    net = build()
    net(torch.randn(4, 3, 200)).square().sum().backward()
    weights = [weight for group in net.branches for b in group for weight in b.parameters()]
    assert len({weight.data_ptr() for weight in weights}) == 18
    assert all(weight.grad.any() for weight in weights)
    assert not net.bank.requires_grad and "bank" in net.state_dict()


def test_bands_may_be_passed_in_place_of_trials():
    net, x = build().eval(), torch.randn(2, 3, 200)
    assert torch.equal(net(split_bands(x, net.bank)), net(x))
    with pytest.raises(MizooError, match="expects trials"):
        net(split_bands(x, net.bank[:2]))


def test_dropout_drops_four_fifths_in_training_alone():
    torch.manual_seed(0)
    net, x = build(), torch.randn(32, 3, 200)
    assert float((net.forward_features(x) == 0).float().mean()) == pytest.approx(0.8, abs=0.03)
    assert net.eval().forward_features(x).all()


@pytest.mark.parametrize("n_chans", [3, 16])
def test_bf16_autocast_stays_close(n_chans):
    net, x = build(n_chans=n_chans, dropout=0), torch.randn(8, n_chans, 200)
    with torch.autocast("cpu", torch.bfloat16):
        logits = net(x)
    logits.sum().backward()
    assert_close(logits.float(), net(x), atol=0.02, rtol=0.02)


@pytest.mark.parametrize("name", ["hscnn", "single-scale", "cropped"])
def test_an_exported_graph_is_the_same_function(name):
    net, x = build(name).eval(), torch.randn(9, 3, 200)
    program = torch.export.export(net, (x[:2],), dynamic_shapes=[{0: torch.export.Dim("batch")}])
    assert_close(program.module()(x), net(x))


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("hscnn", {"n_times": 63}, "at least 64 samples"),
        ("hscnn", {"n_times": 70}, "filter bank"),
        ("hscnn", {"sfreq": 64}, "half the rate"),
        ("hscnn", {"bands": [8, 13]}, "low, high"),
        ("hscnn", {"kernels": 0.2}, "list of lengths"),
        ("single-scale", {"kernel": 45}, "45 s"),
        ("single-scale", {"kernel": -1}, "positive"),
        ("cropped", {"offsets": [0, 9]}, "offsets"),
    ],
)
def test_impossible_settings_are_refused(name, args, message):
    with pytest.raises(MizooError, match=message):
        build(name, **args)


def test_cropped_trains_on_the_first_crop_and_predicts_from_all():
    net, x = build("cropped", n_times=560, net_args={"dropout": 0}), torch.randn(2, 3, 560)
    logits = torch.stack([net.net(x[..., start : start + 480]) for start in (0, 40, 80)])
    assert_close(net(x), logits[0])
    assert_close(net.eval()(x), logits.mean(0))
    net.reset_classifier(5)
    assert net(x).shape == (2, 5) and net.head is net.net.head
