import pytest
import torch
from torch.nn import functional as F
from torch.testing import assert_close

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.nets.eegnet import EEGNetEmbedding

SHAPE = {"n_chans": 20, "n_outputs": 2, "n_times": 128, "sfreq": 100}
both = pytest.mark.parametrize("name", ["eegnet", "shallow"])


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize(("k1", "k2"), [(10, 4), (11, 5)])
def test_same_padding_is_torchs(k1, k2):
    body = EEGNetEmbedding(3, 79, k1=k1, p1=5, k2=k2, p2=2, dropout=0, same=True).double()
    x = torch.randn(4, 3, 79, dtype=torch.float64)
    maps = body.temporal_norm(F.conv2d(x[:, None], body.temporal[:, None, None], padding="same"))
    maps = body.spatial_norm(F.conv2d(maps, body.spatial_filters()[:, None, :, None], groups=8))
    maps = F.avg_pool2d(F.elu(maps), (1, 5))
    maps = F.conv2d(maps, body.depthwise[:, None, None], padding="same", groups=16)
    maps = body.separable_norm(F.conv2d(maps, body.pointwise[..., None, None]))
    assert body.n_steps == 79 // 5 // 2
    assert_close(body(x), F.avg_pool2d(F.elu(maps), (1, 2))[:, :, 0])


@pytest.mark.parametrize(("name", "shortest"), [("eegnet", 27), ("shallow", 99)])
def test_the_shortest_trial_works_and_a_shorter_one_is_refused(name, shortest):
    net = nets.create(name, **SHAPE | {"n_times": shortest})
    assert net(torch.randn(2, 20, shortest)).shape == (2, 2)
    with pytest.raises(MizooError, match=f"at least {shortest} samples"):
        nets.create(name, **SHAPE | {"n_times": shortest - 1})


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("eegnet", "k1", 0.5),
        ("eegnet", "f2", 0),
        ("eegnet", "dropout", 25),
        ("eegnet", "max_norm", -1),
        ("shallow", "pool_stride", 0),
        ("shallow", "momentum", "0.1"),
    ],
)
def test_a_bad_argument_is_named(name, key, value):
    with pytest.raises(MizooError, match=key):
        nets.create(name, **SHAPE, **{key: value})


@both
def test_nothing_assumes_the_cpu(name):
    with torch.device("meta"):
        net = nets.create(name, **SHAPE)
    net(torch.empty(8, 20, 128, device="meta")).sum().backward()
    assert all(weight.grad.is_meta for weight in net.parameters())


@both
def test_an_exported_graph_is_the_same_function_at_any_batch_size(name):
    net = nets.create(name, **SHAPE).eval()
    x = torch.randn(9, 20, 128)
    program = torch.export.export(net, (x[:2],), dynamic_shapes=[{0: torch.export.Dim("batch")}])
    assert_close(program.module()(x), net(x))


@both
def test_bf16_weights_train(name):
    net = nets.create(name, **SHAPE, dropout=0)
    x = torch.randn(8, 20, 128)
    expected = net(x)
    logits = net.bfloat16()(x.bfloat16())
    logits.sum().backward()
    assert_close(logits.float(), expected, atol=0.1, rtol=0.05)
    assert all(weight.grad.isfinite().all() for weight in net.parameters())
