import pytest
import torch

from mizoo import nets

X = torch.zeros(1, 2, 8)


def voters(*probabilities, rule="majority"):
    shape = {"n_chans": 2, "n_outputs": len(probabilities[0]), "n_times": 8, "sfreq": 8}
    args = {"net": "lstm", "net_args": {"layers": 1, "hidden": 3}, "members": len(probabilities)}
    ensemble = nets.create("ensemble", **shape, **args, rule=rule)
    for member, opinion in zip(ensemble.members, probabilities, strict=True):
        member.head.weight.data.zero_()
        member.head.bias.data = torch.tensor(opinion).log()
    return ensemble.eval()


def test_a_narrow_majority_beats_a_confident_minority():
    opinions = ([0.6, 0.4], [0.6, 0.4], [0.03, 0.97])
    assert voters(*opinions)(X).exp()[0].tolist() == pytest.approx([2.41 / 4, 1.59 / 4])
    assert voters(*opinions, rule="mean")(X).exp()[0].tolist() == pytest.approx([0.41, 0.59])


def test_a_tie_goes_to_the_mean_probability():
    assert voters([0.6, 0.4], [0.1, 0.9])(X).argmax() == 1
    assert voters([0.5, 0.1, 0.4], [0.1, 0.5, 0.4], [0.1, 0.1, 0.8])(X).argmax() == 2


def test_features_and_a_new_head_reach_every_member():
    ensemble, x = voters([0.6, 0.4], [0.1, 0.9]), torch.randn(5, 2, 8)
    ensemble.reset_classifier(4)
    assert ensemble(x).shape == (5, 4)
    assert len(list(ensemble.head.parameters())) == 4
    torch.testing.assert_close(ensemble.forward_head(ensemble.forward_features(x)), ensemble(x))


def test_members_that_train_apart_each_learn_from_their_own_trials():
    shape = {"n_chans": 3, "n_outputs": 2, "n_times": 64, "sfreq": 64}
    net = nets.create("ensemble", **shape, members=2, rule="mean", apart=True)
    x = torch.randn(8, 3, 64)
    net(x)[:4].square().sum().backward()
    assert [bool(member.head.weight.grad.any()) for member in net.members] == [True, False]
    mean = sum(member(x).softmax(1) for member in net.eval().members) / 2
    torch.testing.assert_close(net(x).exp(), mean)
