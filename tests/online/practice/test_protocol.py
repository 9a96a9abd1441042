import json
from collections import Counter

import mne
import numpy as np
import pytest

from mizoo import load
from mizoo.common.errors import MizooError
from mizoo.io import read
from mizoo.online.practice import Practice, SimulatedPerson
from mizoo.online.practice.stand_ins import ReplayedPerson
from mizoo.online.practice.trials import balanced_order
from tests.online.practice.driving import (
    assert_decodes_as_shown,
    do_trials,
    phase,
    run,
    start_trials,
    wait,
)
from tests.support import simulate_raw


def markers(practice):
    raw = mne.io.read_raw(practice.sitting.recorder.path, verbose="error")
    return list(raw.annotations.description)


def test_two_sittings_are_one_learning_and_each_decodes_as_it_was_shown(general, person, tmp_path):
    with Practice(general, person, tmp_path, trials=7, seed=0) as first:
        do_trials(first)
    assert Counter(d.label for d in first.decisions) == {"left_hand": 4, "right_hand": 4}
    right = sum(d.label == d.prediction for d in first.decisions)
    assert right >= 7
    assert_decodes_as_shown(tmp_path / "sitting-1", first.decisions)
    named = general.predict(tmp_path / "sitting-1" / "recording.vhdr", adapt="feedback")
    assert list(named.prediction) == [d.prediction for d in first.decisions]
    assert "8 trials" in (tmp_path / "sitting-1" / "report.html").read_text(encoding="utf-8")
    taught = load(tmp_path / "decoder").reference_trials

    with Practice(general, person, tmp_path, trials=2, seed=1) as second:
        do_trials(second)
    assert second.describe()["earlier"] == [(right, 8)]
    assert_decodes_as_shown(tmp_path / "sitting-2", second.decisions)
    assert load(tmp_path / "sitting-2" / "start").reference_trials == taught
    assert load(tmp_path / "decoder").reference_trials > taught > 0


def test_a_network_with_a_fixed_montage_and_length_practises_too(tmp_path):
    decoder = load("eegnet.left-right")
    with Practice(decoder, SimulatedPerson(decoder, False), tmp_path, trials=2) as practice:
        do_trials(practice)
        practice.go("control")
        practice.resume()
        run(practice, lambda: practice.view()["control"]["reading"])
    assert_decodes_as_shown(tmp_path / "sitting-1", practice.decisions)


def test_a_marker_is_where_the_cue_was_drawn_and_an_undrawn_cue_is_no_trial(
    general, person, tmp_path
):
    with Practice(general, person, tmp_path, trials=2) as practice:
        start_trials(practice)
        for chunk in person:
            practice.receive(chunk)
            if person.now() > 12:
                break
        assert markers(practice) == []
        practice.drawn(practice.cue["number"] - 1, 11.0)
        practice.drawn(practice.cue["number"], 11.503)
        run(practice, lambda: practice.decisions)
    assert [marker.onset for marker in read(practice.sitting.recorder.path).markers] == [11.504]


def test_interrupted_trials_come_again_and_leave_no_trace_in_the_decisions(
    general, person, tmp_path
):
    def flat_c3(chunk):
        chunk.samples[person.channels.index("C3")] = 0
        return chunk

    def in_mid_trial():
        run(practice, lambda: phase(practice) == "imagine")
        wait(practice, 1)

    with Practice(general, person, tmp_path, trials=4, seed=0) as practice:
        start_trials(practice)
        in_mid_trial()
        practice.pause()
        wait(practice, 5)
        assert phase(practice) == "idle" and not practice.decisions
        practice.resume()
        run(practice, lambda: practice.decisions)

        in_mid_trial()
        wait(practice, 0.3, alter=lambda _: None)
        wait(practice, 0.1)
        assert "lost" in practice.view()["trials"]["setback"]
        in_mid_trial()
        silence = {"samples": np.empty((32, 0)), "timestamps": np.empty(0), "state": "lost"}
        wait(practice, 2, alter=lambda chunk: chunk._replace(**silence))
        assert (practice.view()["signal"], phase(practice)) == ("lost", "idle")

        run(practice, lambda: len(practice.decisions) == 2)
        in_mid_trial()
        run(practice, lambda: phase(practice) == "rest", alter=flat_c3)
        assert "C3" in practice.view()["trials"]["setback"]
        run(practice, lambda: practice.screen == "result")
    assert Counter(d.label for d in practice.decisions) == {"left_hand": 2, "right_hand": 2}
    kinds = Counter(name.partition("/")[0] for name in markers(practice))
    assert (kinds["Comment"], kinds["BAD_cue"]) == (4, 4)
    assert len(read(practice.sitting.recorder.path).gaps) == 2
    assert_decodes_as_shown(tmp_path / "sitting-1", practice.decisions)


