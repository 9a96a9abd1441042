from dataclasses import replace

import numpy as np
import pytest
import torch

from mizoo.decoder.adaptation import feedback
from mizoo.decoder.policy import Policy


def log_loss(probabilities, trials):
    return -np.log(probabilities[np.arange(len(trials)), trials.labels])[len(trials) // 2 :].mean()


@pytest.mark.parametrize("net", ["band-tangent", "csp-lda", "elm", "eegnet"])
def test_labels_teach_any_network_with_no_gradient(
    eegnet, make_trained, make_trials, net, monkeypatch
):
    decoder = eegnet if net == "eegnet" else make_trained(net)
    monkeypatch.setattr(torch.autograd, "backward", None)
    trials = make_trials(30, seed=1)
    contrary = replace(trials, labels=1 - trials.labels)
    taught, untaught = (decoder.probabilities(contrary, how) for how in ("feedback", "online"))
    assert log_loss(taught, contrary) < 0.8 * log_loss(untaught, contrary)


def test_a_second_sitting_builds_on_the_first(eegnet, make_trials):
    first, second = (replace(t, labels=1 - t.labels) for t in (make_trials(20, s) for s in (1, 2)))
    learned = eegnet.decode(first, "feedback").decoder
    carried, afresh = (d.probabilities(second, "feedback") for d in (learned, eegnet))
    assert log_loss(carried, second) < 0.8 * log_loss(afresh, second)
    assert eegnet.correction is None


def test_unknown_labels_teach_nothing(eegnet, make_trials):
    trials = make_trials(10, seed=1)
    last_only = replace(trials, labels=np.where(np.arange(10) == 9, 0, -1))
    found = eegnet.probabilities(last_only, "feedback")
    np.testing.assert_array_equal(found, eegnet.probabilities(trials, "online"))


def test_a_run_of_one_class_does_not_crowd_out_the_other(eegnet, make_trials):
    decoder = eegnet.copy()
    decoder.policy = Policy(feedback_trials=3)
    learner = feedback.Feedback(decoder)
    with torch.no_grad():
        for trial, label in zip(make_trials(9, seed=1).signals, [1, 1, *[0] * 7], strict=True):
            learner.learn(torch.from_numpy(trial[None]), label, lambda x: x / 10)
    assert [example.label for example in learner._examples] == [1, 1, 0, 0, 0]


def test_the_order_of_narrowed_classes_changes_nothing(eegnet, make_trials):
    trials, swapped = make_trials(12, seed=1), eegnet.narrowed(classes="right_hand,left_hand")
    found = swapped.probabilities(replace(trials, labels=1 - trials.labels), "feedback")
    np.testing.assert_allclose(found[:, ::-1], eegnet.probabilities(trials, "feedback"), atol=1e-5)
