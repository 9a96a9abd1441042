import json
from dataclasses import replace

import numpy as np
import pytest
import torch

import mizoo
from mizoo import MizooError
from mizoo.evaluation.personal import candidates
from mizoo.evaluation.personal.maps import measure
from mizoo.io import read
from tests.support import CHANNELS, CLASSES, csp_decoder, simulate_raw

SWAPPED = {"left_hand": "right_hand", "right_hand": "left_hand"}


@pytest.fixture(scope="module")
def runs():
    """Three runs, the last at another rate and with fewer electrodes."""
    return [
        simulate_raw(20, seed=1),
        simulate_raw(20, seed=2),
        simulate_raw(20, CHANNELS[:5], 160, 3),
    ]


@pytest.fixture(scope="module")
def swapped(runs):
    return mizoo.personalize("left-right", runs, SWAPPED)


def test_swapped_markers_are_learned_and_named(swapped):
    assert swapped.gain and swapped.expected > 0.8
    assert "may swap the classes" in swapped.notes[0]
    table = swapped.decoder.predict(simulate_raw(20, seed=9), SWAPPED)
    assert (table.label == table.prediction).mean() > 0.8


def test_it_is_refitted_on_everything_and_remembers_it(swapped, runs):
    for run in runs:
        assert swapped.decoder.has_learned(swapped.decoder.trials(run, SWAPPED)).all()
    with pytest.raises(MizooError, match="60 trials had taught the decoder already"):
        mizoo.personalize(swapped.decoder, runs, SWAPPED)


def test_the_card_has_the_expectation_and_none_of_its_parents_claims(swapped, tmp_path):
    swapped.save(tmp_path / "mine")
    card = (tmp_path / "mine" / "README.md").read_text(encoding="utf-8")
    assert f"Expect an accuracy of {swapped.expected:.2f}" in card
    assert not {"scores", "audit", "summary", "notes", "command"} & {*swapped.decoder.about}


def test_the_same_input_gives_the_same_decoder(swapped, runs):
    again = mizoo.personalize("left-right", runs, SWAPPED)
    assert again.to_dict() == swapped.to_dict()
    torch.testing.assert_close(again.decoder.net.state_dict(), swapped.decoder.net.state_dict())


def test_no_scored_trial_teaches_the_decoder_that_scores_it(runs, monkeypatch):
    decode, scored = candidates.Candidate.decode, []

    def watched(self, decoder, start, stop):
        rows = self.rows(start, 10**6)
        later = candidates.take(self.parts, rows)
        scored.append(any(decoder.has_learned(part.labelled()).any() for part in later))
        return decode(self, decoder, start, stop)

    monkeypatch.setattr(candidates.Candidate, "decode", watched)
    result = mizoo.personalize(csp_decoder(), [*runs[:2], runs[0]])
    assert len(scored) > 10 and not any(scored)
    assert result.n_labels == 40 and "20 trials were given twice" in result.notes[0]


def test_shuffled_labels_keep_the_decoder_and_say_what_to_check(runs):
    start, rng = csp_decoder(), np.random.default_rng(0)
    parts = [start.trials(run) for run in runs[:2]]
    result = mizoo.personalize(start, [replace(p, labels=rng.permutation(p.labels)) for p in parts])
    assert (result.chosen, result.gain) == ("pretrained", False)
    assert result.expected == result.candidates[0].accuracy
    assert "No candidate beats chance. Check" in result.summary()[2]
    np.testing.assert_array_equal(
        result.decoder.probabilities(parts[0]), start.probabilities(parts[0])
    )
    assert "expectation" not in start.about


def test_an_artefacts_label_teaches_nothing(runs):
    start, raw = csp_decoder(), runs[0].copy()
    raw._data[:, 22 * 128 : 26 * 128] += 2e-3 * np.random.default_rng(0).normal(size=(7, 512))
    dirty, clean = (start.trials(run, SWAPPED) for run in (raw, runs[1]))
    flipped = replace(dirty, labels=dirty.labels ^ (np.arange(20) == 3))
    one, other = (mizoo.personalize(start, [first, clean]) for first in (dirty, flipped))
    assert one.n_labels == 39 and one.chosen != "pretrained"
    assert one.to_dict() == other.to_dict()
    torch.testing.assert_close(one.decoder.net.state_dict(), other.decoder.net.state_dict())


def test_a_new_class_leaves_the_untouched_decoder_out():
    raw = simulate_raw(48, markers=(*CLASSES, "feet"))
    result = mizoo.personalize("left-right", raw, classes=[*CLASSES, "feet"])
    assert [c.name for c in result.candidates] == ["calibrated", "fine-tuned", "classical"]
    assert result.expected > 0.8


def test_a_pattern_shows_the_source_and_not_the_distractor():
    """The source is at C4. A filter must weigh C3 too, to cancel strong noise that both have."""
    import mne

    rng, raw = np.random.default_rng(0), simulate_raw(80)
    signal = rng.standard_normal(raw.get_data().shape)
    left = np.repeat(raw.annotations.description == "left_hand", 7 * 128)
    signal[4] += mne.filter.filter_data(rng.normal(size=len(left)), 128, 9, 12, verbose="error") * (
        np.where(left, 2, 12)
    )
    signal[[2, 4]] += np.outer([4, 1], rng.standard_normal(len(left)))
    raw._data[:] = 1e-5 * signal
    decoder, recording = mizoo.load("left-right").calibrate(raw), read(raw)
    spectra = measure(decoder, [recording], [decoder.trials(recording)])
    pattern = spectra.pattern(0, (8, 13))
    assert pattern.pop("C4") < -5 * max(map(abs, pattern.values()))
    fall = spectra.change(0, "C4") - spectra.change(1, "C4")
    assert spectra.has_baseline and fall.shape == (len(spectra.hertz), len(spectra.seconds))


def test_the_command_saves_reports_and_prints_json(run_cli, tmp_path):
    simulate_raw(48).save(tmp_path / "a<b_raw.fif", verbose="error")
    csp_decoder().save("start")
    code, out, err = run_cli(
        *("personalize", "start", "*.fif", "--events", "left_hand=right_hand,right_hand=left_hand"),
        *("--out", "mine", "--try", "classical/tangent-space", "--report", "r.html", "--json"),
    )
    assert code == 0, err
    found = json.loads(out)
    assert found["gain"] and found["interval"][0] < found["expected"] <= found["interval"][1]
    assert found["candidates"][-1]["name"] == "classical/tangent-space"
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    for heading in ("The learning curve", "Scalp map of", "Time-frequency maps", "Every check"):
        assert heading in page
    assert mizoo.load("mine").about["audit"]["n_trials"] == found["n_scored"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--try nonesuch", "--try nonesuch"),
        ("--control --try eegnet", "takes no --try"),
        ("--false-rate 1", "needs --control"),
        ("--report r.txt", "ends in .html"),
        ("--classes left_hand,right_hand,feet", "found 0 of feet"),
    ],
)
def test_a_mistake_gets_one_message_and_no_folder(run_cli, tmp_path, runs, flags, message):
    runs[0].save(tmp_path / "run_raw.fif", verbose="error")
    code, _, err = run_cli("personalize", "left-right", "run_raw.fif", "--out", "o", *flags.split())
    assert code == 1 and message in err and not (tmp_path / "o").exists()
