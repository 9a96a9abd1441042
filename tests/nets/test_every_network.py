"""What holds for every registered network, including any that is added later."""

import sys

import pytest
import torch
from torch.nn.parallel import DistributedDataParallel

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.nets.base import Calibratable, Fittable
from tests.support import CAP_64, simulate_trials

every_network = pytest.mark.parametrize("name", nets.names())


def signal(channels, n_times, sfreq, n_outputs=2):
    sizes = {"n_chans": len(channels), "n_outputs": n_outputs, "n_times": n_times}
    return sizes | {"sfreq": sfreq, "channels": channels}


SHAPES = {
    "three channels": signal(("C3", "Cz", "C4"), 437, 125.0),
    "odd everything": signal(CAP_64[:13], 331, 90.0, n_outputs=3),
}

with torch.device("meta"):
    LEARN_BY_CROSS_ENTROPY = [
        name
        for name in nets.names()
        if not isinstance(nets.create(name, **SHAPES["three channels"]), Fittable | Calibratable)
    ]


@every_network
@pytest.mark.parametrize("shape", SHAPES)
def test_works_away_from_its_defaults(name, shape):
    torch.manual_seed(0)
    shape = SHAPES[shape] | ({"n_outputs": 2} if name == "lateral-power" else {})
    sizes = (shape["channels"], shape["n_times"], shape["sfreq"])
    x, y = map(torch.as_tensor, simulate_trials(24, *sizes, n_classes=shape["n_outputs"]))
    net = nets.create(name, **shape)
    if isinstance(net, Fittable):
        net.fit(x, y)
    elif isinstance(net, Calibratable):
        net.eval().calibrate(x, y)
    twin = nets.create(name, **shape, **net.fitted_args())
    twin.load_state_dict(net.state_dict())
    with torch.no_grad():
        logits = net.eval()(x[:3])
        assert logits.shape == (3, shape["n_outputs"]) and logits.isfinite().all()
        # The weights hold all state, and a trial's result ignores the rest of its batch.
        torch.testing.assert_close(twin.eval()(x[:1]), logits[:1], atol=1e-4, rtol=1e-4)
    with pytest.raises(MizooError, match="expects trials shaped"):
        net(x[:3, 1:] if net.any_length else x[:3, :, :-1])


@every_network
def test_is_sized_without_memory(name):
    shape = SHAPES["three channels"]
    with torch.device("meta"):
        sized = nets.create(name, **shape)
    assert all(parameter.is_meta for parameter in sized.parameters())
    real = nets.create(name, **shape).state_dict()
    assert {k: v.shape for k, v in sized.state_dict().items()} == {
        k: v.shape for k, v in real.items()
    }


@every_network
@pytest.mark.parametrize("change", [{"n_times": 0}, {"n_outputs": 0}, {"sfreq": 0}, {"n_chans": 5}])
def test_refuses_a_shape_that_nothing_could_take(name, change):
    with pytest.raises(MizooError):
        nets.create(name, **SHAPES["three channels"] | change)


@every_network
@pytest.mark.parametrize(
    "sizes", [(("C3", "C4"), 2, 100.0), (("C3", "C4"), 17, 100.0), (("Cz",), 300, 100.0)]
)
def test_a_small_shape_is_refused_when_built_or_else_works(name, sizes):
    try:
        net = nets.create(name, **signal(*sizes))
    except MizooError:
        return
    x, y = map(torch.as_tensor, simulate_trials(12, *sizes))
    if isinstance(net, Fittable):
        net.fit(x, y)
    elif isinstance(net, Calibratable):
        net.eval().calibrate(x, y)
    assert net.eval()(x[:2]).isfinite().all()


@pytest.fixture(scope="module")
def process_group(tmp_path_factory):
    store = torch.distributed.FileStore(str(tmp_path_factory.mktemp("group") / "store"), 1)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("GLOO_SOCKET_IFNAME", "lo" if sys.platform == "linux" else "lo0")
        torch.distributed.init_process_group("gloo", store=store, rank=0, world_size=1)
    yield
    torch.distributed.destroy_process_group()


@pytest.mark.skipif(sys.platform == "win32", reason="names the loopback interface")
@pytest.mark.parametrize(
    "name", [*LEARN_BY_CROSS_ENTROPY, "braindecode/ATCNet", "braindecode/MSVTNet"]
)
def test_ddp_finds_a_gradient_for_every_parameter(name, process_group):
    net = DistributedDataParallel(nets.create(name, **SHAPES["three channels"]))
    before = [parameter.clone() for parameter in net.parameters()]
    optimizer = torch.optim.SGD(net.parameters(), 0.01)
    for _ in range(2):  # DDP reports an unused parameter at the start of the next step
        torch.nn.functional.cross_entropy(net(torch.randn(2, 3, 437)), torch.arange(2)).backward()
        optimizer.step()
    assert not all(map(torch.equal, before, net.parameters()))
