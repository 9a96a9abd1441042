import asyncio
import json
import os
import signal
import subprocess
import sys
import time
from urllib.parse import urlsplit

import mne
import pytest

from mizoo import load
from mizoo.online import Decision
from tests.online.practice.driving import assert_decodes_as_shown

aiohttp = pytest.importorskip("aiohttp")


async def do_a_trial_and_begin_another(address):
    """Play the page's part. Return the outcome that it was shown."""
    url = f"http://{address.netloc}/{address.query.removeprefix('token=')}/socket"
    async with aiohttp.ClientSession() as session, session.ws_connect(url) as socket:
        await socket.send_json({"go": "trials"})
        await socket.send_json({"do": "resume"})
        outcome = None
        async for message in socket:
            if pong := message.json().get("pong"):
                await socket.send_json({"drawn": pong["sent"], "clock": pong["clock"]})
            if trials := message.json().get("view", {}).get("trials"):
                outcome = trials["outcome"] or outcome
                if trials["phase"] == "cue":
                    await socket.send_json({"ping": trials["cue"]["number"]})
                elif trials["feedback"] and outcome:
                    return outcome


@pytest.mark.skipif(sys.platform == "win32", reason="sends signals")
def test_a_kill_in_mid_trial_loses_nothing_and_the_next_session_goes_on(
    run_cli, tmp_path, monkeypatch
):
    arguments = ["practice", "left-right", "--simulate", "--out", tmp_path]
    command = [sys.executable, "-m", "mizoo", *arguments, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            outcome = asyncio.run(do_a_trial_and_begin_another(urlsplit(process.stdout.readline())))
            while not (tmp_path / "decoder" / "model.safetensors").exists():
                time.sleep(0.05)
        finally:
            process.kill()
    folder = tmp_path / "sitting-1"
    lines = (folder / "decisions.jsonl").read_text().splitlines()
    fields = [{k: v for k, v in json.loads(line).items() if k != "format"} for line in lines]
    decisions = [Decision(**found) for found in fields]
    assert outcome == {"label": decisions[0].label, "prediction": decisions[0].prediction}
    assert_decodes_as_shown(folder, decisions)
    cues = mne.io.read_raw(folder / "recording.vhdr", verbose="error").annotations.description
    assert len(cues) >= 2

    opened = []

    def open_and_press_ctrl_c(address):
        opened.append(address)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("webbrowser.open", open_and_press_ctrl_c)
    code, out, err = run_cli(*arguments)
    assert code == 0 and out.splitlines() == opened and "No trial was finished" in err
    assert load(tmp_path / "sitting-2" / "start").reference_trials > 0
    assert (folder / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "Name one input"),
        ("--simulate --board synthetic", "Name one input"),
        ("--simulate --events T1=left_hand", "--replay"),
        ("--simulate --bad C3", "Drop --bad"),
        ("--simulate --trials 0", "--trials must be"),
        ("--simulate --port 70000", "another --port"),
        ("--replay absent.edf", "absent.edf"),
    ],
)
def test_a_mistake_gets_one_message_and_makes_no_folder(run_cli, tmp_path, arguments, message):
    code, out, err = run_cli("practice", "left-right", "--no-browser", *arguments.split())
    assert (code, out, err.count("\n")) == (1, "", 1) and message in err
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a terminal to close")
def test_closing_the_terminal_ends_the_session_with_its_report(tmp_path):
    import pty

    terminal, its_side = pty.openpty()
    attach = (
        "import os, sys; os.login_tty(0); os.execv(sys.executable, [sys.executable, *sys.argv[1:]])"
    )
    arguments = ["-m", "mizoo", "practice", "left-right", "--simulate", "--no-browser"]
    command = ["env", "-u", "PYTHONUNBUFFERED", sys.executable, "-c", attach, *arguments]
    with subprocess.Popen(
        command, stdin=its_side, cwd=tmp_path, preexec_fn=heed_hang_ups
    ) as process:
        os.close(its_side)
        try:
            with os.fdopen(terminal) as screen:
                address = next(line for line in screen if line.startswith("http"))
                asyncio.run(do_a_trial_and_begin_another(urlsplit(address.strip())))
            assert process.wait(120) == 0
        finally:
            process.kill()
    assert "1 trial" in (tmp_path / "mizoo-practice-simulated/sitting-1/report.html").read_text()


def heed_hang_ups():
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # even if the tests run under nohup


def test_the_synthetic_board_gets_a_folder_of_its_own(run_cli, tmp_path, monkeypatch):
    pytest.importorskip("brainflow")
    monkeypatch.setattr("webbrowser.open", lambda _: signal.raise_signal(signal.SIGINT))
    code, _, err = run_cli("practice", "left-right", "--board", "synthetic")
    assert code == 0, err
    (manifest,) = tmp_path.glob("mizoo-practice-synthetic/practice.json")
    assert json.loads(manifest.read_text())["person"] == "synthetic"
