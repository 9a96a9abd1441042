"""An artefact or a failing electrode costs its own trials only, and the user is told."""

import io
from dataclasses import replace

import mne
import numpy as np
import pandas as pd
import pytest

import mizoo
from mizoo import MizooError
from mizoo.decoder.adaptation import modes
from mizoo.io import read
from tests.support import CHANNELS, simulate_raw

EVENTS = "T1=left_hand,T2=right_hand"
C3 = CHANNELS.index("C3")


def p(table):
    return table.filter(regex="^p_").to_numpy()


def popped(raw, trial=7):
    raw, start = raw.copy(), round((raw.annotations.onset[trial] + 2) * raw.info["sfreq"])
    raw._data[C3, start : start + 128] += 0.01 * np.exp(-np.arange(128) / 16)
    return raw


def without_trial(raw, trial=7):
    raw = raw.copy()
    raw.annotations.delete(trial)
    return raw


@pytest.mark.parametrize("name", ["left-right", "band-tangent.left-right", "eegnet.left-right-v2"])
@pytest.mark.parametrize("adapt", ["offline", "online", "feedback"])
def test_a_pop_loses_its_trial_and_no_other(name, adapt, caplog):
    decoder, raw = mizoo.load(name), simulate_raw(12)
    table = decoder.predict(popped(raw), adapt=adapt, columns="flags")
    assert table["flags"].tolist() == [""] * 7 + ["artefact"] + [""] * 4
    assert "an artefact in trial 8 (at 50.0 s)" in caplog.text
    expected = decoder.predict(without_trial(raw), adapt=adapt)
    np.testing.assert_allclose(p(table.drop(7)), p(expected), atol=1e-4)


def test_a_trial_marked_bad_teaches_nothing(decoder):
    raw, later = simulate_raw(12), simulate_raw(4, seed=1)
    marked = raw.copy()
    marked.annotations.append(50, 4.1, "BAD_jaw")
    assert decoder.predict(marked, columns=["flags"])["flags"][7] == "bad"
    found, expected = (decoder.calibrate(each) for each in (marked, without_trial(raw)))
    np.testing.assert_allclose(p(found.predict(later)), p(expected.predict(later)), atol=1e-5)
    assert found.has_learned(decoder.trials(raw)).tolist() == [row != 7 for row in range(12)]


@pytest.mark.parametrize("adapt", ["offline", "online", "none"])
def test_calibration_is_not_spoiled(adapt, caplog):
    decoder, raw, later = mizoo.load("left-right"), simulate_raw(12), simulate_raw(6, seed=1)
    found, expected = (decoder.calibrate(each) for each in (popped(raw), without_trial(raw)))
    assert "trial 8" in caplog.text
    both = (p(each.predict(later, adapt=adapt)) for each in (found, expected))
    np.testing.assert_allclose(*both, atol=1e-4)


def test_an_artefact_in_a_sessions_first_trial_keeps_the_calibration():
    decoder = mizoo.load("left-right").calibrate(simulate_raw(30))
    trials = decoder.trials(simulate_raw(6, seed=1))
    trials.signals[0] *= 100
    found = decoder.decode(trials, "online")
    assert found.decoder.reference_trials == 35
    np.testing.assert_allclose(found.probabilities[1:], decoder.probabilities(trials[1:], "online"))


def test_new_gel_keeps_what_labels_taught(decoder, caplog):
    raw = simulate_raw(60)
    raw._data[C3, 30 * 7 * 128 :] *= 0.2
    decoder.net.head.weight.data /= 10
    found = decoder.decode(
        read(raw), "feedback", events="left_hand=right_hand,right_hand=left_hand"
    )
    assert sum("step" in flags for flags in found.flags) == 1 and "level has changed" in caplog.text
    assert found.decoder.reference_trials >= 55
    assert (found.predictions() == found.trials.labels)[36:46].mean() >= 0.8


def test_the_command_names_rejects_and_counts(run_cli, tmp_path):
    raw = popped(simulate_raw(12), 2)
    raw._data[C3, 7 * 128 * 6 : 7 * 128 * 9] = 0.1875
    raw._data[CHANNELS.index("CP3"), 7 * 128 * 8 : 7 * 128 * 9] = 0
    raw.save(tmp_path / "sub-04_ses-2_raw.fif", verbose="error")
    command = ("decode", "left-right", "sub-04_ses-2_raw.fif", "--columns", "flags,subject,session")

    def decoded(*more):
        code, out, summary = run_cli(*command, *more)
        assert code == 0
        return pd.read_csv(io.StringIO(out), keep_default_na=False), summary

    table, summary = decoded()
    assert list(table.columns[-3:]) == ["flags", "subject", "session"]
    assert (set(table.subject), set(table.session)) == ({4}, {2})
    assert table["flags"][[2, 6, 8]].tolist() == ["artefact", "flat:C3", "flat:C3;flat:CP3"]
    assert np.flatnonzero(table.prediction == "").tolist() == [8]
    for words in ("C3 flat and left out in trials 7-9", "no prediction) in trial 9", "11 of 12"):
        assert words in summary
    table, summary = decoded("--reject")
    assert ((table.prediction == "") == (table["flags"] != "")).all() and "kept 8 of 12" in summary
    table, summary = decoded("--threshold", "0.9")
    assert ((table.prediction == "") == (p(table).max(1) < 0.9)).all()
    assert "kept 0 of 12" in decoded("--threshold", "1")[1]
    assert "probability from 0 to 1" in run_cli(*command, "--threshold", "70")[2]
    assert "names a folder" in run_cli(*command, "--report", "r.html", "--paper", command[2])[2]
    assert "Did you mean 'flags'" in run_cli(*command, "--columns", "flag")[2]