def test_a_signal_that_keeps_failing_pauses_the_run(general, person, tmp_path):
    with Practice(general, person, tmp_path) as practice:
        start_trials(practice)
        spoil = lambda chunk: chunk._replace(samples=chunk.samples * np.nan)  # noqa: E731
        run(practice, lambda: practice.paused, alter=spoil)
    assert "not numbers" in practice.view()["trials"]["setback"] and markers(practice) == []


def test_free_control_reaches_stars_and_leaves_the_decoder_alone(general, person, tmp_path):
    with Practice(general, person, tmp_path, trials=6, seed=0) as practice:
        do_trials(practice)
        practice.go("control")
        practice.resume()
        run(practice, lambda: practice.view()["control"]["hits"] == 4)
        assert practice.view()["control"]["misses"] <= 1
        do_trials(practice)
    assert len(practice.decisions) == 12
    assert_decodes_as_shown(tmp_path / "sitting-1", practice.decisions)


def test_a_replay_answers_each_cue_with_a_recorded_trial_of_its_class(general, tmp_path):
    raw = simulate_raw(8, markers=["T1", "T2"])
    replayed = ReplayedPerson(read(raw), general, "T1=left_hand,T2=right_hand", real_time=False)
    with Practice(general, replayed, tmp_path, seed=0) as practice:
        do_trials(practice)
    ours, theirs = (
        general.trials(practice.sitting.recorder.path),
        general.trials(raw, "T1=left_hand,T2=right_hand"),
    )
    for label in (0, 1):
        found, wanted = (trials.signals[trials.labels == label] for trials in (ours, theirs))
        np.testing.assert_allclose(found, wanted, atol=1e-2)


def test_a_replay_that_cannot_follow_the_cues_says_why(general, caplog):
    raw = simulate_raw(4, markers=["T1", "T2"])
    assert ReplayedPerson(read(raw), general).n_trials == 0
    assert "Say which are trials with --events" in caplog.text
    with pytest.raises(MizooError, match="no trial of right_hand"):
        ReplayedPerson(read(raw), general, "T1=left_hand")
    short = mne.Epochs(simulate_raw(4), tmin=0, tmax=2, baseline=None, verbose="error")
    with pytest.raises(MizooError, match="--window 0.5 2"):
        ReplayedPerson(read(short), general)


def test_a_folder_holds_one_person_and_one_line_of_decoders(general, person, tmp_path):
    with Practice(general, person, tmp_path, trials=2) as practice:
        with pytest.raises(MizooError, match="in use"):
            Practice(general, person, tmp_path)
        do_trials(practice)
    replayed = ReplayedPerson(read(simulate_raw(4)), general)
    with pytest.raises(MizooError, match="a simulated person, and this one is replayed"):
        Practice(general, replayed, tmp_path)
    with pytest.raises(MizooError, match="another decoder"):
        Practice(general.narrowed(window=(0.5, 2)), person, tmp_path)
    assert not (tmp_path / "sitting-2").exists()
    Practice(load(tmp_path / "decoder"), person, tmp_path).close()

    manifest = tmp_path / "practice.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format": 2}))
    with pytest.raises(MizooError, match="newer mizoo"):
        Practice(general, person, tmp_path)
    manifest.unlink()
    with pytest.raises(MizooError, match="did not write"):
        Practice(general, person, tmp_path)


@pytest.mark.parametrize("each", [1, 5, 13])
def test_the_order_is_balanced_and_random(each):
    orders = [balanced_order("abc", each, np.random.default_rng(seed)) for seed in range(60)]
    assert all(Counter(order) == dict.fromkeys("abc", each) for order in orders)
    assert all(set(place) == set("abc") for place in zip(*orders, strict=True))
