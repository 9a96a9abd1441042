import copy
from dataclasses import asdict, replace

import numpy as np
import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from torch.func import functional_call

from mizoo import MizooError, nets
from mizoo.nets.band.moments import Moments, discriminant, sums_of
from mizoo.nets.band.settings import DiscriminantSettings
from mizoo.nets.base import Part
from mizoo.signal.alignment import align
from tests.support import CHANNELS, simulate_trials

SHAPE = {"n_chans": 7, "n_outputs": 3, "n_times": 160, "sfreq": 80.0, "channels": CHANNELS}
ARGS = {"mirror": [1, 0, 2], "rest": 2}
EVERY_STAGE = {"own_contrast": 0.05, "band_decay": 0.1}
C3 = CHANNELS.index("C3")


def recording(n_trials=12, seed=1):
    """Trials, their labels and their baselines, which are like the third class."""
    x, y = simulate_trials(4 * n_trials, CHANNELS, 160, 80.0, seed, 3)
    x, y = align(x), torch.from_numpy(y)
    return x[:n_trials], y[:n_trials], x[n_trials:][y[n_trials:] == 2][:n_trials, :, :80]


def fitted(**settings):
    net = nets.create("band-tangent-v2", **SHAPE, **ARGS, settings=EVERY_STAGE | settings).eval()
    net.fit(*recording(60, seed=0)[:2])
    return net.requires_grad_(False)


@pytest.fixture(scope="module")
def _fitted():
    return fitted()


@pytest.fixture
def net(_fitted):
    return copy.deepcopy(_fitted)


def test_the_weights_are_scikit_learns():
    rng = np.random.default_rng(0)
    y = np.arange(90) % 3
    features = torch.tensor(rng.standard_normal((90, 4)) + np.eye(3, 4)[y]).float()
    features -= features.mean(0)
    part = Part((features,), torch.tensor(y), torch.ones(3, dtype=torch.bool), 1.0)
    found = discriminant(Moments.over(sums_of([part]), lambda f: f, 3), torch.zeros(4))
    expected = LinearDiscriminantAnalysis(solver="lsqr").fit(features, y).coef_
    np.testing.assert_allclose(found.T, expected, atol=1e-4)


def test_it_decodes_and_is_symmetric(net):
    x, y, _ = recording(30)
    assert (net(x).argmax(1) == y).float().mean() > 0.9
    swapped = [CHANNELS.index(name.translate(str.maketrans("34", "43"))) for name in CHANNELS]
    torch.testing.assert_close(net(x[:, swapped]), net(x)[:, [1, 0, 2]], atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("whole", [False, True])
def test_adapted_changes_nothing_and_equals_adapting(net, whole):
    x, _, baseline = recording()
    before = copy.deepcopy(net.state_dict())
    state = net.adapted(x, baseline, whole)
    torch.testing.assert_close(net.state_dict(), before)
    assert ("head.weight" in state) == whole
    expected = functional_call(net, state, x)
    net.adapt_to(x, baseline, whole)
    torch.testing.assert_close(net(x), expected)


@pytest.mark.parametrize("whole", [False, True])
def test_rows_of_zeros_are_absent(net, whole):
    x, _, baseline = recording()
    padded = (torch.cat([0 * each[:3], each]) for each in (x, baseline))
    close = {"atol": 1e-4, "rtol": 1e-4}
    torch.testing.assert_close(
        net.adapted(*padded, whole), net.adapted(x, baseline, whole), **close
    )
    without = functional_call(net, net.adapted(x, None, whole), x)
    zeros = functional_call(net, net.adapted(x, 0 * baseline, whole), x)
    torch.testing.assert_close(zeros, without)
    nothing = net.adapted(0 * x, baseline, whole)
    torch.testing.assert_close(functional_call(net, nothing, x), net(x))


def test_a_feature_is_centred_on_the_trials_that_have_it(net):
    x, _, _ = recording()
    x[:7, C3] = 0
    own = (net.entries // 7 == C3).nonzero()[:, 0]
    expected = net.adapted(x[7:], whole=True)["centre"][:, own]
    torch.testing.assert_close(net.adapted(x, whole=True)["centre"][:, own], expected)
    for trial in x.split(1):
        net.adapt_to(trial)
    torch.testing.assert_close(net.centre[:, own], expected)


def test_the_baseline_teaches_rest_online(net):
    x, y, baseline = recording(30)
    net.head.weight.zero_()
    for trial, before in zip(x.split(1), baseline.split(1), strict=False):
        net.adapt_to(trial, before)
    rest = net(x)[:, 2]
    assert rest[y == 2].min() > rest[y != 2].max()


def answers(net):
    x, y, baseline = recording()
    short = x[:4, :, :80] * (torch.arange(7) != 0)[:, None]
    found = [net.forward_adapted(x, baseline), net.forward_adapted(short, baseline)]
    net.calibrate(x, 2 - y)
    return torch.cat([*found, net(x)])


# The others are `band-tangent`'s and self-training's, which the released answers pin.
UNUSED = {"gain_penalty", "self_training_trials", "self_training_penalty", "sharpness"}


@pytest.mark.parametrize("name", sorted(set(asdict(DiscriminantSettings())) - UNUSED))
def test_each_setting_counts_and_may_be_zero(net, name):
    found = answers(fitted(**{name: 0}))
    assert found.isfinite().all() and not torch.allclose(found, answers(net), atol=1e-4)


def test_settings_are_saved_whole(net):
    net.settings = replace(net.settings, lateral_kept=0.1)
    again = nets.create("band-tangent-v2", **SHAPE, **net.fitted_args())
    assert again.settings == net.settings
    assert net.fitted_args()["settings"].keys() == asdict(DiscriminantSettings()).keys()


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ({"settings": {"lateral": 1}}, "lateral_kept"),
        ({"settings": {"own_rest": -1}}, "0 or more"),
        ({"settings": {"own_rest": "1"}}, "0 or more"),
        ({"settings": [1]}, "names to numbers"),
        ({"rest": 3}, "from 0 to 2"),
        ({"rest": 2, "self_training": True}, "cannot go with rest"),
    ],
)
def test_mistakes_are_named(args, message):
    with pytest.raises(MizooError, match=message):
        nets.create("band-tangent-v2", **SHAPE, **args)
