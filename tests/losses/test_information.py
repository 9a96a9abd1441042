import math

import pytest
import torch
from scipy.stats import entropy

from mizoo import MizooError
from mizoo.losses import MCC, InformationMaximization, information


def test_equals_log_classes_minus_mutual_information():
    logits = torch.randn(9, 3, generator=torch.Generator().manual_seed(0), dtype=torch.float64)
    p = logits.softmax(1).numpy()
    mutual = entropy(p.mean(0)) - entropy(p, axis=1).mean()
    assert InformationMaximization()(logits).item() == pytest.approx(math.log(3) - mutual)


def test_only_confident_and_balanced_predictions_score_zero():
    loss, sure = InformationMaximization(), 200 * torch.eye(2)
    assert loss(sure).item() == pytest.approx(0, abs=1e-6)
    assert loss(sure[[0, 0]]).item() == pytest.approx(math.log(2))
    assert loss(torch.zeros(2, 2)).item() == pytest.approx(math.log(2))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(2, 0), (0, 2), (4, 0), (1, 0)], (0.35074, -0.27743, -0.11300, -0.02908, 0.38940)),
        ([(0, 0)] * 4, (0.69315, 0, 0, 0.03158, 0.5)),
        ([(40, 0), (0, 40)], (0, -0.69315, -0.69315, -0.66156, 0)),
        ([(40, 0)] * 4, (0, 0, 0, 0, 0.5)),
        ([(4000, 0)] * 4, (0, 0, 0, 0, 0.5)),
    ],
)
def test_worked_cases_of_tent_shot_t_time_and_mcc(rows, expected):
    z = torch.tensor(rows, dtype=torch.float32, requires_grad=True)
    each, overall = information.entropy, information.marginal_entropy
    found = torch.stack(
        [
            each(z).mean(),
            each(z).mean() - overall(z),
            each(z / 2).mean() - overall(z / 2),
            each(z / 2).mean() - overall(z / 2, torch.tensor([2, 6])),
            MCC()(z),
        ]
    )
    assert found.tolist() == pytest.approx(expected, abs=1e-5)
    assert torch.autograd.grad(found.sum(), z)[0].isfinite().all()


@pytest.mark.parametrize("n_classes", [2, 5])
def test_mcc_and_its_gradient_equal_the_confusion_matrix_formula(n_classes):
    generator = torch.Generator().manual_seed(0)
    z = (3 * torch.randn(9, n_classes, generator=generator, dtype=torch.float64)).requires_grad_()
    p = (z / 2.5).softmax(1)
    weights = 1 + torch.tensor(entropy(p.detach(), axis=1)).neg().exp()
    confusion = p.T @ torch.diag(9 * weights / weights.sum()) @ p
    confusion = confusion / confusion.sum(1, keepdim=True)
    expected, found = (confusion.sum() - confusion.trace()) / n_classes, MCC(2.5)(z)
    torch.testing.assert_close(found, expected)
    torch.testing.assert_close(torch.autograd.grad(found, z), torch.autograd.grad(expected, z))


def test_mcc_refuses_a_batch_of_one():
    with pytest.raises(MizooError, match="MCC needs .* at least 2 trials"):
        MCC()(torch.zeros(1, 2))
