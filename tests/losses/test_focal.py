import math

import pytest
import torch
from torch.nn.functional import cross_entropy, one_hot

from mizoo.losses import FocalLoss


def test_without_fading_it_is_the_weighted_cross_entropy():
    logits = torch.randn(9, 3, generator=torch.Generator().manual_seed(0))
    labels, weight = torch.arange(9) % 3, torch.tensor([1.0, 2, 5])
    expected = cross_entropy(logits, labels, weight)
    torch.testing.assert_close(FocalLoss(0, weight)(logits, labels), expected)
    torch.testing.assert_close(FocalLoss(0, weight)(logits, one_hot(labels).float()), expected)


def test_a_worked_case_with_a_masked_class_and_a_sure_trial():
    logits = torch.tensor([[0.9, 0.1, 0], [1, 0, 0]]).log().requires_grad_()
    (loss := FocalLoss(0.5)(logits, torch.tensor([0, 0]))).backward()
    assert loss.item() == pytest.approx(-(0.1**0.5) * math.log(0.9) / 2, rel=1e-4)
    assert logits.grad.isfinite().all()
