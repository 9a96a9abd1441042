import torch

from mizoo.losses import CentreLoss


def test_worked_case_leaves_out_unknown_labels():
    loss = CentreLoss(2, 2)
    loss.centres.data = torch.tensor([[0.0, 0.0], [1.0, 1.0]])
    features = torch.tensor([[3.0, 4.0], [1.0, 2.0], [50.0, 50.0]])
    value = loss(features, torch.tensor([0, 1, -1]))
    value.backward()
    assert value == (25 + 1) / 2
    assert loss.centres.grad.tolist() == [[-3, -4], [0, -1]]
    assert loss(features, torch.full((3,), -1)) == 0
