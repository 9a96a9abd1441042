from dataclasses import replace

import mne
import numpy as np
import pytest

from mizoo import load, nets
from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.io import SENSORIMOTOR, read
from mizoo.online import LiveDecoder, replay
from mizoo.online.sources.base import feed
from mizoo.online.sources.playback import Replay
from mizoo.signal.recipe import Recipe
from tests.support import simulate_raw


def assert_equals_predict(decoder, source, events=None):
    table = decoder.predict(source, events, adapt="online")
    decisions = list(replay(decoder, source, events))
    np.testing.assert_allclose([d.onset for d in decisions], table.onset)
    assert [d.label or "" for d in decisions] == list(table.label.fillna(""))
    assert [d.prediction for d in decisions] == list(table.prediction)
    found = [list(decision.probabilities.values()) for decision in decisions]
    np.testing.assert_allclose(found, table.filter(like="p_"), atol=1e-5)
    return decisions


@pytest.mark.parametrize(
    ("net", "normalize"), [("elm", "none"), ("csp-lda", "euclidean"), ("eegnet", "global")]
)
def test_replay_equals_online_prediction(make_decoder, raw, net, normalize):
    assert len(assert_equals_predict(make_decoder(net, normalize=normalize), raw)) == 24


def test_so_it_does_when_the_last_trial_is_cut_off(decoder, raw):
    decisions = assert_equals_predict(decoder, raw.crop(tmax=47.5))
    assert len(decisions) == 23
    assert np.mean([d.prediction == d.label for d in decisions]) > 0.85


def test_so_it_does_without_markers(decoder, raw):
    assert len(assert_equals_predict(decoder, raw.set_annotations(None))) == 49


def test_so_it_does_on_epochs(decoder, raw):
    epochs = mne.Epochs(raw, tmin=-0.2, tmax=1.4, baseline=None, preload=True, verbose=False)
    assert len(assert_equals_predict(decoder, epochs)) == 24


def test_so_it_does_on_a_real_recording(real_data):
    recipe = Recipe(SENSORIMOTOR, ["left_hand", "right_hand"], 80, (8, 30), (0.5, 4))
    decoder = Decoder(recipe, nets.create("eegnet", **recipe.net_shape), "eegnet")
    path = next(real_data.rglob("S001R04.edf"))
    assert len(assert_equals_predict(decoder, path, "T1=left_hand,T2=right_hand")) == 15


def test_a_gap_that_the_file_reports_flags_its_trial(decoder, raw):
    decisions = replay(decoder, replace(read(raw), gaps=(5.777, 8.5)))
    assert [(round(d.onset), d.flags) for d in decisions if d.flags] == [(5, ("gap",))]


def test_a_recording_with_no_whole_trial_is_refused(decoder, raw):
    with pytest.raises(MizooError, match="no trial fits"):
        replay(decoder, raw.crop(tmax=1.9))


@pytest.mark.parametrize("adapt", ["online", "feedback"])
def test_dirty_signal_gets_the_flags_and_probabilities_of_decode(adapt, caplog):
    raw, decoder = simulate_raw(14), load("left-right")
    trial = lambda number: slice(round((2.5 + 7 * number) * 128), (5 + 7 * number) * 128)  # noqa: E731
    raw._data[2, trial(3)] = 0.1875
    raw._data[4, trial(5)] *= 40
    raw._data[:, trial(7)] *= 40
    raw._data[[0, 2, 5], trial(9)] = 0
    raw.annotations.append(2 + 7 * 11, 1, "BAD_cough")
    table = decoder.predict(raw, adapt=adapt, columns=["flags"])
    caplog.clear()
    decisions = list(replay(decoder, raw, adapt=adapt))
    assert [";".join(d.flags) for d in decisions] == list(table["flags"])
    words = [decisions[row].flags[0] for row in (3, 5, 7, 9, 11)]
    assert words == ["flat:C3", "noisy:C4", "artefact", "flat:FC3", "bad"]
    found = [list(decision.probabilities.values()) for decision in decisions]
    np.testing.assert_allclose(found, table.filter(like="p_"), atol=1e-5)
    assert [row for row, d in enumerate(decisions) if d.prediction is None] == [9]
    assert [row for row, d in enumerate(decisions) if not d.learned] == [7, 9, 11]
    assert "No channel is left near a hand area" in caplog.text


@pytest.mark.parametrize("adapt", ["online", "feedback"])
def test_only_trials_whose_labels_taught_are_remembered(decoder, raw, adapt):
    source = Replay(read(raw), decoder.epoching)
    live = LiveDecoder(decoder, source.channels, source.sfreq, adapt=adapt)
    assert sum(len(feed(live, chunk)) for chunk in source) == 24
    assert live.decoder().has_learned(decoder.trials(raw)).tolist() == [adapt == "feedback"] * 24