def test_the_summary_tells_of_swapped_classes_and_of_trials_that_taught(run_cli, saved, tmp_path):
    simulate_raw(20).save(tmp_path / "a_raw.fif", verbose="error")
    swapped = ("--events", "left_hand=right_hand,right_hand=left_hand")
    assert "classes swapped" in run_cli("decode", saved, "a_raw.fif", *swapped)[2]
    assert "no test" not in run_cli("decode", saved, "a_raw.fif")[2]
    run_cli("decode", saved, "a_raw.fif", "--calibrate", "a_raw.fif", "--save", "mine")
    copy = mne.io.read_raw(tmp_path / "a_raw.fif", preload=True, verbose="error").crop(70)
    copy.apply_function(lambda x: 2 * x).save(tmp_path / "b_raw.fif", verbose="error")
    assert "10 of them, so this is no test" in run_cli("decode", "mine", "b_raw.fif")[2]


@pytest.mark.parametrize("microvolts", [1, 50, 1000])
def test_with_no_adaptation_noise_gives_no_confidence(microvolts):
    noise = np.random.default_rng(0).normal(0, microvolts, (3, 9600))
    headset = {"channels": ["C3", "Cz", "C4"], "sfreq": 160, "unit": "uV"}
    table = mizoo.load("motor").predict(noise, adapt="none", columns="flags", **headset)
    assert p(table).max(1).mean() < 0.4 and set(table["flags"]) == {"unfamiliar"}


@pytest.mark.parametrize("adapt", ["offline", "online", "none"])
def test_a_long_recording_with_no_markers_is_decoded_in_blocks(decoder, adapt, monkeypatch):
    raw = popped(simulate_raw(14)).set_annotations(None)
    expected = decoder.predict(raw, adapt=adapt, columns="flags")
    monkeypatch.setattr(modes, "MOST_WINDOWS", 80)
    monkeypatch.setattr(modes, "_BLOCK", 32)
    held, cut = [], type(decoder.recipe).cut

    def spy(recipe, source, plan, **more):
        held.append(len(plan.cues))
        return cut(recipe, source, plan, **more)

    monkeypatch.setattr(type(decoder.recipe), "cut", spy)
    found = decoder.predict(raw, adapt=adapt, columns="flags")
    assert held == [80, 32, 32, 32] and found[["onset", "flags"]].equals(
        expected[["onset", "flags"]]
    )
    np.testing.assert_allclose(p(found), p(expected), atol=0.03 if adapt == "offline" else 1e-6)


@pytest.mark.parametrize("name", ["left-right", "eegnet.left-right-v2"])
def test_real_recordings_lose_nothing_to_a_railed_sample(real_data, name):
    decoder, changed = mizoo.load(name), []
    for path in sorted(real_data.glob("mne_data/**/S00[1-6]R04.edf")):
        raw = mne.io.read_raw_edf(path, preload=True, verbose="error")
        before = decoder.predict(raw, EVENTS, columns="flags")
        raw._data[raw.ch_names.index("C3.."), round((before.onset[7] + 2) * 160)] = 0.1875
        after = decoder.predict(raw, EVENTS, columns="flags")
        assert not any(before["flags"]) and after["flags"][7] == "artefact"
        changed.append(np.abs(p(before) - p(after))[np.arange(15) != 7].mean())
    assert np.mean(changed) < 0.04


def test_the_policy_is_stored_and_shapes_the_answers(decoder, tmp_path):
    limits = replace(decoder.policy.limits, artefact=1e12)
    decoder.policy = replace(decoder.policy, limits=limits, idle=True, ridge=2.0)
    decoder.save(tmp_path)
    assert (loaded := mizoo.load(tmp_path)).policy == decoder.policy
    assert not any(loaded.predict(popped(simulate_raw(12)), columns="flags")["flags"])
    with pytest.raises(MizooError, match="ridge must be a positive"):
        replace(decoder.policy, ridge=-1)
