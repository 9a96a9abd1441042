import copy
from dataclasses import replace

import numpy as np
import pytest
import torch

from mizoo import MizooError, load
from mizoo.signal import align

METHODS = ["adabn", "tent", "t-time", "shot"]
LEARNING = [*(("online", tta) for tta in METHODS), ("feedback", None), ("feedback", "t-time")]
every_way = pytest.mark.parametrize(("adapt", "tta"), LEARNING)


def accuracy(probabilities, trials, rows=slice(None)):
    return (probabilities.argmax(1) == trials.labels)[rows].mean()


@every_way
def test_a_decision_depends_on_no_later_trial_and_not_on_its_label(eegnet, make_trials, adapt, tta):
    trials, other = make_trials(14, seed=1), make_trials(14, seed=2)
    changed = replace(
        trials,
        signals=np.concatenate([trials.signals[:11], other.signals[11:]]),
        labels=np.concatenate([trials.labels[:10], 1 - trials.labels[10:]]),
    )
    first, second = (eegnet.probabilities(part, adapt, tta) for part in (trials, changed))
    np.testing.assert_array_equal(first[:11], second[:11])
    assert not np.allclose(first[10], eegnet.probabilities(trials, "online")[10], atol=1e-7, rtol=0)


@pytest.mark.parametrize("adapt", ["online", "offline"])
@pytest.mark.parametrize("tta", METHODS)
def test_no_label_earlier_file_or_global_seed_changes_a_result(eegnet, make_trials, adapt, tta):
    trials, stored = make_trials(12, seed=1), copy.deepcopy(eegnet.net.state_dict())
    torch.manual_seed(1)
    generator = torch.get_rng_state()
    first = eegnet.probabilities(trials, adapt, tta)
    assert torch.get_rng_state().equal(generator)
    eegnet.probabilities(make_trials(12, seed=2), adapt, tta)
    torch.manual_seed(2)
    np.testing.assert_array_equal(eegnet.probabilities(trials.without_labels(), adapt, tta), first)
    torch.testing.assert_close(eegnet.net.state_dict(), stored, rtol=0, atol=0)


@every_way
def test_a_run_of_one_class_collapses_nothing(eegnet, make_trials, adapt, tta):
    pool = make_trials(160, seed=3)
    run = 40 + np.flatnonzero(pool.labels[40:] == 0)
    trials = pool[np.concatenate([np.arange(20), run, np.arange(20, 40)])]
    found, aligned = (eegnet.probabilities(trials, *how) for how in [(adapt, tta), ("online",)])
    assert accuracy(found, trials, slice(-20, None)) >= 0.9
    assert (
        accuracy(found, trials, slice(20, -20)) >= accuracy(aligned, trials, slice(20, -20)) - 0.05
    )


@every_way
@pytest.mark.parametrize("first", [0, 12])
def test_a_burst_of_artefacts_collapses_nothing(eegnet, make_trials, adapt, tta, first):
    trials = make_trials(40, seed=4)
    trials.signals[first : first + 6] *= 50
    assert accuracy(eegnet.probabilities(trials, adapt, tta), trials, slice(20, None)) >= 0.9
    plainly = eegnet.logits(align(trials.signals)).detach().numpy()
    assert accuracy(plainly, trials, slice(20, None)) < 0.9  # so the burst is one that matters


def test_a_lasting_change_of_gain_is_learned_in_the_end(eegnet, make_trials):
    session, signals = eegnet.session("feedback"), make_trials(30, seed=5).signals
    signals[5:] *= 20
    refused = []
    for trial in signals:
        refused.append(session.is_artefact(trial))
        session.step(trial)
    assert refused[4:7] == [False, True, True]
    assert not any(refused[-5:])


def test_a_damaged_trial_and_a_copy_mid_stream_change_nothing(eegnet, make_trials):
    trials = make_trials(14, seed=6)
    session, found = eegnet.session("feedback", tta="t-time"), []
    for row, (trial, label) in enumerate(zip(trials.signals, trials.labels, strict=True)):
        if row == 10:
            with pytest.raises(MizooError, match="NaN"):
                session.step(trial * np.nan)
            session.step(trial[::-1], learn=False)
            session.teach(1 - label)
            session = copy.deepcopy(session)
        found.append(session.step(trial))
        session.teach(eegnet.recipe.classes[label])
    np.testing.assert_array_equal(found, eegnet.probabilities(trials, "feedback", "t-time"))


@pytest.mark.parametrize(("adapt", "tta"), [("feedback", "tent"), ("offline", "shot")])
def test_what_was_learned_is_an_ordinary_decoder(eegnet, make_trials, tmp_path, adapt, tta):
    trials, later = make_trials(12, seed=1), make_trials(4, seed=2)
    learned = eegnet.decode(trials, adapt, tta).decoder
    learned.save(tmp_path)
    found = load(tmp_path).probabilities(later, "none")
    np.testing.assert_allclose(found, learned.probabilities(later, "none"), atol=1e-6)
    assert learned.reference_trials == 12
    assert not np.allclose(found, eegnet.probabilities(later, "none"), atol=1e-4)


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda d, t: d.probabilities(t, "none", "tent"), "--adapt none forbids"),
        (lambda d, t: d.probabilities(t, "online", "ttime"), "Did you mean 't-time'"),
        (lambda d, t: d.probabilities(t.without_labels(), "feedback"), "simulated.*no trial has"),
        (lambda d, t: d.session("online").teach(0), "feedback"),
        (lambda d, t: d.session("feedback").teach("left"), "left_hand"),
        (lambda d, t: d.session("feedback").teach(2), "0 to 1"),
    ],
)
def test_mistakes_are_explained(eegnet, make_trials, mistake, message):
    with pytest.raises(MizooError, match=message):
        mistake(eegnet, make_trials(4, seed=1))
