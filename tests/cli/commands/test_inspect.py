import shlex
from pathlib import Path

import numpy as np
import pytest

from tests.io import writers

NAMES = ["C3", "Cz", "C4", "CP3", "CP4"]


def signal(names=NAMES, markers=("left_hand", "right_hand")):
    cues = [(markers[index % len(markers)], 1 + 5 * index) for index in range(6)] if markers else []
    return writers.noise(names, seconds=32, markers=cues)


def inspect(run_cli, *arguments):
    code, out, err = run_cli("inspect", *arguments)
    assert code == 0, err
    return " ".join(out.split()), shlex.split(out.splitlines()[-1])[1:]


def test_the_report(run_cli):
    faulty = signal([*NAMES, "EEG T3-REF", "Pz", "Fz", "EEG9", "HEOG"])
    faulty.microvolts[6] = 3
    faulty.microvolts[7] *= 20
    writers.edf(Path("a.edf"), faulty, header="mV")
    text, _ = inspect(run_cli, "a.edf")
    for expected in [
        "32 s at 128 Hz",
        "uV: the header says mV, but only uV",
        "8 with 10-05 names: C3, Cz",
        "EEG T3-REF as T7",
        "Unmatched EEG9",
        "HEOG (not EEG)",
        "Pz: flat Fz: noisy",
        "left_hand (3), right_hand (3)",
        "left-right",
    ]:
        assert expected in text


def test_nan_and_gaps_are_reported(run_cli):
    faulty = signal(markers=["left_hand", "boundary"])
    faulty.microvolts[1, 3000:3002] = np.nan
    text, _ = inspect(run_cli, writers.fif(Path("a_raw.fif"), faulty))
    assert "Cz: NaN or infinite at 23-24 s" in text and "missing at 6.00, 16.00, 26.00 s" in text


@pytest.mark.parametrize(
    ("name", "markers", "decoder", "n_trials"),
    [
        ("my run.edf", ["left_hand", "right_hand"], "left-right", 6),
        ("a.edf", ["Go Left", "it's right", "pause"], "left-right", 4),
        ("a.edf", ["imagery", "rest"], "imagery-rest", 6),
        ("S001R04.edf", ["T0", "T1", "T2"], "left-right", 4),
        ("a.edf", [], "left-right", 29),
    ],
)
def test_the_suggested_command_runs(run_cli, name, markers, decoder, n_trials):
    _, command = inspect(run_cli, writers.edf(Path(name), signal(markers=markers)))
    code, out, err = run_cli(*command)
    assert (code, command[1], len(out.splitlines()) - 1) == (0, decoder, n_trials), err


def test_unnamed_channels_are_asked_for_and_flags_carry_over(run_cli):
    path = writers.table(Path("a.csv"), signal(["ch1", "ch2", "ch3"], ["7", "8"]), time=False)
    text, _ = inspect(run_cli, path, "--sfreq", "128")
    assert "needs one of C3" in text and "--channels" in text and "mizoo decode" not in text
    flags = ["--sfreq", "128", "--channels", "C3,Cz,C4"]
    assert "MARKER1=left_hand" in inspect(run_cli, path, *flags)[0]
    _, command = inspect(run_cli, path, *flags, "--events", "7=left_hand,8=right_hand")
    assert run_cli(*command)[0] == 0


def test_names_cannot_drive_the_terminal(run_cli):
    hostile = signal([*NAMES, "\x1b[2Jx"], ["left\x1b]0;x\x07", "[red]right[/red]"])
    code, out, _ = run_cli("inspect", writers.fif(Path("a_raw.fif"), hostile))
    assert code == 0 and "\x1b" not in out and "\x07" not in out
    assert "\\x1b[2Jx" in out and "[red]right[/red]" in out


def test_guesses_are_shown_with_their_flags(run_cli):
    header, *rows = writers.table_text(signal()).splitlines()
    keys = {300: "7", 900: "8"}
    lines = [f"{header},trigger", *(f"{row},{keys.get(i, '')}" for i, row in enumerate(rows))]
    Path("a.csv").write_text("\n".join(lines))
    text, _ = inspect(run_cli, "a.csv")
    assert "128 Hz, by column time; --sfreq overrides" in text
    assert "not from trigger (7, 8); --markers-from trigger overrides" in text
    assert "Markers 7 (1), 8 (1)" in inspect(run_cli, "a.csv", "--markers-from", "trigger")[0]


def test_short_trials_fit_the_general_decoders(run_cli):
    trials = np.stack(np.split(signal().microvolts, 16, axis=1))
    np.savez("a.npz", X=trials, y=["left_hand", "right_hand"] * 8, channels=NAMES, sfreq=128)
    _, command = inspect(run_cli, "a.npz")
    assert command[1] == "left-right" and run_cli(*command)[0] == 0


def test_a_folder_is_listed(run_cli, recordings):
    text, command = inspect(run_cli, recordings)
    assert text.count("_raw.fif") == 9 and command[-1].endswith("sub-01_ses-1_run-1_raw.fif")


def test_a_missing_file(run_cli):
    code, out, err = run_cli("inspect", "a.edf")
    assert (code, out) == (1, "") and "a.edf: no such file" in err
