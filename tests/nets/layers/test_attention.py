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
@pytest.mark.parametrize("sizes", [(1, 1), (7, 19), (170, 180)])  # the last in pieces of 2 heads
def test_attend_is_scaled_dot_product_attention(sizes, gain):
    inputs = heads(*sizes, gain)
    assert_same_function(attend(*inputs), F.scaled_dot_product_attention(*inputs), inputs)


@pytest.mark.parametrize("score", [-41, -39.9, 39.9, 41])
def test_float32_holds_on_both_sides_of_the_scores_that_need_no_shift(score):
    exact = heads(13, 13)
    with torch.no_grad():
        size = (2 * abs(score) / attention.LOG2_E) ** 0.5
        for x, sign in zip(exact[:2], (1, score / abs(score)), strict=True):
            x.copy_(sign * size * F.normalize(x + 4, dim=-1))
    single = [x.detach().float().requires_grad_() for x in exact]
    direction = 1e-9 * torch.randn(5, 3, 13, 2)
    ours = torch.autograd.grad(attend(*single), single, direction)
    theirs = torch.autograd.grad(F.scaled_dot_product_attention(*exact), exact, direction.double())
    assert_close(ours, theirs, check_dtype=False, rtol=0, atol=1e-13)


def test_dropout_acts_on_the_weights_after_the_softmax(monkeypatch):
    queries, keys, values = inputs = heads(170, 180)
    kept, gain = attention.dropout_draw((15, 180, 170), 0.5)
    monkeypatch.setattr(attention, "dropout_draw", lambda *_: (kept, gain))
    weights = (queries @ keys.mT / 2).softmax(-1) * 2 * kept.mT.unflatten(0, (5, 3))
    assert_same_function(attend(*inputs, dropout=0.5), weights @ values, inputs)


def test_gradients_for_each_trial_come_from_the_stock_operators():
    queries, keys, values = heads(13, 13)
    (expected,) = torch.autograd.grad(attend(queries, keys, values).sum(), queries)
    gradient = torch.func.grad(lambda *trial: attend(*(x[None] for x in trial)).sum())
    assert_close(torch.func.vmap(gradient)(queries, keys, values), expected)
