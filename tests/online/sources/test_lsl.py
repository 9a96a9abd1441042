"""Real LSL traffic, confined to this machine and to a session of its own."""

import json
import os
import signal
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack, contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from mizoo import load
from mizoo.common.errors import MizooError
from mizoo.io import ReadOptions
from mizoo.online import LiveDecoder
from mizoo.online.sources.base import feed
from mizoo.online.sources.lsl import LSLSource

pytestmark = [
    pytest.mark.skipif(find_spec("mne_lsl") is None, reason="needs mne-lsl"),
    pytest.mark.timeout(240),
]

PLAYER = """
import sys, mne
mne.set_log_level("error")
from mne_lsl.player import PlayerLSL
player = PlayerLSL(sys.argv[1], name="Amp").start()
print("playing", flush=True)
sys.stdin.read()
player.stop()
"""
MIZOO = "import sys; from mizoo.cli.main import main; sys.exit(main())"


@pytest.fixture(scope="module", autouse=True)
def lsl(tmp_path_factory):
    """liblsl multicasts unless this file is named before its first call."""
    config = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    loopback = Path(__file__).with_name("loopback.cfg").read_text()
    config.write_text(f"{loopback}SessionID = {uuid.uuid4().hex}\n")
    os.environ["LSLAPICFG"] = str(config)
    from mne_lsl import lsl

    return lsl


@pytest.fixture
def outlet(lsl):
    def make(name, channels, sfreq=100.0, dtype="float64"):
        count = channels if isinstance(channels, int) else len(channels)
        info = lsl.StreamInfo(name, "EEG" if sfreq else "Markers", count, sfreq, dtype, "")
        if not isinstance(channels, int):
            info.set_channel_names(channels)
        return lsl.StreamOutlet(info)

    return make


@contextmanager
def python(code, *arguments):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    command = [sys.executable, "-c", code, *map(str, arguments)]
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def until(chunks, live, done):
    decisions, deadline = [], time.monotonic() + 60
    for chunk in chunks:
        assert time.monotonic() < deadline, f"still {chunk.state}, after {decisions}"
        decisions += feed(live, chunk)
        if done(chunk, decisions):
            return decisions


@pytest.mark.parametrize(("dtype", "codes"), [("string", ["L", "R"]), ("int32", [7, 8])])
def test_a_cued_stream_in_volts_equals_online_prediction(lsl, outlet, decoder, raw, dtype, codes):
    eeg, markers = outlet(dtype, 4), outlet(f"{dtype} cues", 1, 0.0, dtype)
    events = dict(zip(codes, decoder.recipe.classes, strict=True))
    options = ReadOptions(channels=raw.ch_names)
    source = LSLSource(dtype, decoder.recipe, f"{dtype} cues", events, options)
    origin = lsl.local_clock()
    for cue in raw.annotations:
        code = codes[cue["description"] == "right_hand"]
        # Well clear of the middle between two samples: each inlet corrects its clock by itself.
        moment = origin + round(cue["onset"], 2)
        markers.push_sample([code] if dtype == "string" else np.array([code]), moment)
    eeg.push_chunk(raw.get_data().T.copy(), origin + raw.times)

    live = LiveDecoder(decoder, source.channels, source.sfreq)
    decisions = until(source, live, lambda _, so_far: len(so_far) == 24)
    table = decoder.predict(raw, adapt="online")
    assert [decision.label for decision in decisions] == list(table.label)
    found = [decision.probabilities["left_hand"] for decision in decisions]
    np.testing.assert_allclose(found, table.p_left_hand, atol=1e-4)


def test_a_stall_is_reported_and_a_sender_that_returns_changed_is_refused(
    lsl, outlet, decoder, raw
):
    eeg, data = outlet("Stalls", raw.ch_names), raw.get_data().T.copy()
    source = LSLSource("Stalls", decoder.recipe)
    chunks, live = iter(source), LiveDecoder(decoder, source.channels, source.sfreq, hop=1.0)
    origin = lsl.local_clock()
    eeg.push_chunk(data[:300], origin + raw.times[:300])
    decisions = until(chunks, live, lambda _, so_far: len(so_far) == 2)
    until(chunks, live, lambda chunk, _: chunk.state == "stalled")
    eeg.push_chunk(data[500:800], origin + raw.times[500:800])
    decisions += until(chunks, live, lambda _, so_far: len(so_far) == 3)
    assert [decision.flags for decision in decisions] == [(), (), ("gap",), (), ()]

    del eeg
    until(chunks, live, lambda chunk, _: chunk.state == "lost")
    _faster = outlet("Stalls", raw.ch_names, sfreq=250.0)
    with pytest.raises(MizooError, match="came back with another rate"):
        until(chunks, live, lambda *_: False)


