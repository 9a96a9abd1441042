import json

import mne
import pytest

from mizoo import load
from mizoo.common.errors import MizooError
from mizoo.evaluation.control import train_control
from mizoo.evaluation.control.referee import Referee
from mizoo.io import read
from tests.evaluation.control.conftest import person


def test_it_reports_runs_that_did_not_fit_it(trained):
    found = json.loads(json.dumps(trained.to_dict(), allow_nan=False))
    assert found["commands"] == ["left_hand", "right_hand"] and found["possible"]
    assert found["hits"] > 0.8 > 0.3 > found["luck"] and found["attempts"] == 14
    for key in ("hits", "false_per_minute"):
        values = [point[key] for point in found["curve"]]
        assert values == sorted(set(values))
    assert "Control is possible" in trained.summary()


def test_the_commands_store_a_detector_and_score_a_new_run(run_cli, tmp_path):
    first = mne.concatenate_raws([person(1), person(2)]).annotations
    cues = [(a["onset"], a["description"]) for a in first if "boundary" not in a["description"]]
    person(3, cues).save(tmp_path / "a_raw.fif", verbose="error")
    person(4).save(tmp_path / "b_raw.fif", verbose="error")
    flags = ["--control", "--false-rate", 1, "--classes", "left_hand", "--report", "r.html"]
    code, out, err = run_cli(
        "personalize", "left-right", "a_raw.fif", "--out", "mine", *flags, "--json"
    )
    assert code == 0, err
    assert load(tmp_path / "mine").policy.commands.threshold == json.loads(out)["threshold"]
    assert "third of the recording" in (tmp_path / "r.html").read_text()

    events = ["--events", "left_hand=left_hand,rest=rest,right_hand=?"]
    code, out, err = run_cli("stream", "mine", "--replay", "b_raw.fif", "--commands", *events)
    assert code == 0 and "Hits: 4 of 4 attempts" in err and "Cued rest that fired: 0 of 3" in err
    assert {tuple(json.loads(line)) for line in out.splitlines()} == {("format", "time", "command")}


def test_a_recording_that_taught_it_is_known(detector, caplog):
    Referee(read(person(9)), detector)
    assert "flatter" not in caplog.text
    Referee(read(person(1)), detector)
    assert "flatter" in caplog.text


def test_with_cues_at_the_wrong_times_control_is_not_possible():
    wrong = [
        person(seed).set_annotations(person(seed + 10).crop(0, 85).annotations) for seed in (1, 2)
    ]
    result = train_control(load("motor"), [read(raw) for raw in wrong], classes="left_hand")
    assert not result.possible and "not possible" in result.summary()
    assert "not possible" in result.page()


def test_a_dead_electrode_is_left_out_and_a_burst_teaches_nothing(caplog):
    runs = [person(1), person(2)]
    runs[0]._data[1, 2000:] = 0
    runs[1]._data[:, 1000:1080] *= 50
    result = train_control(load("left-right"), [read(raw) for raw in runs])
    assert "Cz" not in result.decoder.recipe.channels and "Leaving out Cz" in caplog.text
    assert result.possible and 0 < result.flagged < 0.05


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda raw: raw, {"false_rate": 0}, "above 0"),
        (lambda raw: raw, {}, "needs 5 trials"),
        (lambda raw: raw, {"classes": "feet"}, "Choose from: left_hand, right_hand"),
        (lambda raw: raw.set_annotations(None), {}, "with markers"),
        (lambda raw: mne.Epochs(raw, tmax=4, preload=True, verbose="error"), {}, "not epochs"),
    ],
)
def test_mistakes_are_explained(spoil, options, message):
    with pytest.raises(MizooError, match=message):
        train_control(load("motor"), [read(spoil(person(1)))], **options)
