"""Stamps taken on arrival from a wireless amplifier, whose crystal is steady."""

import numpy as np
import pytest

from mizoo.io import read
from tests.io import writers

RATE = 125
DELAYS = ["bursts", "ragged", "slow start", "backlogs", "stall"]


def delays(kind, count, seed=0):
    """Imitate real streams: chunks of five are dated back from their arrival, in bursts."""
    rng, times = np.random.default_rng(seed), np.arange(count) / RATE
    lengths = rng.choice([0.2, 0.35, 0.48, 0.6], count) if kind == "ragged" else [0.48] * count
    starts = np.append(0, np.cumsum(lengths))
    chunks = times[np.arange(count) // 5 * 5]
    since = chunks - starts[np.searchsorted(starts, chunks, "right") - 1]
    result = 0.22 - 0.6 * since + rng.normal(0, 0.004, count).repeat(5)[:count]
    if kind == "slow start":
        result += np.interp(times, [1.6, 2.2, 6], [0, 1.3, 0])
    if kind == "backlogs":
        knots = [8, 12, 19, 30, 38, 41, 50, 72, 80], [0, 1.2, 0, 0, 2, 1.2, 0, 0, 1]
        result = result / 5 + np.interp(chunks, *knots)
    if kind == "stall":
        result = result / 50 + np.where((times > 20) & (times < 32), (32 - times) / 3, 0)
    return result


@pytest.mark.parametrize("form", ["xdf", "csv"])
@pytest.mark.parametrize("pause", [0, 1.52])
@pytest.mark.parametrize("kind", DELAYS)
def test_samples_stay_as_stored_and_only_a_lasting_move_is_a_loss(tmp_path, kind, pause, form):
    rows, cues = np.arange(10_000), np.arange(500, 10_000, 900)
    true = rows / RATE + pause * (rows >= 7000)
    stamps = 5000 + true + delays(kind, len(rows))
    signal = np.random.default_rng(1).normal(0, 10, (len(rows), 2)).round(2)
    path = tmp_path / f"a.{form}"
    if form == "xdf":
        eeg = writers.Stream("amp", "EEG", RATE, stamps, signal, ("C3", "C4"))
        writers.xdf_of(path, [eeg, writers.marker_stream([("1", time) for time in true[cues]])])
    else:
        values = np.column_stack([stamps, signal, np.isin(rows, cues)])
        np.savetxt(path, values, "%.4f", ",", header="timestamp,C3,C4,marker", comments="")
    recording = read(path)
    assert recording.sfreq == RATE
    np.testing.assert_allclose(recording.samples()[0], signal.T, atol=1e-4)
    assert recording.gaps == pytest.approx([7000 / RATE] * (pause > 0))
    np.testing.assert_allclose([m.offset for m in recording.markers], cues / RATE, atol=0.1)
