import json
import re
import shutil
import time
from collections import Counter
from types import SimpleNamespace

import mne
import numpy as np
import pytest

from mizoo import load
from mizoo.common.errors import MizooError
from mizoo.io import read
from mizoo.online.practice import Practice, SimulatedPerson
from mizoo.online.practice.stand_ins import ReplayedPerson, person_of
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
    raw = mne.io.read_raw(practice.session.recorder.path, verbose="error")
    return list(raw.annotations.description)


def test_two_sessions_are_one_learning_and_each_decodes_as_it_was_shown(general, person, tmp_path):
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
    assert [marker.onset for marker in read(practice.session.recorder.path).markers] == [11.504]


def test_interrupted_trials_come_again_and_leave_no_trace_in_the_decisions(
    general, person, tmp_path
):
    def corrupt_c3(chunk):
        chunk.samples[person.channels.index("C3")] = np.nan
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
        wait(practice, 2.5)  # a jump is a loss once it is clear that it is no backlog
        assert "lost" in practice.view()["trials"]["setback"]
        in_mid_trial()
        silence = {"samples": np.empty((32, 0)), "timestamps": np.empty(0), "state": "lost"}
        wait(practice, 2, alter=lambda chunk: chunk._replace(**silence))
        assert (practice.view()["signal"], phase(practice)) == ("lost", "idle")

        run(practice, lambda: len(practice.decisions) == 2)
        in_mid_trial()
        run(practice, lambda: phase(practice) == "rest", alter=corrupt_c3)
        assert "C3" in practice.view()["trials"]["setback"]
        run(practice, lambda: practice.screen == "result")
    assert Counter(d.label for d in practice.decisions) == {"left_hand": 2, "right_hand": 2}
    kinds = Counter(name.partition("/")[0] for name in markers(practice))
    assert (kinds["Comment"], kinds["BAD_cue"]) == (4, 4)
    assert len(read(practice.session.recorder.path).gaps) == 2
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
        run(practice, lambda: practice.view()["control"]["hits"] == 2)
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
        general.trials(practice.session.recorder.path),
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
    with pytest.raises(MizooError, match="simulated person, and this one is replayed. Choose an"):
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


def test_a_backlog_does_not_use_up_the_rest_before_the_next_cue(general, person, tmp_path):
    with Practice(general, person, tmp_path, trials=2) as practice:
        start_trials(practice)
        run(practice, lambda: phase(practice) == "imagine")
        backlog = [chunk for _, chunk in zip(range(90), person, strict=False)]  # suspended for 9 s
        woke = person.now()
        for chunk in backlog:
            practice.receive(chunk)
        assert len(practice.decisions) == 1 and practice.cue is None
        run(practice, lambda: phase(practice) == "imagine")
        assert person.now() - woke >= 3.5


@pytest.mark.parametrize("value", [187_500.0, np.nan])
def test_the_run_can_go_on_without_a_dead_electrode(value, general, person, tmp_path):
    def kill(chunk):
        chunk.samples[person.channels.index("CP3")] = value
        return chunk

    with Practice(general, person, tmp_path, trials=6, seed=0) as practice:
        start_trials(practice)
        run(practice, lambda: len(practice.decisions) == 2)
        run(practice, lambda: practice.paused, alter=kill)
        shown = practice.view()["trials"]
        assert (shown["dead"], shown["can_go_on"]) == (["CP3"], True)
        practice.leave_out_dead()
        run(practice, lambda: practice.paused, alter=kill)
        assert practice.screen == "result" and len(practice.decisions) == 6
        assert "flat:CP3" in practice.decisions[-1].flags
        practice.go("control")
        practice.resume()
        wait(practice, 5, alter=kill)
        assert not practice.view()["control"]["reading"]["flagged"]
    assert_decodes_as_shown(tmp_path / "sitting-1", practice.decisions)
    assert "No faulty channel" not in report(practice)


def test_no_choice_is_offered_once_a_hand_area_has_no_electrode(general, tmp_path):
    def kill(chunk):
        chunk.samples[0] = 0
        return chunk

    replayed = ReplayedPerson(read(simulate_raw(8, ("C3", "Cz", "C4"))), general, real_time=False)
    with Practice(general, replayed, tmp_path) as practice:
        start_trials(practice)
        run(practice, lambda: practice.paused, alter=kill)
    shown = practice.view()["trials"]
    assert (shown["dead"], shown["can_go_on"], shown["done"]) == (["C3"], False, 0)


def report(practice):
    return (practice.session.folder / "report.html").read_text(encoding="utf-8")