def test_a_restarted_marker_stream_is_found_again_while_the_eeg_goes_on(outlet, decoder, raw):
    eeg, markers = outlet("Steady", raw.ch_names), outlet("Fickle", 1, 0.0, "string")
    source = LSLSource("Steady", decoder.recipe, "Fickle")
    eeg.push_chunk(raw.get_data().T.copy())
    del markers
    markers = outlet("Fickle", 1, 0.0, "string")

    labels = []

    def cue_arrives(chunk, _):
        markers.push_sample(["Right Hand"])
        labels.extend(cue.label for cue in chunk.cues)
        return bool(labels)

    until(source, LiveDecoder(decoder, source.channels, source.sfreq), cue_arrives)
    assert set(labels) == {"right_hand"}


def test_the_present_is_on_the_clock_of_a_sender_that_stamps_by_the_calendar(outlet, decoder, raw):
    eeg = outlet("Calendar", raw.ch_names)
    source = LSLSource("Calendar", decoder.recipe)
    assert source.channels == ("Fz", "C4", "Cz", "C3")
    sent = time.time()
    eeg.push_chunk(raw.get_data().T[:200].copy(), sent + raw.times[:200] - raw.times[199])
    live = LiveDecoder(decoder, source.channels, source.sfreq)
    until(source, live, lambda chunk, _: (chunk.timestamps > sent - 0.005).any())
    assert sent - 0.005 <= source.now() <= time.time() + 0.005


def test_two_amplifiers_that_describe_themselves_alike_are_refused(outlet, decoder, raw):
    _twins = outlet("Twin", raw.ch_names), outlet("Twin", raw.ch_names)
    with pytest.raises(MizooError, match="2 LSL streams are named 'Twin'"):
        for _ in range(5):  # a busy machine can miss one in a search
            LSLSource("Twin", decoder.recipe, wait=30)


def test_a_namesake_never_takes_over(outlet, decoder, raw, caplog):
    mine = outlet("Shared", raw.ch_names)
    source = LSLSource("Shared", decoder.recipe, wait=30)
    theirs = outlet("Shared", raw.ch_names)
    chunks, live = iter(source), LiveDecoder(decoder, source.channels, source.sfreq)
    senders = [mine, theirs]

    def sent(chunk):
        for sender in senders:
            sender.push_chunk(np.full((10, 4), float(sender is theirs)))
        assert not chunk.samples.any()
        return chunk

    until(map(sent, chunks), live, lambda *_: "Keeping to the first" in caplog.text)
    del senders[0], mine
    silence = iter(range(30))  # polls: longer than a search and the pause before it
    until(map(sent, chunks), live, lambda chunk, _: chunk.state == "lost" and next(silence) == 29)
    assert "is back" not in caplog.text


def cues_heard(source, decoder, eeg, raw, count):
    eeg.push_chunk(raw.get_data().T.copy())
    labels = []

    def enough(chunk, _):
        labels.extend(cue.label for cue in chunk.cues)
        return len(labels) >= count

    until(source, LiveDecoder(decoder, source.channels, source.sfreq), enough)
    return labels


@pytest.mark.parametrize(("sfreq", "cued"), [(0.0, [0, 1, 1, 0, 1]), (100.0, [1, 1])])
def test_a_code_of_zero_is_a_cue_unless_a_trigger_line_idles(outlet, decoder, raw, sfreq, cued):
    eeg, markers = outlet(f"Zero {sfreq}", raw.ch_names), outlet(f"{sfreq}", 1, sfreq, "int32")
    source = LSLSource(f"Zero {sfreq}", decoder.recipe, f"{sfreq}", "0=left_hand,1=right_hand")
    for code in (0, 1, 1, 0, 1):
        markers.push_sample(np.array([code]))
    expected = [decoder.recipe.classes[code] for code in cued]
    assert cues_heard(source, decoder, eeg, raw, len(cued)) == expected


