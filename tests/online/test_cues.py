"""Cued trials of a network that takes any length: rest, short trials, early decisions, labels."""

import json

import mne
import numpy as np
import pytest
import torch

from mizoo import Decoder, MizooError, Recipe, nets
from mizoo.io import read
from mizoo.online import LiveDecoder, replay
from mizoo.signal.alignment import mean_covariance, normalize
from tests.support import simulate_raw

CHANNELS, CLASSES, SFREQ = ("C3", "Cz", "C4"), ("left_hand", "right_hand", "feet"), 128.0


def raw_of(n_trials, seed=1):
    return simulate_raw(n_trials, CHANNELS, SFREQ, seed, CLASSES)


@pytest.fixture(scope="module")
def general():
    recipe = Recipe(CHANNELS, CLASSES, 64, (8, 30), (0.5, 4), baseline=(-2, 0), overlap=False)
    trials = recipe.trials(read(raw_of(30, seed=0)))
    net = nets.create("band-tangent", **recipe.net_shape)
    x = normalize(trials.signals, "euclidean", rest=trials.rest())
    net.fit(x, torch.from_numpy(trials.labels))
    return Decoder(recipe, net, "band-tangent", reference=mean_covariance(trials.signals))


def table(decisions):
    return np.array([list(decision.probabilities.values()) for decision in decisions])


def run(decoder, raw, chunk=64, between=lambda live: None, **settings):
    """Give the cues as they come, and nothing that only a file would know."""
    live, decisions = LiveDecoder(decoder, CHANNELS, SFREQ, **settings), []
    cues = list(zip(raw.annotations.onset, raw.annotations.description, strict=True))
    signal = 1e6 * raw.get_data()
    for start in range(0, signal.shape[1], chunk):
        while cues and cues[0][0] < (start + chunk) / SFREQ:
            live.cue(*cues.pop(0))
        decisions += live.push(signal[:, start : start + chunk])
        between(live)
    return decisions, live


@pytest.mark.parametrize("classes", [None, "feet,left_hand"])
@pytest.mark.parametrize(("adapt", "tta"), [("online", None), ("feedback", "t-time")])
def test_a_stream_decides_as_decode_does(general, classes, adapt, tta):
    decoder, raw = general.narrowed(classes=classes), raw_of(15)
    raw.annotations.onset += 1  # so that the first cue too follows 2 s of rest
    trials = decoder.trials(raw)
    assert trials.baseline is not None
    expected = decoder.probabilities(trials, adapt, tta)
    np.testing.assert_allclose(
        table(run(decoder, raw, adapt=adapt, tta=tta)[0]), expected, atol=1e-4
    )
    np.testing.assert_allclose(
        table(replay(decoder, raw, adapt=adapt, tta=tta)), expected, atol=1e-4
    )


def test_epochs_that_end_early_are_replayed_as_they_are_decoded(general):
    raw = raw_of(6)
    epochs = mne.Epochs(raw, tmin=-1, tmax=1.3, baseline=None, preload=True, verbose="error")
    expected = general.probabilities(general.trials(epochs), "online")
    np.testing.assert_allclose(table(replay(general, epochs)), expected, atol=1e-5)


def test_the_next_cue_ends_a_trial_unless_the_window_is_set(general):
    def lengths(decoder):
        live = LiveDecoder(decoder, CHANNELS, SFREQ, adapt="feedback")
        for time in (1.0, 3.0, 3.3, 9.0):
            live.cue(time, "feet")
        decisions = live.push(1e6 * raw_of(3).get_data())
        live.catch_up()
        return {d.onset: round(d.time - d.onset + 1 / SFREQ, 1) for d in decisions}

    assert lengths(general) == {1.0: 2.0, 3.0: 4.0, 3.3: 4.0, 9.0: 4.0}
    assert set(lengths(general.narrowed(window=(0.5, 3))).values()) == {3.0}


def test_an_early_decision_comes_once_and_the_whole_trial_still_teaches(general):
    raw = raw_of(9)
    (whole, patient), (early, hasty) = (
        run(general, raw, adapt="feedback", early=early) for early in (None, 0.7)
    )
    assert [d.onset for d in early] == [d.onset for d in whole]
    assert early[0] == whole[0]  # nothing is known of the person yet
    sooner = [d for d, late in zip(early, whole, strict=True) if d != late]
    assert len(sooner) > 4
    assert all(d.probabilities[d.prediction] >= 0.7 and d.time - d.onset < 3.9 for d in sooner)
    assert hasty.decoder().correction.weight.equal(patient.decoder().correction.weight)
    assert run(general, raw, chunk=5000, adapt="feedback", early=0.7)[0] == early


def test_interim_grows_with_the_trial_and_leaves_no_trace(general):
    raw, seen = raw_of(4), []
    watched = run(general, raw, adapt="feedback", between=lambda live: seen.append(live.interim()))
    assert watched[0] == run(general, raw, adapt="feedback")[0]
    first = [round(d.time - d.onset, 1) for d in seen if d and d.onset == 1.0]
    assert first == [1.0, 1.5, 2.0, 2.5, 3.0, 3.5]


def test_a_cancelled_cue_is_never_decided(general):
    live, signal = LiveDecoder(general, CHANNELS, SFREQ), 1e6 * raw_of(2).get_data()
    live.cue(1.0)
    live.push(signal[:, :400])
    live.cancel()
    assert live.push(signal[:, 400:]) == []
    assert live.decoder().reference_trials == 0


def test_stream_takes_a_window_classes_and_early(general, run_cli, tmp_path):
    general.save(tmp_path / "general")
    raw_of(9).save(tmp_path / "run_raw.fif", verbose="error")
    flags = "--window 0.5 2 --classes left_hand,right_hand --early 0.8 --adapt feedback --save new"
    code, out, _ = run_cli("stream", "general", "--replay", "run_raw.fif", *flags.split())
    lines = [json.loads(line) for line in out.splitlines()]
    assert (code, len(lines)) == (0, 6)
    assert all(list(line["probabilities"]) == ["left_hand", "right_hand"] for line in lines)
    seconds = [line["time"] - line["onset"] for line in lines]
    assert min(seconds) < 1.9 < max(seconds) < 2
    assert run_cli("decode", "new", "run_raw.fif")[0] == 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"hop": 1, "adapt": "feedback"}, "feedback needs cued trials"),
        ({"hop": 1, "early": 0.8}, "--early needs cued trials"),
        ({"early": 80}, "at most 1"),
        ({"early": 0.8}, "elm needs all 1 s.*left-right"),
        ({"tta": "tent"}, "no --tta method"),
    ],
)
def test_settings_that_cannot_work_are_explained(decoder, settings, message):
    with pytest.raises(MizooError, match=message):
        LiveDecoder(decoder, CHANNELS, SFREQ, **settings)
