"""The contract, and networks that were written against its earlier forms."""

import pytest
import torch
from torch import nn

from mizoo import nets
from mizoo.nets.base import Adaptive, Calibratable, Fittable, Resting, Summable
from mizoo.nets.layers.mirror import mirror_for
from mizoo.nets.registry import _builders

SHAPE = {"n_chans": 2, "n_outputs": 2, "n_times": 8, "sfreq": 8}
X = torch.ones(3, 2, 8)


class Plain(nets.Network):
    def __init__(self, **signal):
        super().__init__(**signal)
        self.head, self.calls = nn.Linear(2, self.n_outputs), []
        self.heads = self.members = 4  # common names, which the contract must leave free

    def forward_features(self, x):
        return x.mean(-1)


class Fitting:
    def fit(self, x, y, groups=None):
        self.calls.append("fit")


class Earlier(Plain, Fitting, Resting):
    def adapt(self, x):
        self.calls.append("adapt")

    def adapt_with_rest(self, x, rest):
        self.calls.append("adapt_with_rest")

    def add_outputs(self, count):
        self.calls.append("add_outputs")
        super().add_outputs(count)


def test_a_plain_network_has_no_ability():
    net = Plain(**SHAPE)
    assert not isinstance(net, Fittable | Summable | Calibratable | Adaptive | Resting)
    assert not hasattr(net, "fit") and not net.can("adapted")
    net.adapt_to(X, X, whole=True)


def test_the_hooks_of_earlier_releases_are_called():
    net = Earlier(**SHAPE)
    assert isinstance(net, Fittable) and isinstance(net, Resting) and not net.can("adapted")
    assert not isinstance(
        nets.create("band-tangent", **SHAPE | {"n_times": 80, "sfreq": 80}), Earlier
    )
    before = net(X)
    net.adapt_to(X)
    net.adapt_to(X, X)
    net.add_classes(["a", "b"], ["c"])
    assert net.calls == ["adapt", "adapt_with_rest", "add_outputs"]
    torch.testing.assert_close(net(X), torch.cat([before, before.mean(1, keepdim=True)], 1))


def test_a_wrapper_calls_them_too(monkeypatch):
    monkeypatch.setitem(_builders, "earlier", Earlier)
    net = nets.create("portable", **SHAPE, net="earlier").eval()
    net.fit(X, torch.tensor([0, 1, 0]))
    net.adapt_to(X, X, whole=True)
    assert net.net.calls == ["fit", "adapt_with_rest"] and net.seen == 3
    assert net.can("adapt") and not net.can("adapted") and not net.can("forward_adapted")


def test_one_known_class_keeps_no_weights():
    assert Plain(**SHAPE).set_classes(["a", "b"], ["b", "c"]) == 0


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (["b", "a"], [1, 0]),
        (["a", "b", "rest", "humming"], [1, 0, 2, None]),
        (["a", "feet"], [None, 1]),
        (["Left", "Right"], [1, 0]),
        (["both_hands", "feet"], [0, 1]),
        (["right_foot", "tongue", "left_foot"], [2, 1, 0]),
        (["left_hand", "rest"], [None, 1]),
    ],
)
def test_a_mirror_follows_the_names(new, expected):
    assert mirror_for([1, 0], ["a", "b"], new) == expected
