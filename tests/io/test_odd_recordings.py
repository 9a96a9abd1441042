"""One signal, recorded with random losses, clock faults and junk, gives the clean trials."""

import numpy as np
import pytest

from mizoo.io import label_markers, read
from tests.io import writers

NAMES, SECONDS = ["C3", "Cz", "C4"], 40
ONSETS = np.arange(2.0, 36, 4.7)
CODES = ["1", "2", "2", "1", "2", "1", "1", "2"]
JUNK = [
    "CQ.C3",
    "EQ.Cz",
    "POW.C4.Alpha",
    "Alpha_C3",
    "HSI_C4",
    "C3_std",
    "Battery",
    "Gyro X",
    "RSSI",
]


def microvolts(times):
    """Slow waves, so that a shift in time shows and interpolation costs little."""
    phases = 2 * np.pi * np.array([[0.7], [0.9], [1.1]]) * times
    return 100 * np.sin(phases) + 2 * np.sin(11 * phases)


def sample_times(rng, rate, fault):
    """Give the times of the samples that arrive, and their places in the amplifier's count."""
    counts = np.arange(SECONDS * rate)
    times = counts / rate
    if fault == "bend":
        paces = np.where(times < rng.uniform(10, 30), 1, rng.choice([0.85, 0.93, 1.1, 1.2]))
        times = np.append(0, np.cumsum(paces[1:])) / rate
        times = np.append(times, np.arange(times[-1], SECONDS, paces[-1] / rate)[1:])
        return times[times < SECONDS], None
    if fault == "wobble":
        return times + 0.4 * np.sin(times * 2 * np.pi / SECONDS), None
    if fault == "pause":
        kept = (times < 9) | (times > 9 + rng.uniform(0.6, 2))
    else:
        size = rng.choice([4, 10, 12])
        near_cue = (np.abs(times[:, np.newaxis] - [0, *ONSETS, SECONDS]) < 0.2).any(axis=1)
        lost = rng.random(len(times) // size + 1) < rng.uniform(0.02, 0.15)
        lost[counts[near_cue] // size] = False
        kept = ~lost[counts // size]
    return times[kept], counts[kept]


def stamped(rng, times, style):
    stamps = times.copy()
    if style == "late":
        stamps = np.maximum.accumulate(times + rng.uniform(0, 0.005, len(times)))
    if style == "rounded":
        stamps = times.round(3)
    if style == "wild":
        for first in (0, *rng.integers(len(times), size=4), len(times) - 1):
            stamps[first : first + rng.integers(1, 6)] += rng.choice([-1.7e9, -500, 500, 1e9])
    return stamps


def assert_gives_the_clean_trials(recording, rate, origin=0.0):
    assert (recording.channels, recording.unit) == (tuple(NAMES), "uV")
    assert recording.sfreq == rate
    trials = label_markers(recording, "1=1,2=2", ["1", "2"])
    assert [label for _, label in trials] == CODES
    np.testing.assert_allclose([m.onset + origin for m, _ in trials], ONSETS, atol=0.015)
    for (marker, _), onset in zip(trials, ONSETS, strict=True):
        assert not recording.is_broken(marker.offset, marker.offset + 2)
        start = round(marker.offset * rate)
        found = recording.samples(None, start, start + 2 * rate)[0]
        # The waves move by up to 0.7 uV in a millisecond.
        assert np.abs(found - microvolts(onset + np.arange(2 * rate) / rate)).mean() < 5


CASES = [
    (fault, style)
    for fault in ("losses", "pause", "bend", "wobble")
    for style in ("exact", "late", "rounded", "wild")
]


@pytest.mark.parametrize(("fault", "style"), CASES)
def test_tables(tmp_path, fault, style, seed=0):
    rng = np.random.default_rng([seed, CASES.index((fault, style))])
    rate = int(rng.choice([128, 200, 250]))
    times, counts = sample_times(rng, rate, fault)
    marker = np.zeros(len(times), int)
    marker[np.abs(times[:, np.newaxis] - ONSETS).argmin(axis=0)] = CODES
    columns = {"timestamp": 1.7e9 + stamped(rng, times, style), "marker": marker}
    columns |= dict(zip(NAMES, microvolts(times), strict=True))
    columns |= {"Event Type": np.sign(marker), "EventId": np.cumsum(marker > 0) * (marker > 0)}
    columns |= {name: rng.uniform(0, 4, len(times)) for name in rng.choice(JUNK, 5, replace=False)}
    if counts is not None and rng.random() < 0.5:
        columns["Counter"] = counts % 256
    order = [name for name in rng.permutation(list(columns)) if name not in NAMES]
    order[(at := rng.integers(len(order))) : at] = NAMES
    header = (f"Sample Rate = {rate} Hz\n" if counts is None else "") + ",".join(order)
    values = np.column_stack([columns[name] for name in order])
    np.savetxt(tmp_path / "a.csv", values, "%.5f", ",", header=header, comments="")
    assert_gives_the_clean_trials(read(tmp_path / "a.csv"), rate)


@pytest.mark.parametrize(("fault", "style"), CASES)
def test_xdf(tmp_path, fault, style, seed=1):
    rng = np.random.default_rng([seed, CASES.index((fault, style))])
    rate = int(rng.choice([128, 200, 250]))
    times, _ = sample_times(rng, rate, fault)
    stamps = 5000 + stamped(rng, times, style)
    eeg = writers.Stream("amp", "EEG", rate, stamps, microvolts(times).T, tuple(NAMES))
    cues = writers.marker_stream(list(zip(CODES, ONSETS, strict=True)))
    assert_gives_the_clean_trials(read(writers.xdf_of(tmp_path / "a.xdf", [eeg, cues])), rate)


@pytest.mark.parametrize(("lost", "is_broken"), [(25, False), (250, True)])
def test_a_trial_is_broken_by_a_large_gap_only(tmp_path, lost, is_broken):
    times = np.delete(np.arange(2500) / 250, np.s_[1000 : 1000 + lost])
    values = np.column_stack([times, microvolts(times).T])
    np.savetxt(tmp_path / "a.csv", values, "%.4f", ",", header="time,C3,Cz,C4", comments="")
    recording = read(tmp_path / "a.csv")
    assert recording.gaps == (4.0,) and recording.gap_lengths == pytest.approx([lost / 250])
    assert recording.is_broken(3, 6) == is_broken
    assert not recording.is_broken(1, 4) and not recording.is_broken(4, 7)
