import csv
import errno
import io
import json
import signal
import socket

import numpy as np
import pytest
from rich.console import Console

from mizoo import load
from mizoo.cli.commands import stream
from mizoo.online import Decision
from mizoo.online.outputs.log import open_log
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
        (["--commands"], "needs a class 'rest'"),
        (["--commands", "--early", 0.8], "uses no cues"),
        (["--send", "127.0.0.1:9000"], "expected osc://"),
        (["--max-delay", 1], "for a live stream"),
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


def test_a_log_is_added_to_even_after_a_torn_line(replay_cli, tmp_path):
    log = tmp_path / "log.jsonl"
    log.write_text('{"format": 1, "onset": 1.0}\n{"format": 1, "on')
    code, _, err = replay_cli("--out", log)
    first, _torn, *added = log.read_text().splitlines()
    assert code == 0 and "added to its end" in err
    assert json.loads(first)["onset"] == 1 and len([*map(json.loads, added)]) == 24


def test_a_log_that_another_stream_writes_is_refused(replay_cli, tmp_path):
    (tmp_path / "link.jsonl").symlink_to("log.jsonl")
    with open_log(tmp_path / "log.jsonl"):
        code, _, err = replay_cli("--out", "link.jsonl")
    assert code == 1 and "another stream is writing" in err
    assert (tmp_path / "log.jsonl").read_text() == ""


@pytest.mark.skipif(not hasattr(signal, "SIGHUP"), reason="needs SIGHUP")
def test_a_closed_terminal_saves_what_was_learned(replay_cli, tmp_path, monkeypatch):
    def hang_up_at_the_fifth(decision):
        if round(decision.onset) == 9:
            signal.raise_signal(signal.SIGHUP)
            raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(stream, "_json_lines", lambda _: hang_up_at_the_fifth)
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # which nohup would ignore
    try:
        assert replay_cli("--save", "kept")[0] == 0
    finally:
        signal.signal(signal.SIGHUP, before)
    assert load(tmp_path / "kept").reference_trials == 5


def test_a_save_that_fails_at_the_end_goes_to_the_data_folder(replay_cli, tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "_json_lines", lambda _: lambda _: (tmp_path / "disk").touch())
    monkeypatch.setattr("platformdirs.user_data_path", lambda _: tmp_path / "data")
    code, _, err = replay_cli("--save", "disk/mine")
    [folder] = (tmp_path / "data/streams").iterdir()
    assert code == 1 and str(folder) in err and load(folder).reference_trials == 24


def test_send_carries_what_is_printed(replay_cli):
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        link.bind(("127.0.0.1", 0))
        link.settimeout(30)
        out = replay_cli("--send", f"udp://127.0.0.1:{link.getsockname()[1]}")[1]
        assert b"".join(link.recv(999) for _ in range(24)).decode() == out