def test_a_report_says_whose_it_is_and_a_stale_one_is_written_again(general, person, tmp_path):
    with Practice(general, person, tmp_path / "me", trials=2) as practice:
        do_trials(practice)
        while practice.view()["result"] is None:
            time.sleep(0.05)
        start_trials(practice)
        run(practice, lambda: len(practice.decisions) == 3)
        shutil.copytree(tmp_path / "me", tmp_path / "killed", ignore=shutil.ignore_patterns(".*"))
    assert re.search(r"Practice session 1, 20\d\d-\d\d-\d\d \d\d:\d\d, simulated", report(practice))
    assert "no real brain" in report(practice)
    stale = tmp_path / "killed" / "sitting-1" / "report.html"
    assert stale.read_text(encoding="utf-8") != report(practice)
    Practice(general, person, tmp_path / "killed").close()
    assert stale.read_text(encoding="utf-8") == report(practice)


def test_replayed_trials_are_scored_once_and_one_folder_takes_one_subject(
    general, tmp_path, caplog
):
    def replay(name, seed):
        simulate_raw(4, seed=seed).save(tmp_path / name, overwrite=True, verbose="error")
        source = ReplayedPerson(read(tmp_path / name), general, real_time=False)
        with Practice(general, source, tmp_path / "out") as practice:
            do_trials(practice)
        return practice

    first, second = replay("sub-1_run-1_raw.fif", 1), replay("sub-1_run-1_raw.fif", 1)
    assert "holds 2 trials a class" in caplog.text
    assert (len(first.view()["result"]["trials"]), first.view()["result"]["repeated"]) == (4, 0)
    result = second.view()["result"]
    assert (result["trials"], result["repeated"], result["verdict"]) == ([], 4, "untested")
    third = replay("sub-1_run-2_raw.fif", 2)
    assert third.view()["result"]["repeated"] == 0 and len(third.describe()["earlier"]) == 1
    with pytest.raises(MizooError, match="sessions with subject 1 .*this file is of 2"):
        replay("sub-2_run-1_raw.fif", 3)


def test_a_replay_rests_when_told_to_and_imagines_for_as_long_as_it_is_asked(general):
    raw = simulate_raw(8)
    code = np.zeros(raw.n_times)  # 1 and 2 during a hand's trial, and 0 between trials
    for onset, name in zip(raw.annotations.onset, raw.annotations.description, strict=True):
        code[round(128 * onset) : round(128 * (onset + 4))] = 1 + (name == "right_hand")
    raw._data[0] = 1e-6 * np.cumsum(code)  # as a slope, which the joins leave alone
    person = ReplayedPerson(read(raw), general, real_time=False)

    def played(label):
        person.follow(label, person.now())
        chunks = [chunk.samples[0] for _, chunk in zip(range(200), person, strict=False)]
        return np.diff(np.concatenate(chunks)).round()

    assert set(played(None)) == {0}
    assert np.mean(played("right_hand") == 2) > 0.95 and 1 not in played("right_hand")
    assert set(played(None)) == {0}


def test_a_folder_goes_on_when_its_alias_has_moved(person, tmp_path):
    old, new = load("band-tangent.left-right"), load("left-right")
    with Practice(old, person, tmp_path, trials=2) as practice:
        do_trials(practice)
    with Practice(new, person, tmp_path) as practice:
        assert practice.session.start.about["base"] == "band-tangent.left-right"
    with pytest.raises(MizooError, match="another decoder"):
        Practice(new.calibrate(simulate_raw(8)), person, tmp_path)


def test_a_try_out_board_is_no_real_person():
    assert person_of(SimpleNamespace(name="synthetic board")).kind == "synthetic"
    assert person_of(SimpleNamespace(name="cyton board")).kind == "real"


def test_all_sessions_make_a_detector_for_free_control_and_a_best_decoder(general, tmp_path):
    def session(seed):
        person = SimulatedPerson(general, real_time=False, erd=0.7, seed=seed)
        return Practice(general, person, tmp_path, trials=16, seed=seed)

    with session(0) as practice:
        do_trials(practice)
        practice.go("control")
        practice.resume()
        wait(practice, 30)  # imagery with no cue, which must not be taken for rest
    with session(1) as practice:
        do_trials(practice)
        practice.personalize()
        practice.go("control")
        practice.resume()
        assert "of 32 attempts" in str(practice.view()["detector"]["lines"])
        run(practice, lambda: practice.view()["control"]["hits"] == 4)
        assert practice.view()["control"]["misses"] == 0
        assert practice.view()["control"]["classes"] == ["left_hand", "right_hand", "rest"]
    assert "Expect an accuracy" in str(practice.view()["personalized"]["summary"])
    assert load(tmp_path / "detector").policy.commands
    best = load(tmp_path / "personalized")
    assert best.about["expectation"] == practice.view()["personalized"]["summary"]
