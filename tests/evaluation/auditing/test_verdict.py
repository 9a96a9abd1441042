import json
from pathlib import Path

import mne
import numpy as np
import pytest

import mizoo
from mizoo.common.errors import MizooError
from mizoo.data import TrialDataModule
from mizoo.evaluation import audit
from mizoo.evaluation.auditing import ablations
from mizoo.evaluation.auditing.evidence import BEFORE_CUE, MOTOR_RHYTHM
from mizoo.evaluation.auditing.verdict import FRONTAL_PROBE
from mizoo.evaluation.benchmark.setups import training_config
from mizoo.evaluation.benchmark.training import Blueprint
from mizoo.evaluation.significance import Check
from mizoo.io import find
from tests.support import CLASSES, simulate_raw

CHANNELS = ["Fp1", "F7", "F8", "T7", "T8", "C3", "Cz", "C4", "Pz", "O1"]
SFREQ = 128


def simulate(seed, where=("C4", "C3"), hertz=11, during=(4, 8), n_trials=60):
    """Cue each 8 s trial at 4 s. A rhythm on one of two channels weakens with the class."""
    rng = np.random.default_rng(seed)
    labels, times = rng.permutation(np.arange(n_trials) % 2), np.arange(8 * SFREQ) / SFREQ
    x = rng.standard_normal((n_trials, len(CHANNELS), len(times)))
    for label, name in enumerate(where):
        weak = (labels == label)[:, None] & (times >= during[0]) & (times < during[1])
        wave = np.sin(2 * np.pi * (hertz * times + rng.random((n_trials, 1))))
        x[:, CHANNELS.index(name)] += wave * np.where(weak, 0.3, 1.5)
    x += 0.3 * x.mean(axis=1, keepdims=True)
    info = mne.create_info(CHANNELS, SFREQ, "eeg")
    raw = mne.io.RawArray(np.concatenate(x, axis=1) * 15e-6, info, verbose="error")
    cues = mne.Annotations(4 + 8 * np.arange(n_trials), 4, np.array(CLASSES)[labels])
    return raw.set_annotations(cues)


def trained(data, config="classical/csp-lda", overrides=None):
    return Blueprint(training_config(config, overrides or {})).fit(data.split, data.recipe).decoder


def audited(**effect):
    decoder = trained(TrialDataModule(simulate(0, **effect), band=(4, 45)))
    summary = audit(decoder, simulate(1, **effect))
    return summary, {check["name"]: check["accuracy"] for check in summary["checks"]}


@pytest.fixture(scope="module")
def motor_decoder():
    return trained(TrialDataModule(simulate(0)))


def test_a_purely_motor_effect_passes():
    summary, accuracy = audited()
    assert summary["verdict"] == "pass" and json.loads(json.dumps(summary)) == summary
    assert min(accuracy[name] for name in ("frontal channels removed", MOTOR_RHYTHM)) > 0.9
    lost = ("motor channels removed", "mu, 7-13 Hz removed", BEFORE_CUE, FRONTAL_PROBE)
    assert max(accuracy[name] for name in lost) < 0.7
    power = summary["maps"][0]["correlation"]
    assert (min(power, key=power.get), max(power, key=power.get)) == ("C3", "C4")


@pytest.mark.parametrize(
    ("effect", "finding"),
    [
        ({"where": ("F7", "F8")}, "Given only frontal channels"),
        ({"where": ("T7", "T8"), "hertz": 25}, "something other than the sensorimotor"),
        ({"hertz": 40}, "something other than the sensorimotor"),
        ({"during": (0, 8)}, "Before the cue"),
    ],
)
def test_other_sources_are_flagged(effect, finding):
    summary, _ = audited(**effect)
    assert summary["verdict"] == "flag" and finding in " ".join(summary["findings"])


def test_a_decoder_at_chance_is_neither_passed_nor_flagged(motor_decoder):
    summary = audit(motor_decoder, simulate(2, during=(0, 0)))
    assert summary["verdict"] == "inconclusive" and summary["p"] > 0.05


def test_an_unfiltered_eegnet_is_flagged_on_eegmmidb(real_data):
    settings = {"band": None, "sfreq": 32, "window": (0, 2), "normalize": "global"}
    data = TrialDataModule(dataset="eegmmidb", subjects=[1, 2, 4, 5, 7, 8], **settings)
    small = {"model.net_args.k1": 8, "model.net_args.f1": 4, "model.net_args.p2": 2}
    quick = {"trainer.max_epochs": 12, "data.batch_size": 32, "model.lr": 0.01}
    decoder = trained(data, "eegnet", small | quick)
    summary = audit(decoder, find(dataset="eegmmidb", subjects=[3, 6, 9]))
    assert summary["verdict"] == "flag" and summary["accuracy"] > 0.7
    assert "the eyes move with the task" in summary["findings"][-1]
    assert "S003" not in json.dumps(summary)


