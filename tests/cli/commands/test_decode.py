import io

import pandas as pd
import pytest

import mizoo
from tests.support import csp_decoder, simulate_raw

EVENTS = "T1=left_hand,T2=right_hand"


@pytest.fixture(autouse=True)
def files(tmp_path):
    csp_decoder().save(tmp_path / "model")
    for seed, name in enumerate(["a_raw.fif", "=b_raw.fif"]):
        simulate_raw(10, seed=seed, markers=["T1", "T2"]).save(tmp_path / name, verbose="error")
    simulate_raw(2, channels=["C3", "C4"]).save(tmp_path / "few_raw.fif", verbose="error")


def test_stdout_is_the_table_that_python_gives(run_cli):
    code, out, err = run_cli("decode", "model", "a_raw.fif", "--events", EVENTS)
    assert code == 0
    expected = mizoo.load("model").predict("a_raw.fif", EVENTS)
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(out)), expected)
    assert "accuracy 1.000 and kappa 1.000" in err and "chance gives 0.20 to 0.80" in err


def test_a_bad_file_is_named_and_the_others_are_decoded_as_if_alone(run_cli, tmp_path):
    (tmp_path / "bad.edf").write_text("not EEG")
    run_cli("decode", "model", "a_raw.fif", "--events", EVENTS, "--out", "p.csv")
    alone = pd.read_csv("p.csv")
    names = ["a_raw.fif", "bad.edf", "gone.edf", "=b_raw.fif"]
    code, _, err = run_cli("decode", "model", *names, "--events", EVENTS, "--out", "p.csv")
    assert code == 1 and "bad.edf" in err and "gone.edf" in err
    table = pd.read_csv("p.csv")
    assert table[:10].equals(alone)
    assert set(table.file[10:]) == {"'=b_raw.fif"}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["model", "gone.edf"], "gone.edf"),
        (["model", "few_raw.fif"], "FC3"),
        (["model", "a_raw.fif"], "T1 (5)"),
        (["model", "a_raw.fif", "--events", "T1=left_hnd"], "Did you mean 'left_hand'"),
        (["model", "a_raw.fif", "--events", "T1"], "NAME=VALUE"),
        (["model", "a_raw.fif", "--adapt", "maybe"], "offline"),
        (["left-rihgt", "a_raw.fif"], "Did you mean 'left-right'"),
        ([".", "a_raw.fif"], "no config.json"),
    ],
)
def test_a_mistake_gets_one_line_and_no_file(run_cli, tmp_path, arguments, cause):
    code, out, err = run_cli("decode", *arguments, "--out", "p.csv")
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert cause in err
    assert not (tmp_path / "p.csv").exists()


def test_out_never_replaces_a_recording(run_cli, tmp_path):
    before = (tmp_path / "a_raw.fif").read_bytes()
    assert run_cli("decode", "model", "a_raw.fif", "--events", EVENTS, "--out", "a_raw.fif")[0] == 1
    assert (tmp_path / "a_raw.fif").read_bytes() == before


def test_calibrating_and_keeping_the_result(run_cli):
    arguments = ["a_raw.fif", "--events", EVENTS]
    _, calibrated, _ = run_cli(
        "decode", "model", *arguments, "--calibrate", "=b_raw.fif", "--save", "me"
    )
    assert (
        run_cli("decode", "me", *arguments)[1]
        == calibrated
        != run_cli("decode", "model", *arguments)[1]
    )
    assert "no test" in run_cli("decode", "model", *arguments, "--calibrate", "a_raw.fif")[2]


def test_a_file_name_cannot_drive_the_terminal(run_cli):
    _, _, err = run_cli("decode", "model", "\x1b[2Jgone.edf")
    assert "\x1b" not in err and r"\x1b[2Jgone.edf" in err