def test_a_marker_that_is_not_utf8_is_named_and_the_run_goes_on(outlet, decoder, raw, caplog):
    class Latin1(str):
        def encode(self, *_):
            return super().encode("latin-1")

    eeg, markers = outlet("Latin", raw.ch_names), outlet("Latin cues", 1, 0.0, "string")
    source = LSLSource("Latin", decoder.recipe, "Latin cues")
    for text in ("left_hand", "Füße", "right_hand"):
        markers.push_sample([Latin1(text)])
    assert cues_heard(source, decoder, eeg, raw, 2) == ["left_hand", "right_hand"]
    assert "'Füße'. Send markers as UTF-8" in caplog.text


def test_a_wrong_name_lists_the_streams_that_are_there(outlet, run_cli, decoder, tmp_path):
    decoder.save(tmp_path / "decoder")
    _streams = outlet("Bob's amp", 8, 250.0), outlet("Cues", 1, 0.0, "string")
    code, _, err = run_cli(
        "stream", "decoder", "--lsl", "Bobs amp", "--wait", 2, "--out", "o.jsonl"
    )
    assert code == 1
    assert '"Bob\'s amp" (EEG, 8 ch, 250 Hz)' in err and "'Cues' (Markers, 1 ch, irregular)" in err
    assert not (tmp_path / "o.jsonl").exists()
    assert "--markers" in run_cli("stream", "decoder", "--lsl", "Cues")[2]
    assert "--rename" in run_cli("stream", "decoder", "--lsl", "Bob's amp")[2]


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_the_command_outlives_a_killed_player_and_ctrl_c_keeps_what_it_learned(
    lsl, decoder, raw, tmp_path
):
    # The first cues are of one class, and aligning on those alone would hide it.
    decoder.reference_trials = 24
    played = tmp_path / "played_raw.fif"
    raw.save(played, verbose=False)
    decoder.save(tmp_path / "decoder")
    command = ["stream", tmp_path / "decoder", "--lsl", "Amp", "--markers", "Amp-annotations"]
    command += ["--wait", 120, "--outlet", "Decided", "--save", tmp_path / "adapted"]

    with ExitStack() as stack:
        stream = stack.enter_context(python(MIZOO, *command))
        with python(PLAYER, played) as player:
            assert player.stdout.readline() == "playing\n"
            lines = [stream.stdout.readline() for _ in range(2)]
            assert all(lines), stream.stderr.read()
            inlet = lsl.StreamInlet(lsl.resolve_streams(30, name="Decided")[0])
            inlet.open_stream(30)
        stack.enter_context(python(PLAYER, played))
        while "'Amp-annotations' is back" not in (note := stream.stderr.readline()):
            assert note, "the command ended"
        lines += [stream.stdout.readline() for _ in range(4)]
        published = inlet.pull_chunk(1.0)[0].copy()
        stream.send_signal(signal.SIGINT)
        lines += stream.stdout.readlines()
        assert stream.wait(60) == 0
        assert "Saved the adapted decoder" in stream.stderr.read()

    decisions = [json.loads(line) for line in lines]
    sound = [decision for decision in decisions if not decision["flags"]]
    assert len(sound) >= 4 and decisions[-1] in sound
    assert sum(d["prediction"] == d["label"] for d in sound) >= len(sound) - 1
    assert load(tmp_path / "adapted").reference_trials == 24 + len(sound)
    sent = decisions[5]
    index = decoder.recipe.classes.index(sent["prediction"])
    assert np.isclose(published, [*sent["probabilities"].values(), index, 0]).all(axis=1).any()


def test_a_wrong_stated_rate_is_named_and_can_be_corrected(lsl, outlet, decoder, raw, caplog):
    eeg = outlet("Misstated", raw.ch_names, sfreq=250.0)
    for options, is_wrong in [(ReadOptions(), True), (ReadOptions(sfreq=100), False)]:
        source = LSLSource("Misstated", decoder.recipe, options=options)
        eeg.push_chunk(raw.get_data(stop=2000).T.copy(), lsl.local_clock() + raw.times[:2000])
        live = LiveDecoder(decoder, source.channels, source.sfreq, hop=1.0)
        decisions = until(source, live, lambda _, so_far: len(so_far) >= 4)
        assert ("rate" in decisions[-1].flags) == is_wrong
    assert caplog.text.count("--sfreq 100") == 1
