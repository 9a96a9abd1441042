import copy
import math

import numpy as np
import pytest
import torch
import torch.nn.functional as F
from torch import nn

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.io.channels.names import SENSORIMOTOR
from mizoo.nets.layers.attention import EncoderBlock
from mizoo.nets.layers.position_codes import cosines_to_cz, sinusoids
from mizoo.nets.transformers.tokenizers import FilteredElectrodes, FilteredSamples

MODELS = ["s-trans", "t-trans", "s-ctrans", "t-ctrans", "f-ctrans"]
CHANNELS = ["C3", "Cz", "C4", "Pz"]


@pytest.fixture(autouse=True)
def _seed():
    torch.manual_seed(0)


def small(name, **args):
    shape = {"n_chans": 4, "n_outputs": 2, "n_times": 32, "sfreq": 40, "channels": CHANNELS}
    return nets.create(name, **shape | {"depth": 2, "hidden": 16, "n_filters": 16} | args)


@pytest.mark.parametrize(
    ("name", "shapes"),
    [
        ("s-trans", [(64, 480)]),
        ("t-trans", [(480, 64)]),
        ("s-ctrans", [(64, 64)]),
        ("t-ctrans", [(60, 64)]),
        ("f-ctrans", [(64, 64), (60, 64)]),
    ],
)
def test_tokens_have_the_published_shapes(name, shapes):
    net = nets.create(name, n_chans=64, n_outputs=2, n_times=480, sfreq=160)
    tokens = net.tokens(torch.randn(1, 64, 480))
    assert [tuple(stream.shape[1:]) for stream in tokens.values()] == shapes
    assert net.head.in_features == sum(math.prod(shape) for shape in shapes)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("shape", [(64, 480, 160), (64, 960, 160), (3, 1000, 250), (3, 875, 250)])
def test_runs_at_every_size(name, shape):
    n_chans, n_times, sfreq = shape
    net = nets.create(name, n_chans=n_chans, n_outputs=4, n_times=n_times, sfreq=sfreq, depth=1)
    logits = net.eval()(torch.randn(1, n_chans, n_times))
    assert logits.shape == (1, 4) and logits.isfinite().all()


def test_block_equals_torchs_encoder_layer():
    ours = EncoderBlock(24, 8, 40, 0.3).eval()
    theirs = nn.TransformerEncoderLayer(24, 8, 40, batch_first=True).eval()
    for target, source in [
        (ours.project_out, theirs.self_attn.out_proj),
        (ours.feed_forward[0], theirs.linear1),
        (ours.feed_forward[3], theirs.linear2),
    ]:
        target.load_state_dict(source.state_dict())
    ours.project_in.weight.data = theirs.self_attn.in_proj_weight.data
    ours.project_in.bias.data = theirs.self_attn.in_proj_bias.data
    tokens = torch.randn(3, 7, 24)
    torch.testing.assert_close(ours(tokens), theirs(tokens))
    _, weights = theirs.self_attn(tokens, tokens, tokens, average_attn_weights=False)
    torch.testing.assert_close(ours.weights(tokens), weights)


def test_a_block_in_bfloat16_agrees_with_float32():
    block, tokens = EncoderBlock(24, 8, 40, 0.0), torch.randn(3, 7, 24)
    with torch.autocast("cpu", torch.bfloat16):
        explicit = block.train()(tokens)
    torch.testing.assert_close(explicit.float(), block.eval()(tokens), atol=0.03, rtol=0)


