"""What must hold of any stream of commands."""

import mne
import numpy as np
import pytest

from mizoo import load
from mizoo.common.errors import MizooError
from mizoo.online import LiveDecoder, replay
from tests.evaluation.control.conftest import CHANNELS, SFREQ, person

CUES = [(6, "left_hand"), (15, "right_hand")]


def decisions(decoder, signal, size=10_000, **options):
    live = LiveDecoder(decoder, CHANNELS, SFREQ, commands=True, **options)
    return [
        d for at in range(0, signal.shape[1], size) for d in live.push(signal[:, at : at + size])
    ]


def fired(found):
    return [(decision.time, decision.command) for decision in found if decision.command]


def microvolts(*arguments, **options):
    return 1e6 * person(*arguments, **options).get_data()


def test_markers_chunks_and_what_follows_change_no_command(detector):
    raw = person(5, CUES)
    signal = 1e6 * raw.get_data()
    whole = fired(decisions(detector, signal))
    assert [command for _, command in whole] == ["left_hand", "right_hand"]
    assert fired(decisions(detector, signal, size=7)) == whole
    assert fired(decisions(detector, signal[:, : 12 * SFREQ])) == whole[:1]
    raw.set_annotations(mne.Annotations([1, 5], [4, 9], ["right_hand", "BAD_"]))
    assert fired(replay(detector, raw, commands=True)) == whole


def test_one_long_attempt_gives_one_command_and_long_rest_few(detector):
    found = fired(decisions(detector, microvolts(6, CUES[:1], seconds=100, imagery=25)))
    assert [command for time, command in found if time < 32] == ["left_hand"]
    assert len(found) <= 3


def muscle(signal, times):
    burst = np.random.default_rng(0).normal(size=signal.shape)
    return signal + times * signal.std() * mne.filter.filter_data(
        burst, SFREQ, 18, None, verbose=False
    )


@pytest.mark.parametrize(
    "damage",
    [
        lambda signal: 0 * signal,
        lambda signal: np.where(np.arange(5)[:, None] == 2, 187500.0, signal),
        lambda signal: np.nan * signal,
        lambda signal: muscle(signal, 2),
        lambda signal: muscle(signal, 4),
        lambda signal: muscle(signal, 30),
    ],
    ids=["flat", "railed", "missing", "clench", "hard clench", "burst"],
)
def test_damage_fires_nothing_nor_does_its_end(detector, damage):
    signal = microvolts(7, [(22, "right_hand")], seconds=26)
    signal[:, 6 * SFREQ : 10 * SFREQ] = damage(signal[:, 6 * SFREQ : 10 * SFREQ])
    [(time, command)] = fired(decisions(detector, signal))
    assert time > 22 and command == "right_hand"


def test_an_electrode_that_stays_dead_blocks_commands_and_is_named(detector, caplog):
    signal = microvolts(5, CUES)
    signal[1, 4 * SFREQ :] = 0
    assert fired(decisions(detector, signal)) == []
    assert caplog.text.count("flat:Cz. No command fires") == 1


def test_a_backlog_is_stale_and_fires_nothing(detector, monkeypatch):
    signal, now, found = microvolts(5, CUES), [0.0], []
    monkeypatch.setattr("mizoo.online.windows.monotonic", lambda: now[0])
    live = LiveDecoder(detector, CHANNELS, SFREQ, commands=True, max_delay=1.0)
    for start in range(0, signal.shape[1], 20):
        times = 5000 + np.arange(start, start + 20) / SFREQ
        now[0] = max(times[-1], 5012) if times[-1] > 5004 else times[-1]  # held from 4 to 12 s
        found += live.push(signal[:, start : start + 20], times)
    stale = [decision.time - 5000 for decision in found if decision.flags == ("stale",)]
    assert (round(stale[0]), round(stale[-1])) == (4, 11)
    assert [command for _, command in fired(found)] == ["right_hand"]


def test_any_decoder_with_rest_gives_commands_and_others_are_refused():
    motor = load("motor").narrowed(window=(0.5, 2.5), classes="left_hand,right_hand,rest")
    found = decisions(motor, microvolts(5, [(14, "left_hand")]))
    assert [command for _, command in fired(found)] == ["left_hand"]
    assert {decision.prediction for decision in found} == {"left_hand", "rest"}
    with pytest.raises(MizooError, match="needs a class 'rest'"):
        decisions(load("left-right"), np.empty((5, 0)))
