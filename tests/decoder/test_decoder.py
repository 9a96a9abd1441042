from dataclasses import replace

import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import cohen_kappa_score

import mizoo
from mizoo import MizooError
from mizoo.decoder.predictions import chance_interval, score
from tests.support import CHANNELS, simulate_raw

SWAPPED = {"left_hand": "right_hand", "right_hand": "left_hand"}
MODES = ["offline", "online", "none"]


def p(table):
    return table.iloc[:, 4:].to_numpy()


def test_the_table(decoder):
    table = decoder.predict(simulate_raw(20, seed=1))
    assert list(table.columns) == [
        "file",
        "onset",
        "label",
        "prediction",
        "p_left_hand",
        "p_right_hand",
    ]
    assert table.onset.tolist() == list(range(1, 140, 7))
    assert (table.label == table.prediction).all()
    np.testing.assert_allclose(p(table).sum(1), 1)


@pytest.mark.parametrize("adapt", MODES)
def test_labels_change_no_prediction(decoder, adapt):
    raw = simulate_raw(12)
    expected = p(decoder.predict(raw, adapt=adapt))
    for events in (SWAPPED, {"left_hand": "?", "right_hand": "?"}):
        np.testing.assert_array_equal(p(decoder.predict(raw, events, adapt)), expected)


@pytest.mark.parametrize(
    ("adapt", "uses_later"), [("offline", True), ("online", False), ("none", False)]
)
def test_only_offline_uses_later_trials(decoder, adapt, uses_later):
    raw = simulate_raw(12)
    whole, start = (p(decoder.predict(r, adapt=adapt)) for r in (raw, raw.copy().crop(tmax=35)))
    assert np.allclose(whole[:5], start, atol=1e-6) != uses_later


def test_none_uses_no_other_trial(decoder):
    raw = simulate_raw(12)
    whole, end = (p(decoder.predict(r, adapt="none")) for r in (raw, raw.copy().crop(tmin=35)))
    np.testing.assert_allclose(whole[5:], end, atol=1e-6)


@pytest.mark.parametrize(
    ("raw", "adapt", "warning"),
    [
        (simulate_raw(2), "offline", "too few trials"),
        (simulate_raw(8, markers=["left_hand"]), "online", "one class"),
        (simulate_raw(8), "none", "add --calibrate"),
    ],
)
def test_what_alignment_cannot_do_is_said(decoder, caplog, raw, adapt, warning):
    decoder.predict(simulate_raw(8))
    decoder.calibrate(simulate_raw(8)).predict(raw, adapt="none")
    assert not caplog.text
    decoder.predict(raw, adapt=adapt)
    assert warning in caplog.text


def test_an_array_needs_only_names_and_a_rate(decoder):
    raw = simulate_raw(3).set_annotations(None)
    from_array = decoder.predict(raw.get_data() * 1e6, channels=CHANNELS, sfreq=128)
    np.testing.assert_allclose(p(from_array), p(decoder.predict(raw)), atol=1e-5)
    with pytest.raises(MizooError, match="Did you mean 'sfreq'"):
        decoder.predict(raw, sfrq=128)


def test_calibration_teaches_a_new_decoder_that_saves_whole(decoder, tmp_path):
    raw = simulate_raw(20, seed=2)
    decoder.net.head.weight.data /= 10
    decoder.about["scores"] = []
    before = decoder.predict(raw)
    mine = decoder.calibrate([simulate_raw(30, seed=3), simulate_raw(30, seed=4)], SWAPPED)
    table = mine.predict(raw, SWAPPED)
    assert (table.label == table.prediction).mean() > 0.9
    assert decoder.predict(raw).equals(before)
    assert "scores" not in mine.about
    mine.save(tmp_path)
    for adapt in MODES:
        assert mizoo.load(tmp_path).predict(raw, adapt=adapt).equals(mine.predict(raw, adapt=adapt))