def test_ablations_keep_the_rest_and_the_spatial_covariance():
    rng = np.random.default_rng(0)
    x = (rng.standard_normal((4, 4)) @ rng.standard_normal((50, 4, 256))).astype(np.float32)
    donors, removed = rng.permutation(50), np.array([True, False, False, True])
    changed = ablations.without_channels(x, removed, donors)
    np.testing.assert_array_equal(changed[:, 1:3], x[:, 1:3])
    before, after = (np.corrcoef(np.hstack(trials)) for trials in (x, changed))
    assert np.abs(before - after).max() < 0.03 and not np.allclose(changed, x, atol=0.1)
    bands = [ablations.band_of(x, SFREQ, band) for band in ablations.BANDS.values()]
    np.testing.assert_allclose(sum(bands), x, atol=1e-4)


def test_epochs_without_a_baseline_say_what_was_not_run(motor_decoder):
    epochs = mne.Epochs(simulate(1), tmin=0.5, tmax=3.6, baseline=None, verbose="error")
    summary = audit(motor_decoder, epochs)
    assert summary["verdict"] == "pass" and len(summary["skipped"]) == 2


def test_unlabelled_and_tiny_recordings_are_refused(motor_decoder):
    with pytest.raises(MizooError, match="needs labelled trials"):
        audit(motor_decoder, simulate(1, n_trials=4).set_annotations(None))
    with pytest.raises(MizooError, match="4 trials in each recording"):
        audit(motor_decoder, simulate(1, n_trials=2))


def test_files_of_one_class_each_are_refused(motor_decoder):
    epochs = mne.Epochs(simulate(1, n_trials=12), tmin=0, tmax=3.6, baseline=None, verbose="error")
    with pytest.raises(MizooError, match="two classes or more in one recording"):
        audit(motor_decoder, [epochs[name] for name in CLASSES])


def test_trials_of_any_length_are_audited_together():
    short, long = (
        mne.Epochs(simulate(seed, n_trials=20), tmin=-1, tmax=end, baseline=None, verbose="error")
        for seed, end in [(1, 1.25), (2, 3)]
    )
    summary = audit("band-tangent.left-right", [short, long, simulate(3, n_trials=2)])
    assert summary["windows"] == [[0.5, 1.25], [0.5, 3.0]] and summary["n_trials"] == 40
    assert summary["verdict"] == "pass" and summary["skipped"] == [] and summary["maps"]


def test_a_window_and_classes_narrow_the_audit(run_cli):
    three = simulate_raw(45, markers=[*CLASSES, "feet"])
    three.save("three_raw.fif", verbose="error")
    trained(TrialDataModule(three)).save("mine")
    flags = ("--classes", "left_hand,feet", "--window", "1", "4", "--device", "auto", "--json")
    summary = json.loads(run_cli("audit", "mine", "three_raw.fif", *flags)[1])
    assert (summary["n_trials"], summary["chance"], summary["windows"]) == (30, 0.5, [[1, 4]])
    assert summary["accuracy"] > 0.9 and summary["maps"][0]["class"] == "feet"


def test_chance_falls_with_predictions_of_classes_that_no_trial_has():
    check = Check(np.array([0, 2, 2, 1] * 10), np.array([0, 1] * 20), np.zeros(40))
    assert check.chance == 0.25 == pytest.approx(check.null.mean(), abs=0.01)


def test_the_command(run_cli, motor_decoder):
    motor_decoder.save("mine")
    simulate(1, n_trials=30).save("me_raw.fif", verbose="error")
    code, out, _ = run_cli("audit", "mine", "me_raw.fif", "--out", "audit.html")
    assert code == 0 and "Pass: it reads the sensorimotor rhythm." in out
    assert Path("audit.html").read_text().count("data:image/png") == 3
    assert json.loads(run_cli("audit", "mine", "*.fif", "--json")[1])["n_trials"] == 30
    code, _, err = run_cli("audit", "mine", "--out", "me_raw.fif", "me_raw.fif")
    assert code == 1 and "ends in .html" in err


def test_alternating_classes_are_no_flag_on_a_motor_decoder(real_data):
    summary = audit("band-tangent.left-right", find(dataset="eegmmidb", subjects="1-4"))
    assert summary["verdict"] == "pass"
    assert "tend to alternate" in " ".join(summary["findings"])


def test_a_group_has_a_verdict_a_person(run_cli, motor_decoder):
    motor_decoder.save("mine")
    for subject, during in [(1, (4, 8)), (2, (0, 0))]:
        simulate(subject, during=during, n_trials=30).save(f"sub-{subject}_task-mi_raw.fif")
    summary = json.loads(run_cli("audit", "mine", "sub-*.fif", "--json", "--paper", "paper")[1])
    found = [(one["subject"], one["task"], one["verdict"]) for one in summary["people"]]
    assert found == [("1", "mi", "pass"), ("2", "mi", "inconclusive")]
    assert "Mean & 60" in Path("paper/tables/each-person-mi.tex").read_text()
    assert Path("paper/figures/audit-checks.pdf").is_file()


def test_trials_that_taught_the_decoder_give_no_verdict():
    first, second = simulate(1, n_trials=20), simulate(2, n_trials=20)
    decoder = mizoo.load("band-tangent.left-right").calibrate(first)
    summary = audit(decoder, first)
    assert summary["verdict"] == "inconclusive" and "on these trials" in summary["findings"][0]
    summary = audit(decoder, [first, second])
    assert summary["n_trials"] == 20 and "20 trials that had taught" in summary["skipped"][-1]
