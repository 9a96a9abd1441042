import mne
import numpy as np
import pytest

import mizoo
from mizoo.common.metrics import balanced_accuracy, from_confusion
from mizoo.evaluation.reporting.electrodes import scan
from mizoo.evaluation.reporting.examination import examine
from mizoo.evaluation.reporting.power import (
    BEFORE_CUE,
    EVERY_TRIAL,
    REST_TRIALS,
    PowerChange,
    pooled_change,
)
from mizoo.io import read
from tests.evaluation.auditing.test_verdict import simulate
from tests.support import CLASSES, csp_decoder, simulate_raw


@pytest.mark.parametrize("name", ["band-tangent.left-right", "a network of fixed length"])
def test_accuracy_rises_when_the_effect_is_there(name, decoder):
    decoder = mizoo.load(name) if name == "band-tangent.left-right" else decoder
    raw = simulate_raw(40)
    samples, cues = raw.get_data(), raw.annotations
    late = ((raw.times - 1) % 7 >= 1) & ((raw.times - 1) % 7 < 4)
    samples[:, ~late] = simulate_raw(40, seed=9).get_data()[:, ~late]  # other trials' classes
    changed = mne.io.RawArray(samples, raw.info, verbose="error").set_annotations(cues)
    counts = examine(decoder, changed).course.counts
    accuracy = {time: balanced_accuracy(*from_confusion(found)) for time, found in counts.items()}
    assert min(accuracy) == -1 and max(accuracy) == decoder.recipe.window[1] - 0.5
    assert max(accuracy[t] for t in (-1, 0, 0.5)) < 0.7 < 0.9 < min(accuracy[1.5], accuracy[2])


def test_the_power_change_is_what_was_put_in(decoder):
    rng = np.random.default_rng(0)
    raw = simulate_raw(40)
    samples = 1e-5 * rng.standard_normal(raw.get_data().shape)
    for cue in raw.annotations:
        row = raw.ch_names.index("C4" if cue["description"] == "left_hand" else "C3")
        samples[row, (raw.times >= cue["onset"]) & (raw.times < cue["onset"] + 4)] /= 2
    halved = mne.io.RawArray(samples, raw.info, verbose="error").set_annotations(raw.annotations)
    change = examine(mizoo.load("band-tangent.left-right"), halved.pick(["C3", "Cz", "C4"])).power
    assert change.against == BEFORE_CUE and change.n_trials == dict.fromkeys(CLASSES, 20)
    assert change.decibels["left_hand"] == pytest.approx({"C3": 0, "Cz": 0, "C4": -6}, abs=0.7)

    epochs = mne.Epochs(halved, tmin=0, tmax=4, baseline=None, verbose="error")
    change = examine(mizoo.load("band-tangent.left-right"), epochs).power
    assert change.against == EVERY_TRIAL
    assert change.decibels["right_hand"] == pytest.approx({"C3": -3, "Cz": 0, "C4": 3}, abs=0.5)
    assert examine(mizoo.load("band-tangent.left-right"), epochs["left_hand"]).power is None


def test_rest_trials_are_the_reference_where_there_are_some():
    classes = ("imagery", "rest")
    change = examine(csp_decoder(classes=classes), simulate_raw(markers=classes)).power
    assert change.against == REST_TRIALS and list(change.decibels) == ["imagery"]


def test_a_dropout_between_trials_costs_no_figure(decoder):
    raw = simulate_raw(12).apply_function(lambda x: np.where(np.arange(len(x)) == 920, np.nan, x))
    one = examine(decoder, raw)
    assert one.power and one.course.counts and np.isfinite(one.quality.spectrum).all()


def test_changes_are_pooled_by_their_trials_and_never_across_references():
    pooled = pooled_change(
        [
            PowerChange(BEFORE_CUE, {"a": {"C3": -1.0}}, {"a": 30}),
            PowerChange(BEFORE_CUE, {"a": {"C3": -5.0, "C4": 2.0}}, {"a": 10}),
            PowerChange(EVERY_TRIAL, {"a": {"C3": 99.0}}, {"a": 10}),
        ]
    )
    assert pooled == (BEFORE_CUE, {"a": {"C3": -2.0, "C4": 2.0}}, {"a": 40})


def test_hum_a_flat_channel_and_an_artefact_are_found():
    decoder, clean = mizoo.load("band-tangent.left-right"), simulate(0, n_trials=12)
    quality = examine(decoder, clean).quality
    assert (quality.hum, quality.electrodes.faults, quality.flagged) == (None, {}, "")

    samples = clean.get_data() + 1e-4 * np.sin(2 * np.pi * 50 * clean.times)
    samples[clean.ch_names.index("Pz")] = 0
    samples[:, (clean.times > 21) & (clean.times < 22)] *= 30
    raw = mne.io.RawArray(samples, clean.info, verbose="error").set_annotations(clean.annotations)
    quality = examine(decoder, raw).quality
    assert (quality.hum[0], quality.electrodes.faults) == (50, {"Pz": "flat"})
    assert "an artefact in trial 3 " in quality.flagged


def test_electrodes_that_fail_for_a_while_are_named_and_kept_off_the_maps():
    raw = simulate(0, n_trials=12)
    samples, times, row = raw.get_data(), raw.times, raw.ch_names.index
    samples[row("C3"), (times >= 48) & (times < 51)] = 0.18  # between two trials
    samples[row("Cz"), (times >= 16) & (times < 40)] *= 40
    samples[row("T7"), times >= 72] = samples[row("T7"), times >= 72].clip(-3e-6, 3e-6)
    samples[:, -64:] = 0  # the padding of a last record
    raw = mne.io.RawArray(samples, raw.info, verbose="error").set_annotations(raw.annotations)
    assert scan(read(raw)).faults == {
        "T7": "railed at 72-95 s (24% of the time)",
        "C3": "flat at 48-51 s (3% of the time)",
        "Cz": "noisy at 16-40 s (25% of the time)",
    }
    one = examine(mizoo.load("band-tangent.left-right"), raw)
    assert not {"C3", "Cz", "T7"} & set(one.power.decibels["left_hand"])
    epochs = mne.Epochs(raw, tmin=0, tmax=3, baseline=None, verbose="error")
    assert scan(read(epochs)).faults["Cz"] == "noisy in epoch 3-5"


def test_a_saved_decoder_knows_the_trials_that_taught_it(tmp_path):
    raw = simulate(0, n_trials=20)
    mizoo.load("band-tangent.left-right").calibrate(raw.copy().crop(0, 81)).save(tmp_path / "mine")
    one = examine(mizoo.load(tmp_path / "mine"), raw)
    assert one.taught.tolist() == [True] * 10 + [False] * 10 and one.confusion.sum() == 10
    assert {counts.sum() for counts in one.course.counts.values()} == {10}
