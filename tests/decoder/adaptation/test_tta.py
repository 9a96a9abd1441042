import copy
from dataclasses import replace

import numpy as np
import pytest
import torch

from mizoo import Decoder, MizooError, nets
from mizoo.decoder.adaptation.tta import METHODS
from mizoo.signal.alignment import align


def changed(before, after):
    state = after.state_dict()
    return {key for key, value in before.state_dict().items() if not value.equal(state[key])}


@pytest.mark.parametrize("adapt", ["online", "offline"])
@pytest.mark.parametrize(
    ("tta", "trains"),
    [
        ("adabn", lambda name: False),
        ("tent", lambda name: "_norm." in name),
        ("shot", lambda name: not name.startswith("head.")),
        ("t-time", lambda name: True),
    ],
)
def test_a_method_changes_its_own_weights_and_the_statistics(
    eegnet, make_trials, adapt, tta, trains
):
    learned = eegnet.decode(make_trials(12, seed=1), adapt, tta).decoder.net
    expected = {name for name, _ in learned.named_parameters() if trains(name)}
    expected |= {name for name, _ in learned.named_buffers()}
    # The next norm cancels this shift, so its gradient is zero or rounding.
    assert changed(eegnet.net, learned) ^ expected <= {"embedding.temporal_norm.bias"}
    assert not any(module.training for module in learned.modules())


def test_the_first_step_of_t_time_is_the_published_one(eegnet, make_trials):
    trials, net = make_trials(8, seed=1), copy.deepcopy(eegnet.net).train()
    net.embedding.dropout.eval()
    p = (net(align(trials.signals)) / 2).softmax(1)
    (-(p * p.log()).sum(1).mean() + (p.mean(0) * p.mean(0).log()).sum()).backward()
    torch.optim.Adam(net.parameters(), 1e-3).step()

    method = replace(METHODS["t-time"], dropout=False, balanced=False)
    assert not changed(eegnet.net, eegnet.decode(trials[:7], "online", method).decoder.net)
    learned = eegnet.decode(trials, "online", method).decoder.net
    for name in ("head.weight", "embedding.depthwise", "embedding.separable_norm.running_var"):
        torch.testing.assert_close(learned.state_dict()[name], net.state_dict()[name])


@pytest.mark.parametrize("setting", [{"seed": 1}, {"counts": True}, {"balanced": False}])
def test_a_setting_takes_effect(eegnet, make_trials, setting):
    trials = make_trials(16, seed=1)
    varied = eegnet.probabilities(trials, "online", replace(METHODS["t-time"], **setting))
    assert not np.array_equal(varied, eegnet.probabilities(trials, "online", "t-time"))


def test_adabn_undoes_a_change_of_gain(eegnet, make_trials):
    decoder, trials = eegnet.copy(), make_trials(40, seed=1)
    decoder.recipe = replace(decoder.recipe, normalize="none")  # it was trained on unit power
    loud = decoder.probabilities(trials, "offline")
    adapted = decoder.probabilities(trials, "offline", "adabn")
    own = eegnet.probabilities(trials, "offline")
    assert np.abs(adapted - own).mean() < 0.5 * np.abs(loud - own).mean()


def test_an_ensemble_adapts_member_by_member_and_votes(eegnet, make_trained, make_trials):
    alone = [eegnet, make_trained("eegnet", seed=1, **eegnet.net_args)]
    args = {"net_args": eegnet.net_args, "members": 2, "rule": "mean"}
    net = nets.create("ensemble", **eegnet.recipe.net_shape, **args)
    for member, decoder in zip(net.members, alone, strict=True):
        member.load_state_dict(decoder.net.state_dict())
    trials, method = make_trials(14, seed=1), replace(METHODS["t-time"], balanced=False)
    found = Decoder(eegnet.recipe, net, "ensemble", args).probabilities(trials, "online", method)
    each = [decoder.probabilities(trials, "online", method) for decoder in alone]
    np.testing.assert_allclose(found, np.mean(each, 0), atol=1e-6)


@pytest.mark.parametrize(
    ("net", "tta", "message"),
    [
        ("band-tangent", "adabn", "batch norms.*can use: t-time"),
        ("csp-lda", "shot", "below its classifier.*can use: t-time"),
        ("elm", "t-time", "no --tta method.*--adapt feedback"),
    ],
)
def test_a_network_that_cannot_use_a_method_says_which_it_can(make_trained, net, tta, message):
    with pytest.raises(MizooError, match=message):
        make_trained(net).session(tta=tta)
