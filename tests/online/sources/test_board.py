"""BrainFlow's synthetic and playback boards, which need no hardware."""

import json
import time
from importlib.util import find_spec

import numpy as np
import pytest

from mizoo.io import ReadOptions
from mizoo.online.sources import board
from mizoo.online.sources.board import BoardSource

pytestmark = [
    pytest.mark.skipif(find_spec("brainflow") is None, reason="needs brainflow"),
    pytest.mark.timeout(120),
]
ELECTRODES = "C3,Cz,C4,Fz,P3,P4,O1,O2"


@pytest.fixture
def played(tmp_path, monkeypatch):
    """Six seconds of a Cyton, which lost two packets after its first second."""
    monkeypatch.setattr(board, "LOST_SECONDS", 2.0)
    sent = np.delete(np.arange(1500), [260, 261])
    rows = np.zeros((len(sent), 24))
    rows[:, 0], rows[:, 22] = sent % 256, 1.7e9 + sent / 250
    rows[:, 1:9] = np.random.default_rng(0).normal(0, 15, (len(sent), 8)).round(3)
    np.savetxt(tmp_path / "cyton.csv", rows, "%.6f", "\t")
    return tmp_path / "cyton.csv", rows[:, 1:9].T


def test_the_synthetic_board_gives_named_channels_on_the_clock_of_now(decoder):
    source = BoardSource("SYNTHETIC_BOARD", decoder.recipe)
    began, chunks = source.now(), iter(source)
    chunk = next(chunk for chunk in chunks if len(chunk.timestamps))
    chunks.close()
    assert source.channels[:4] == ("Fz", "C3", "Cz", "C4") and source.sfreq == 250
    assert chunk.samples.shape == (16, len(chunk.timestamps))
    assert began < chunk.timestamps[-1] <= source.now()


def test_playback_gives_the_samples_and_shows_lost_packets(decoder, played, caplog):
    path, samples = played
    settings, options = {"file": str(path), "master_board": "cyton"}, ReadOptions("Fp1=Cz")
    chunks = list(BoardSource("playback", decoder.recipe, settings, options))
    found = np.hstack([chunk.samples for chunk in chunks])
    assert found.shape[1] > 1000
    np.testing.assert_array_equal(found, samples[:, : found.shape[1]])
    assert np.diff(np.hstack([chunk.timestamps for chunk in chunks]))[259] > 2.5 / 250
    assert "name them in order with --channels" in caplog.text


def test_a_board_that_falls_silent_is_connected_again(decoder, monkeypatch, caplog):
    source = BoardSource("synthetic", decoder.recipe)
    chunks = iter(source)
    next(chunk for chunk in chunks if len(chunk.timestamps))
    source._device.stop_stream()
    monkeypatch.setattr(board, "LOST_SECONDS", 2.0)
    for chunk in chunks:
        if chunk.after_break:
            break
    chunks.close()
    assert len(chunk.timestamps) and "Lost the synthetic board" in caplog.text


def test_stream_reads_a_board_whose_electrodes_are_named(run_cli, decoder, played):
    decoder.save("decoder")
    options = f"file={played[0]},master_board=cyton"
    code, out, err = run_cli(
        *("stream", "decoder", "--board", "playback", "--board-option", options),
        *("--channels", ELECTRODES, "--hop", 1, "--save", "adapted"),
    )
    assert code == 0, err
    first, *later = map(json.loads, out.splitlines())
    assert first["flags"] == ["gap"] and len(later) >= 2
    assert all(decision["probabilities"] for decision in later)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--board cyten", "Did you mean 'cyton'?"),
        ("--board synthetic --board-option serial=1", "Unknown board option 'serial'"),
        ("--board synthetic --board-option timeout=soon", "whole number"),
        ("--board synthetic --channels C3,Cz,C4", "3 names, but there are 16"),
        ("--board playback", "master_board=NAME"),
        ("--board playback --board-option master_board=ganglion", "--channels"),
        ("--board playback --board-option master_board=synthetic,file=absent.csv", "file=PATH"),
        ("--replay a.edf --serial-port COM3", "Add --board"),
    ],
)
def test_a_mistake_names_its_fix(run_cli, decoder, arguments, message):
    decoder.save("decoder")
    code, out, err = run_cli("stream", "decoder", *arguments.split())
    assert (code, out) == (1, "") and message in err


@pytest.mark.parametrize(
    ("maker", "unit", "tick"), [("crown", 1, 1000), ("ant-neuro-ee-430", 1e-6, 1)]
)
def test_boards_with_their_own_clock_or_unit(decoder, monkeypatch, maker, unit, tick):
    """A stand-in for the device delivers what BrainFlow's driver for it does."""
    shim = board._library()
    layout = shim.BoardShim.get_board_descr(board._board(shim, maker)[1])
    sfreq, sent = layout["sampling_rate"], [0]

    def get_board_data(_):
        rows = np.arange(sent[0], int((time.time() - began) * sfreq))
        sent[0] += len(rows)
        data = np.random.default_rng(sent[0]).normal(0, 40 * unit, (layout["num_rows"], len(rows)))
        data[layout["timestamp_channel"]] = tick * (began + rows / sfreq)
        return data

    for name in ("prepare_session", "start_stream", "release_session"):
        monkeypatch.setattr(shim.BoardShim, name, lambda *_: None)
    monkeypatch.setattr(shim.BoardShim, "get_board_data", get_board_data)
    source = BoardSource(maker, decoder.recipe, options=ReadOptions(channels=ELECTRODES))
    began = time.time()
    chunk = next(chunk for chunk in source if len(chunk.timestamps))
    assert 30 < chunk.samples.std() < 50
    assert np.abs(np.diff(chunk.timestamps) * sfreq - 1).max() < 0.5
    assert 0 < source.now() - chunk.timestamps[-1] < 30
