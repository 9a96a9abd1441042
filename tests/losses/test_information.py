import math

import pytest
import torch
from scipy.stats import entropy

from mizoo.losses import InformationMaximization


def test_equals_log_classes_minus_mutual_information():
    logits = torch.randn(9, 3, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    p = logits.softmax(1).numpy()
    information = entropy(p.mean(0)) - entropy(p, axis=1).mean()
    assert InformationMaximization()(logits).item() == pytest.approx(math.log(3) - information)


def test_only_confident_and_balanced_predictions_score_zero():
    loss, sure = InformationMaximization(), 200 * torch.eye(2)
    assert loss(sure).item() == pytest.approx(0, abs=1e-6)
    assert loss(sure[[0, 0]]).item() == pytest.approx(math.log(2))
    assert loss(torch.zeros(2, 2)).item() == pytest.approx(math.log(2))
