import csv
import io
import json
import signal

import numpy as np
import pytest
from rich.console import Console

from mizoo import load
from mizoo.cli.commands import stream
from mizoo.online import Decision
from mizoo.online.tally import Tally
from mizoo.online.view import View


@pytest.fixture
def replay_cli(run_cli, decoder, raw, tmp_path):
    decoder.save(tmp_path / "decoder")
    raw.save(tmp_path / "run_raw.fif", verbose=False)
    return lambda *flags: run_cli("stream", "decoder", "--replay", "run_raw.fif", *flags)


def test_replay_prints_what_decode_online_does(replay_cli, run_cli):
    code, out, err = replay_cli()
    assert code == 0 and "24 windows: 0 flagged" in err
    table = run_cli("decode", "decoder", "run_raw.fif", "--adapt", "online")[1]
    for line, row in zip(out.splitlines(), csv.DictReader(io.StringIO(table)), strict=True):
        decision = json.loads(line)
        assert (decision["onset"], decision["label"]) == (float(row["onset"]), row["label"])
        assert decision["probabilities"]["left_hand"] == pytest.approx(
            float(row["p_left_hand"]), abs=1e-5
        )


def test_out_and_save_write_the_decisions_and_what_was_learned(replay_cli, decoder, tmp_path):
    code, out, _ = replay_cli("--hop", 0.5, "--out", "new/d.jsonl", "--save", "adapted")
    assert (code, out) == (0, "")
    onsets = [json.loads(line)["onset"] for line in (tmp_path / "new/d.jsonl").open()]
    np.testing.assert_allclose(onsets, np.arange(98) / 2)
    assert load(tmp_path / "adapted").net.n_updates > decoder.net.n_updates


def test_ctrl_c_keeps_what_was_learned_even_without_save(replay_cli, tmp_path, monkeypatch):
    def interrupt_at_the_fifth(decision):
        if round(decision.onset) == 9:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(stream, "_json_lines", lambda _: interrupt_at_the_fifth)
    monkeypatch.setattr("platformdirs.user_data_path", lambda _: tmp_path / "data")
    handler = signal.getsignal(signal.SIGINT)
    code, _, err = replay_cli()
    [folder] = (tmp_path / "data/streams").iterdir()
    assert code == 0 and str(folder) in err
    assert load(folder).reference_trials == 5
    assert signal.getsignal(signal.SIGINT) is handler


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--markers", "Cues"], "does not go with --replay"),
        (["--hop", 1, "--events", "T1=left_hand"], "drop --hop"),
        (["--smoothing", 1], "Set a hop"),
        (["--threshold", 70], "from 0 to 1"),
        (["--speed", -1], "speed must be"),
        (["--out", "run_raw.fif"], "holds no decisions"),
        (["--save", "run_raw.fif"], "is a file"),
    ],
)
def test_mistakes_get_one_message_and_no_output(replay_cli, flags, message):
    code, out, err = replay_cli(*flags)
    assert (code, out, err.count("\n")) == (1, "", 1) and message in err


def test_the_view_shows_users_text_as_it_is():
    tally, classes = Tally(), ["[red]left", "right\x1b[2J"]
    view = View("[/amp]", classes, tally, cued=True)
    for decision in (
        Decision(
            1, 4, classes[0], classes[0], dict(zip(classes, [0.8, 0.2], strict=True)), (), True
        ),
        Decision(5, 8, None, None, None, ("nan:C3",), False),
    ):
        tally(decision)
        view(decision)
    console = Console(file=io.StringIO(), width=100)
    console.print(view)
    text = console.file.getvalue()
    assert "\x1b" not in text
    for part in ("[/amp]", "cue: [red]left  correct", "flagged: nan:C3", "Correct: 1 of 1."):
        assert part in text