@pytest.mark.parametrize(("kernel", "input_gradient"), [(4, False), (5, False), (4, True)])
def test_electrode_tokens_equal_the_literal_layers(kernel, input_gradient):
    ours = FilteredElectrodes(3, n_times=4010, n_filters=32, kernel=kernel, pool=200).double()
    nn.init.normal_(ours.filters_norm.weight), nn.init.normal_(ours.filters_norm.bias)
    twin, padding = copy.deepcopy(ours), ((kernel - 1) // 2, kernel // 2)

    def literal(x):
        filtered = twin.filters_norm(twin.filters(F.pad(x.flatten(0, 1)[:, None], padding)))
        pooled = F.avg_pool1d(F.elu(filtered), 200)
        kernels = twin.summary.weight.unflatten(1, (20, 32)).mT
        return F.elu(twin.summary_norm(F.conv1d(pooled, kernels)))[..., 0].unflatten(0, (-1, 3))

    x, direction = torch.randn(3, 3, 4010).double() * 3 + 5, torch.randn(3, 3, 32)
    x.requires_grad_(input_gradient)
    got, expected = ours(x), literal(x)
    torch.testing.assert_close(got, expected)
    (got * direction).sum().backward(), (expected * direction).sum().backward()
    for mine, theirs in zip(ours.parameters(), twin.parameters(), strict=True):
        torch.testing.assert_close(mine.grad, theirs.grad)
    torch.testing.assert_close(ours.state_dict(), twin.state_dict())
    ours.eval(), twin.eval()
    torch.testing.assert_close(ours(x), literal(x))


def test_time_tokens_equal_the_literal_layers():
    ours, x = FilteredSamples(n_chans=3, n_times=21, n_filters=5, pool=4), torch.randn(2, 3, 21)
    literal = nn.Sequential(ours.filters, ours.filters_norm, nn.ELU(), nn.AvgPool1d(4))
    torch.testing.assert_close(ours(x), literal(x).mT)


@pytest.mark.parametrize("position", ["none", "relative", "channel-correlation", "learned"])
def test_only_a_position_code_tells_electrodes_apart(position):
    net, x, order = small("s-trans", position=position).eval(), torch.randn(2, 4, 32), [3, 2, 0, 1]
    encoded = net.forward_features(x).view(2, 4, -1)
    shuffled = net.forward_features(x[:, order]).view(2, 4, -1)
    assert torch.allclose(shuffled, encoded[:, order], atol=1e-5) == (position == "none")


def test_sinusoids_match_worked_entries():
    code = sinusoids(torch.arange(3), 4)
    assert code[0].tolist() == [0, 1, 0, 1]
    assert code[2].tolist() == pytest.approx([0.909297, -0.416147, 0.019999, 0.999800], abs=1e-6)


def test_cosines_follow_the_head():
    cz, c3, c4, t7 = cosines_to_cz(["Cz", "C3", "C4", "T7"])
    assert cz == pytest.approx(1)
    assert c3 == pytest.approx(c4, abs=0.02)
    assert c3 == pytest.approx(math.cos(math.radians(45)), abs=0.1)
    assert abs(t7) < 0.2
    with pytest.raises(MizooError, match="Nose7"):
        small("s-trans", position="channel-correlation", channels=["C3", "Cz", "C4", "Nose7"])


def test_fusion_gives_its_time_stream_the_relative_code():
    encoders = small("f-ctrans", position="channel-correlation").encoders
    torch.testing.assert_close(encoders["time"].position.code, sinusoids(torch.arange(16), 16))
    assert encoders["electrodes"].position.code[1, 0] == pytest.approx(math.sin(1))


@pytest.mark.parametrize("position", ["relative", "channel-correlation", "learned"])
def test_only_the_learned_code_trains(position):
    net = small("s-trans", position=position)
    net(torch.randn(2, 4, 32)).square().sum().backward()
    code = net.encoders["electrodes"].position
    if position == "learned":
        assert code.code.grad.abs().sum() > 0
    else:
        assert [name for name, _ in code.named_buffers()] == ["code"]


@pytest.mark.parametrize("name", MODELS)
def test_attention_rows_sum_to_one_and_change_nothing(name):
    net, x = small(name).eval(), torch.randn(3, 4, 32)
    before = net(x)
    for stream, tokens in net.tokens(x).items():
        n_tokens = tokens.shape[1]
        torch.testing.assert_close(net.attention(x, stream).sum(-1), torch.ones(3, 2, 8, n_tokens))
    assert torch.equal(net(x), before)


def test_noise_acts_in_training_alone():
    net, x = small("s-trans", noise=0.5), torch.randn(50, 4, 32) * 30 + 7
    clean = net.eval().tokens(x)["electrodes"]
    expected = (x - x.mean(2, keepdim=True)) / x.std(2, keepdim=True, correction=0)
    torch.testing.assert_close(clean, expected)
    assert (net.train().tokens(x)["electrodes"] - clean).std().item() == pytest.approx(0.5, 0.05)


def test_one_scale_a_trial_keeps_power_differences_and_flat_channels():
    x = torch.randn(2, 4, 32) * torch.tensor([1.0, 5, 0, 1])[:, None]
    tokens = small("s-trans", standardize="trial").eval().tokens(x)["electrodes"]
    torch.testing.assert_close(tokens.std(2) / tokens.std(2)[:, :1], x.std(2) / x.std(2)[:, :1])
    assert small("s-trans").eval()(x).isfinite().all()


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("s-ctrans", {"n_times": 7}, "shorter than the pooling"),
        ("t-ctrans", {"time_pool_seconds": 2}, "shorter than the pooling"),
        ("t-trans", {"position": "channel-correlation"}, "moments"),
        ("s-trans", {"position": "channel-correlation", "channels": None}, "channels"),
        ("s-trans", {"position": "learnt"}, "Did you mean 'learned'"),
        ("s-trans", {"depth": 10**9}, "depth"),
        ("s-trans", {"n_heads": 0}, "n_heads"),
        ("s-trans", {"dropout": 1}, "dropout"),
    ],
)
def test_impossible_settings_are_refused(name, args, message):
    with pytest.raises(MizooError, match=message):
        small(name, **args)


@pytest.mark.parametrize("name", MODELS)
def test_learns_a_planted_desynchronisation(name):
    rng = np.random.default_rng(0)
    channels = [*SENSORIMOTOR[:2], "C3", "C4"]
    y = torch.arange(1200) % 2
    rhythm = np.sin(2 * np.pi * 10 * np.arange(32) / 40 + rng.uniform(0, 7, (1200, 4, 1)))
    rhythm[y == 0, 3] *= 0.2
    rhythm[y == 1, 2] *= 0.2
    x = torch.tensor(2 * rhythm + 0.5 * rng.standard_normal(rhythm.shape)).float()
    net = small(name, channels=channels, depth=1, hidden=64, dropout=0.0, standardize="trial")
    optimizer = torch.optim.Adam(net.parameters(), 3e-3)
    for _ in range(100):
        batch = torch.randint(1000, (32,))
        optimizer.zero_grad()
        F.cross_entropy(net(x[batch]), y[batch]).backward()
        optimizer.step()
    assert (net.eval()(x[1000:]).argmax(1) == y[1000:]).float().mean() > 0.9