def test_calibration_needs_every_class(decoder):
    with pytest.raises(MizooError, match="at least 1 .* 0 of right_hand"):
        decoder.calibrate(simulate_raw(5, markers=["left_hand"]))


def test_a_session_saved_midway_goes_on_as_if_never_stopped(decoder, tmp_path):
    trials = decoder.trials(simulate_raw(10))
    session = decoder.session()
    for trial in trials.signals[:4]:
        session.step(trial)
        session.step(trial * 100, learn=False)
    session.decoder().save(tmp_path)
    resumed = mizoo.load(tmp_path).probabilities(trials[4:], "online")
    np.testing.assert_array_equal(resumed, decoder.probabilities(trials, "online")[4:])


def test_a_wrong_shape_states_expected_and_received(decoder):
    with pytest.raises(MizooError, match=r"\(batch, 7, 128\).*\(1, 7, 129\)"):
        decoder.session().step(np.ones((7, 129), np.float32))


@given(st.integers(1, 3000), st.integers(2, 5))
def test_the_chance_interval_is_scipys(n_trials, n_classes):
    expected = np.array(scipy.stats.binom.interval(0.95, n_trials, 1 / n_classes)) / n_trials
    np.testing.assert_allclose(chance_interval(n_trials, n_classes), expected)


def test_kappa_is_scikit_learns_or_undefined():
    labels, predictions = np.random.default_rng(0).integers(0, 3, (2, 50))
    assert score(labels, predictions).kappa == pytest.approx(cohen_kappa_score(labels, predictions))
    assert np.isnan(score(np.array([1, 1, -1]), np.array([1, 0, 0])).kappa)


def test_setting_the_recipe_renames_the_classes_in_order():
    raw = simulate_raw(4, markers=["cue"])
    decoder = mizoo.load("motor").narrowed(classes="feet,left_hand")
    before = decoder.predict(raw, "cue=?")
    decoder.recipe = replace(decoder.recipe, classes=["left_hand", "walk"])
    after = decoder.predict(raw, "cue=?")
    np.testing.assert_array_equal(after[["p_left_hand", "p_walk"]], before.filter(regex="^p_"))
    for classes in (["left_hand", "rest"], ["a", "b", "c"]):
        with pytest.raises(MizooError, match="cannot rename"):
            decoder.recipe = replace(decoder.recipe, classes=classes)


def test_a_narrowed_decoder_saves_its_window_and_no_outdated_score(tmp_path):
    mizoo.load("left-right").narrowed(window=(0.5, 3.5)).save(tmp_path / "window")
    raw = simulate_raw(4, markers=["left_hand"])
    raw.annotations.append(raw.annotations.onset + 2.5, 0, "right_hand")
    assert mizoo.load("left-right").trials(raw).window == (0.5, 2.5)
    assert mizoo.load(tmp_path / "window").trials(raw).window == (0.5, 3.5)
    motor = mizoo.load("motor")
    motor.narrowed(classes="left_hand,right_hand").save(tmp_path / "two")
    assert motor.about["scores"] and "scores" not in mizoo.load(tmp_path / "two").about


def test_a_narrowed_decoder_shares_nothing_with_its_parent():
    motor, raw = mizoo.load("motor"), simulate_raw(6)
    before, narrow = motor.predict(raw, adapt="online"), motor.narrowed(classes="feet,left_hand")
    narrow.adapt(*narrow.align(motor.trials(simulate_raw(6, seed=1))))
    narrow.about["data"].clear()
    assert motor.predict(raw, adapt="online").equals(before) and motor.about["data"]


@pytest.mark.parametrize("adapt", MODES)
def test_a_network_that_its_user_is_training_still_decodes_without_dropout(adapt):
    decoder, raw = mizoo.load("eegnet.four-class-v2"), simulate_raw(4)
    expected = decoder.predict(raw, adapt=adapt)
    decoder.net.train()
    assert decoder.predict(raw, adapt=adapt).equals(expected)
    assert all(module.training for module in decoder.net.modules())
