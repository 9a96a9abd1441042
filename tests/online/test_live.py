import gc
import json
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from mizoo.common.errors import MizooError
from mizoo.online import Decision, LiveDecoder
from mizoo.signal.quality import flat_channels

CHANNELS, SFREQ, C3 = ["C3", "Cz", "C4"], 100.0, 0
CUES = [1.0, 3.0, 5.0, 7.0, 9.0, 11.0]  # each window is 0.25 to 1.25 s later


def noise(seconds=13, seed=0):
    return 10 * np.random.default_rng(seed).normal(size=(3, int(seconds * SFREQ)))


def run(decoder, signal, times=None, cues=CUES, sizes=(10,), **options):
    live = LiveDecoder(decoder, CHANNELS, SFREQ, **options)
    for cue in () if "hop" in options else cues:
        live.cue(cue)
    edges = np.cumsum(np.resize(sizes, signal.shape[1]))
    decisions = []
    for rows in np.split(np.arange(signal.shape[1]), edges[edges < signal.shape[1]]):
        decisions += live.push(signal[:, rows], None if times is None else times[rows])
    return decisions, live


def assert_same_state(first, second):
    first, second = first.decoder(), second.decoder()
    assert first.reference.equal(second.reference)
    torch.testing.assert_close(first.net.state_dict(), second.net.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize("options", [{}, {"hop": 0.7, "smoothing": 1.0}])
@settings(max_examples=6, derandomize=True, deadline=None)
@given(sizes=st.lists(st.integers(1, 400), min_size=1, max_size=5))
def test_chunk_size_changes_no_decision(decoder, options, sizes):
    signal, times = noise(48), np.arange(4800) / SFREQ
    signal[1, 350:360] = np.nan
    times[760:] += 0.2
    cues = [*CUES, 30.0, 43.0, 46.0]
    whole, _ = run(decoder, signal, times, cues, sizes=[4800], **options)
    assert run(decoder, signal, times, cues, sizes, **options)[0] == whole
    assert {flag for decision in whole for flag in decision.flags} == {"gap", "nan:Cz"}


@pytest.mark.parametrize("options", [{}, {"hop": 0.5, "smoothing": 1.0}])
def test_later_samples_change_no_earlier_decision(decoder, options):
    signal, other = noise(), noise()
    other[:, 625:] = 5 * noise(seed=1)[:, 625:]
    first, second = (run(decoder, s, sizes=[1300], **options)[0] for s in (signal, other))
    assert all((a == b) == (a.time < 6.25) for a, b in zip(first, second, strict=True))


def test_a_decision_comes_with_its_windows_last_sample(decoder):
    live = LiveDecoder(decoder, CHANNELS, SFREQ)
    live.cue(1.0, "left_hand")
    assert live.push(noise()[:, :224]) == []
    [decision] = live.push(noise()[:, 224:225])
    assert (decision.onset, decision.time, decision.label) == (1.0, 2.24, "left_hand")


def test_late_and_repeated_cues_are_decided_once_and_stale_ones_dropped(decoder, caplog):
    expected, _ = run(decoder, noise(30), cues=[25.0])
    _, live = run(decoder, noise(30), cues=[])
    live.cue(2.0)
    live.cue(25.0, "left_hand")
    live.cue(25.001, "right_hand")
    assert live.push(np.empty((3, 0))) == expected
    assert "dropped the cue at 2.00 s" in caplog.text
    live.cue(25.0)
    assert live.push(np.empty((3, 0))) == []


def lose(first, count):
    def damage(signal, times):
        rows = np.s_[first : first + count]
        return np.delete(signal, rows, axis=1), np.delete(times, rows)

    return damage


def overwrite(value, count):
    def damage(signal, times):
        signal[C3, 560 : 560 + count] = value
        return signal, times

    return damage


@pytest.mark.parametrize(
    ("damage", "flag"),
    [
        (lose(560, 1), "gap"),
        (lose(500, 60), "gap"),
        (overwrite(np.nan, 5), "nan:C3"),
        (overwrite(1e30, 1), "nan:C3"),
        (overwrite(187500.0, 40), "flat:C3"),
    ],
)
def test_a_damaged_window_is_flagged_and_leaves_no_trace(decoder, damage, flag):
    decisions, live = run(decoder, *damage(noise(), np.arange(1300) / SFREQ))
    damaged = decisions.pop(2)
    assert (damaged.flags, damaged.prediction, damaged.learned) == ((flag,), None, False)
    assert json.loads(damaged.to_json())["flags"] == [flag]
    without_it, clean = run(decoder, noise(), cues=[cue for cue in CUES if cue != 5])
    assert decisions == without_it
    assert_same_state(live, clean)


def test_every_cue_in_a_stall_is_answered_with_a_flag(decoder):
    decisions, _ = run(decoder, *lose(250, 600)(noise(), np.arange(1300) / SFREQ))
    assert [d.onset for d in decisions] == CUES
    assert [d.onset for d in decisions if d.flags] == [3.0, 5.0, 7.0]


def test_it_goes_on_after_the_clock_is_set_back(decoder):
    times = np.concatenate([1000 + np.arange(600), np.arange(700)]) / SFREQ
    decisions, _ = run(decoder, noise(), times, hop=1.0, sizes=[1300])
    assert [bool(d.flags) for d in decisions] == [index == 5 for index in range(12)]
    _, live = run(decoder, noise(), times, cues=[])
    live.cue(2.0)
    [decision] = live.push(np.empty((3, 0)))
    assert decision.probabilities == run(decoder, noise(), cues=[8.0])[0][0].probabilities


def test_jittered_timestamps_are_not_a_loss_but_a_loss_among_them_is(decoder):
    delays = np.repeat(np.random.default_rng(0).uniform(0, 0.02, 160), 10)
    stream = noise(16), np.arange(1600) / SFREQ + delays
    assert [d.flags for d in run(decoder, *stream)[0]] == [()] * 6
    assert [d.onset for d in run(decoder, *lose(560, 20)(*stream))[0] if d.flags] == [5.0]


def test_a_coarsely_quantised_channel_is_not_flat():
    stepped = np.repeat(np.arange(50.0), 4)
    assert flat_channels(np.stack([stepped, 0 * stepped]), SFREQ).tolist() == [False, True]


def test_an_optional_channel_that_never_moved_is_absent_but_one_that_dies_is_flagged(make_decoder):
    decoder = make_decoder(required=[["C3"], ["C4"]])
    signal = noise()
    signal[1, 590:] = 0
    assert [d.flags for d in run(decoder, signal)[0][2:4]] == [("flat:Cz",)] * 2
    signal[1] = 0
    assert all(d.learned for d in run(decoder, signal)[0])
    signal[C3] = 0
    assert all("flat:C3" in d.flags for d in run(decoder, signal)[0])


def test_smoothing_is_a_running_mean_and_the_threshold_withholds_predictions(decoder):
    plain, _ = run(decoder, noise(), hop=0.2)
    smooth, _ = run(decoder, noise(), hop=0.2, smoothing=0.5, threshold=0.6)
    mean = 0.5
    for raw_decision, decision in zip(plain, smooth, strict=True):
        mean += (1 - np.exp(-0.2 / 0.5)) * (raw_decision.probabilities["left_hand"] - mean)
        assert decision.probabilities["left_hand"] == pytest.approx(mean)
        assert (decision.prediction is None) == (0.4 < mean < 0.6)
    assert len({decision.prediction for decision in smooth}) > 1


def test_a_shorter_hop_learns_the_same_and_adapt_none_learns_nothing(decoder):
    (quick, quick_live), (slow, slow_live) = (run(decoder, noise(), hop=h) for h in (0.1, 1.0))
    assert [d.time for d in quick if d.learned] == [d.time for d in slow]
    assert_same_state(quick_live, slow_live)
    decisions, frozen = run(decoder, noise(), adapt="none")
    assert not any(decision.learned for decision in decisions)
    assert (
        frozen.decoder().net.n_updates == decoder.net.n_updates < slow_live.decoder().net.n_updates
    )


def test_catching_up_between_pushes_changes_no_decision(decoder):
    live, decisions = LiveDecoder(decoder, CHANNELS, SFREQ, hop=0.5), []
    for chunk in np.split(noise(), 130, axis=1):
        decisions += live.push(chunk)
        live.catch_up()
    assert decisions == run(decoder, noise(), hop=0.5)[0]


def test_a_decoder_saved_mid_stream_goes_on_as_if_never_stopped(decoder, tmp_path):
    from mizoo import load

    signal, cues = noise(30), list(np.arange(1.0, 28, 2))
    whole, _ = run(decoder, signal, cues=cues)
    run(decoder, signal, cues=cues[:6])[1].decoder().save(tmp_path)
    assert run(load(tmp_path), signal, cues=cues[6:])[0] == whole[6:]


def test_memory_does_not_grow(decoder):
    live, second = LiveDecoder(decoder, CHANNELS, SFREQ, hop=1.0), noise(1)
    tracemalloc.start()
    try:
        sizes = []
        for _ in range(3):
            assert sum(len(live.push(second)) for _ in range(100)) >= 99
            gc.collect()
            sys._clear_type_cache()  # which keeps thousands of names that torch looks up
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[2] - sizes[1] < 10_000  # the samples alone would be 120 kB


def test_json_format_1_is_unchanged():
    decisions = [
        Decision(4.0, 7.5, "left_hand", "left_hand", {"left_hand": 0.75, "rést": 0.25}, (), True),
        Decision(8.0, 11.5, None, None, None, ("gap", "nan:C3"), False),
    ]
    stored = Path(__file__).with_name("decisions-v1.jsonl").read_text().splitlines()
    assert [decision.to_json() for decision in decisions] == stored


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda d: LiveDecoder(d, ["C3", "Cz"], SFREQ), "C4"),
        (lambda d: LiveDecoder(d, [*CHANNELS, "c3"], SFREQ), "more than one channel"),
        (lambda d: LiveDecoder(d, CHANNELS, 40), "at least 60 Hz"),
        (lambda d: LiveDecoder(d, CHANNELS, SFREQ, hop=0.001), "shorter than one sample"),
        (lambda d: LiveDecoder(d, CHANNELS, SFREQ, threshold=70), "from 0 to 1"),
        (lambda d: LiveDecoder(d, CHANNELS, SFREQ, smoothing=1), "Set a hop"),
        (lambda d: LiveDecoder(d, CHANNELS, SFREQ, adapt="offline"), "online"),
        (lambda d: LiveDecoder(d, CHANNELS, SFREQ, hop=1).cue(0), "takes no cues"),
        (lambda d: LiveDecoder(d, CHANNELS, SFREQ).cue(0, "left"), "left_hand"),
        (lambda d: LiveDecoder(d, CHANNELS, SFREQ).push(noise().T), r"shaped \(3, n\)"),
        (lambda d: LiveDecoder(d, CHANNELS, SFREQ).push(noise(), [0.0]), "1300 finite timestamps"),
    ],
)
def test_mistakes_are_explained(decoder, mistake, message):
    with pytest.raises(MizooError, match=message):
        mistake(decoder)


def test_finish_decides_what_a_late_jump_held_back(decoder):
    times = np.arange(630) / SFREQ + np.random.default_rng(0).uniform(0, 0.004, 630)
    times[560:] += 0.5
    decisions, live = run(decoder, noise(6.3), times, cues=[5.0])
    assert decisions == [] and [d.flags for d in live.finish()] == [("gap",)]
