import numpy as np
import pytest
import torch

from mizoo import Decoder, Recipe, nets
from mizoo.signal import Trials
from mizoo.signal.alignment import align, mean_covariance
from tests.support import CLASSES, simulate_trials

RECIPE = Recipe(["C3", "Cz", "C4"], CLASSES, 64, (8, 30), (0.5, 1.5))
SMALL_EEGNET = {"f1": 4, "k1": 16, "k2": 4, "momentum": 0.1}


def _trials(n_trials, seed):
    x, y = simulate_trials(n_trials, RECIPE.channels, RECIPE.n_times, RECIPE.sfreq, seed)
    return Trials(10 * x, y, 4.0 * np.arange(n_trials), "simulated")


def _trained(name, seed=0, **args):
    source = _trials(64, seed=100)
    x, y = align(source.signals), torch.from_numpy(source.labels)
    torch.manual_seed(seed)
    net = nets.create(name, **RECIPE.net_shape, **args)
    if hasattr(net, "fit"):
        net.fit(x, y)
    else:
        optimiser = torch.optim.Adam(net.parameters(), 0.02)
        for _ in range(40):
            optimiser.zero_grad()
            torch.nn.functional.cross_entropy(net(x), y).backward()
            optimiser.step()
        optimiser.zero_grad()
    return Decoder(RECIPE, net, name, args, mean_covariance(source.signals))


@pytest.fixture(scope="session")
def make_trials():
    return _trials


@pytest.fixture(scope="session")
def make_trained():
    return _trained


@pytest.fixture(scope="session")
def eegnet():
    return _trained("eegnet", **SMALL_EEGNET)
