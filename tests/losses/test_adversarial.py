import pytest
import torch
from torch import nn
from torch.nn import functional

from mizoo.losses import Adversarial, reverse_gradient


def test_reversal_is_the_identity_forward_and_scales_gradients():
    x = torch.randn(4, 3, requires_grad=True)
    y = reverse_gradient(x, 0.3)
    y.sum().backward()
    assert torch.equal(x, y)
    torch.testing.assert_close(x.grad, torch.full_like(x, -0.3))


def test_the_discriminator_learns_at_zero_strength():
    torch.manual_seed(0)
    loss = Adversarial(6)
    optimizer = torch.optim.Adam(loss.parameters(), 0.01)
    s = torch.randn(16, 6, requires_grad=True)
    t = torch.randn(40, 6) + 4 * torch.eye(6)[0]
    for _ in range(60):
        optimizer.zero_grad()
        loss(s, t, strength=0.0).backward()
        optimizer.step()
    assert loss.accuracy > 0.85
    assert not s.grad.any()


def test_domains_weigh_equally_whatever_their_size():
    loss, s, t = Adversarial(6).eval(), torch.randn(4, 6), torch.randn(3, 6)
    torch.testing.assert_close(loss(s, t), loss(s, t.repeat(5, 1)))


@pytest.mark.parametrize("seed", range(5))
def test_training_stays_finite_and_fits_the_source_under_a_shift(seed):
    torch.manual_seed(seed)
    y = torch.arange(64) % 2
    s, t = 0.5 * torch.randn(2, 64, 4) + torch.outer(4.0 * y - 2, torch.eye(4)[0])
    t = t + 3 * torch.eye(4)[1]
    body, head = nn.Sequential(nn.Linear(4, 16), nn.ReLU()), nn.Linear(16, 2)
    adversary = Adversarial(16)
    weights = list(nn.ModuleList([body, head, adversary]).parameters())
    optimizer = torch.optim.Adam(weights, 0.01)
    for _ in range(80):
        optimizer.zero_grad()
        loss = functional.cross_entropy(head(body(s)), y) + adversary(body(s), body(t), 0.1)
        loss.backward()
        nn.utils.clip_grad_norm_(weights, 1.0, error_if_nonfinite=True)
        optimizer.step()
    assert (head(body(s)).argmax(1) == y).float().mean() > 0.95
