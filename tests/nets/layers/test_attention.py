import pytest
import torch
from torch.nn import functional as F
from torch.testing import assert_close

from mizoo.nets.layers import attention
from mizoo.nets.layers.attention import attend


def heads(n_queries, n_keys, gain=1):
    torch.manual_seed(0)
    shapes = [(5, 3, n_queries, 4), (5, 3, n_keys, 4), (5, 3, n_keys, 2)]
    return [(gain * torch.randn(shape, dtype=torch.float64)).requires_grad_() for shape in shapes]


def assert_same_function(ours, theirs, inputs):
    assert_close(ours, theirs)
    direction = torch.randn_like(theirs)
    assert_close(*(torch.autograd.grad(out, inputs, direction) for out in (ours, theirs)))


@pytest.mark.parametrize("gain", [1, 100])
@pytest.mark.parametrize("sizes", [(1, 1), (7, 19), (170, 180)])  # the last in pieces of 4 heads
def test_attend_is_scaled_dot_product_attention(sizes, gain):
    inputs = heads(*sizes, gain)
    assert_same_function(attend(*inputs), F.scaled_dot_product_attention(*inputs), inputs)


def test_dropout_acts_on_the_weights_after_the_softmax(monkeypatch):
    queries, keys, values = inputs = heads(170, 180)
    mask = attention.dropout_mask((15, 180, 170), 0.5, torch.float64)
    monkeypatch.setattr(attention, "dropout_mask", lambda *_: mask)
    weights = (queries @ keys.mT / 2).softmax(-1) * mask.mT.unflatten(0, (5, 3))
    assert_same_function(attend(*inputs, dropout=0.5), weights @ values, inputs)


def test_gradients_for_each_trial_come_from_the_stock_operators():
    queries, keys, values = heads(13, 13)
    (expected,) = torch.autograd.grad(attend(queries, keys, values).sum(), queries)
    gradient = torch.func.grad(lambda *trial: attend(*(x[None] for x in trial)).sum())
    assert_close(torch.func.vmap(gradient)(queries, keys, values), expected)
