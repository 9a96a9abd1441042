import json
import logging
from dataclasses import replace

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from mizoo import MizooError, Recipe
from mizoo.io import read
from tests.support import CHANNELS, CLASSES, simulate_raw

RECIPE = Recipe(CHANNELS, CLASSES, 128, (8, 30), (0.5, 3.5))
ONE = replace(RECIPE, channels=["C3"])


def tones(sfreq, recipe=ONE):
    times = np.arange(recipe.span(0, sfreq)[1]) / sfreq
    return sum(np.sin(2 * np.pi * hz * times + hz) for hz in (2, 9.3, 14, 22.7, 41))[None]


def test_the_filter_is_scipys_zero_phase_butterworth():
    x = np.random.default_rng(0).standard_normal((1, 3000))
    expected = signal.sosfiltfilt(signal.butter(4, (8, 30), "band", fs=1000, output="sos"), x)
    found = replace(ONE, sfreq=1000).process(x, 1000)
    np.testing.assert_allclose(
        found[:, 600:-600], expected[:, 600:-600], atol=0.02 * expected.std()
    )


@given(st.sampled_from([100, 125, 160, 200.5, 250, 256, 499.97, 512, 1000, 2048]))
def test_any_rate_gives_the_same_trial(sfreq):
    expected = ONE.process(tones(128), 128)
    found = ONE.process(tones(sfreq), sfreq)
    assert found.shape == (1, 384)
    assert np.corrcoef(found[0], expected[0])[0, 1] > 0.99


@given(st.sampled_from([49.95, 50, 60, 60.05]), st.floats(0, 6))
def test_offset_and_hum_leave_no_trace(hz, phase):
    hum = 20 * np.sin(2 * np.pi * hz * np.arange(750) / 250 + phase)
    found = ONE.process(tones(250) + hum + 1e4, 250)
    np.testing.assert_allclose(found, ONE.process(tones(250), 250), atol=0.15)


def test_the_windows_end_is_excluded_for_files_and_epochs_alike():
    raw = simulate_raw(6, sfreq=500)
    events, names = mne.events_from_annotations(raw, verbose="error")
    epochs = mne.Epochs(raw, events, names, -0.5, 4, baseline=None, preload=True, verbose="error")
    recipe = replace(RECIPE, sfreq=500, window=(0, 1))
    from_raw, from_epochs = recipe.trials(read(raw)), recipe.trials(read(epochs))
    assert from_raw.signals.shape == (6, 7, 500)
    np.testing.assert_allclose(from_epochs.signals, from_raw.signals, atol=1e-4)
    assert from_epochs.labels.tolist() == from_raw.labels.tolist()


def test_a_trial_past_the_end_is_dropped_and_counted(caplog):
    raw = simulate_raw(4).crop(tmax=24)
    assert len(RECIPE.trials(read(raw))) == 3
    assert "dropped 1 of 4" in caplog.text
    with pytest.raises(MizooError, match="no trial fits"):
        RECIPE.trials(read(raw.crop(tmax=3)))


def test_with_no_markers_a_window_slides():
    trials = RECIPE.trials(read(simulate_raw(1).set_annotations(None)))
    assert trials.onsets.tolist() == [0, 1, 2, 3]
    assert trials.labels.tolist() == [-1] * 4


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_a_bad_sample_is_located(value):
    raw = simulate_raw(4)
    raw[CHANNELS.index("Cz"), 10 * 128] = value
    with pytest.raises(MizooError, match=r"trial 2 \(at 8.00 s\).* on Cz"):
        RECIPE.trials(read(raw))


def test_optional_channels_are_announced_and_required_ones_demanded(caplog):
    caplog.set_level(logging.INFO)
    flexible = replace(RECIPE, required=[["C3", "CP3"], ["C4", "CP4"]])
    trials = flexible.trials(read(simulate_raw(2, channels=("C4", "C3"))))
    assert trials.signals.any(axis=(0, 2)).tolist() == [name in ("C3", "C4") for name in CHANNELS]
    assert "Using 2 of the decoder's 7 channels: C3, C4" in caplog.text
    with pytest.raises(MizooError, match="among C4, CP4"):
        flexible.trials(read(simulate_raw(2, channels=("C3", "Cz"))))
    with pytest.raises(MizooError, match="FC3"):
        RECIPE.trials(read(simulate_raw(2, channels=("C3", "C4"))))
    dead = simulate_raw(2, channels=("C3", "Cz", "C4")).apply_function(lambda x: x * 0, picks="C4")
    with pytest.raises(MizooError, match="working channel among C4"):
        flexible.trials(read(dead))


def test_an_average_reference_undoes_any_other():
    recipe, raw = replace(RECIPE, reference="average"), simulate_raw(2)
    to_cz = raw.copy().set_eeg_reference(["Cz"], verbose="error")
    np.testing.assert_allclose(
        recipe.trials(read(to_cz)).signals, recipe.trials(read(raw)).signals, atol=1e-3
    )


def test_a_rate_too_low_for_the_band_is_refused():
    with pytest.raises(MizooError, match="at least 60 Hz"):
        RECIPE.trials(read(simulate_raw(2, sfreq=50)))


def test_a_recipe_cannot_inflate_a_recording():
    absent = [f"E{number}" for number in range(500)]
    greedy = Recipe(["C3", *absent], CLASSES, 16_000, (8, 30), (0, 1), required=[["C3"]])
    with pytest.raises(MizooError, match="blow its trials up"):
        greedy.trials(read(simulate_raw(20)))
    with pytest.raises(MizooError, match="needs at least"):
        replace(greedy, window=(0, 0.002)).trials(read(simulate_raw(2)))


JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=6,
)


@pytest.mark.parametrize("key", RECIPE.to_dict())
@given(value=JSON)
def test_any_value_is_refused_clearly_or_round_trips(key, value):
    try:
        recipe = Recipe.from_dict(RECIPE.to_dict() | {key: value})
    except MizooError:
        return
    assert Recipe.from_dict(json.loads(json.dumps(recipe.to_dict(), allow_nan=False))) == recipe
