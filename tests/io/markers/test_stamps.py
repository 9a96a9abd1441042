import numpy as np
import pytest

from mizoo.io.markers.counters import lost_samples
from mizoo.io.markers.stamps import fit_clock
from mizoo.io.markers.timing import Timeline

COUNTS = np.arange(15_000)


def arrivals(counts, size, jitter, spacing=0.0, seed=0):
    """Stamp each packet when it arrives, and its samples `spacing` seconds apart up to then."""
    packets = counts // size
    delays = np.random.default_rng(seed).exponential(jitter, packets.max() + 1)
    arrived = np.maximum.accumulate((np.arange(len(delays)) + 1) * size / 250 + delays)
    return arrived[packets] - spacing * (size - 1 - counts % size)


@pytest.mark.parametrize("spacing", [0, 1e-5, 0.001, 0.002, 0.003, 0.004])
@pytest.mark.parametrize(("size", "jitter"), [(1, 0.01), (12, 0), (12, 0.01), (60, 0.02)])
def test_bursts_and_latency_are_not_losses(size, jitter, spacing):
    clock = fit_clock(arrivals(COUNTS, size, jitter, spacing))
    timeline = Timeline(clock, 250)
    assert clock.rate == pytest.approx(250, rel=1e-3)
    assert not timeline.gaps and not timeline.is_bent


@pytest.mark.parametrize("spacing", [0, 0.004])
@pytest.mark.parametrize("share", [0.03, 0.25])
def test_lost_packets_among_bursts(share, spacing):
    is_lost = np.random.default_rng(1).random(1250) < share
    is_lost[:30] = is_lost[-30:] = False
    counts = COUNTS[~is_lost[COUNTS // 12]]
    clock = fit_clock(arrivals(counts, 12, 0.002, spacing))
    assert clock.rate == pytest.approx(250, rel=3e-3)
    times = Timeline(clock, 250).locate(np.arange(len(counts)))[0]
    assert np.ptp(times - counts / 250) < 0.025


@pytest.mark.parametrize(
    "counter",
    [
        lambda n: n,
        lambda n: n % 256,
        lambda n: 2 * n % 256,
        lambda n: n % 200 + 1,
        lambda n: n // 10 % 64,
    ],
)
def test_counters(counter):
    kept = np.delete(COUNTS, np.r_[250:270, 5000:5010])
    lost = lost_samples(counter(kept).astype(float))
    assert dict(zip(np.flatnonzero(lost), lost[lost > 0], strict=True)) == {250: 20, 4980: 10}


def test_a_garbled_or_repeated_count_is_no_loss():
    counter = np.insert(COUNTS % 256, 700, 699 % 256).astype(float)
    counter[300] = 7
    assert not lost_samples(counter).any()
    assert lost_samples(np.random.default_rng(0).integers(0, 256, 1000).astype(float)) is None


@pytest.mark.parametrize("tick", [1 / 64, 0.01, 1.0])
def test_a_coarse_clock_shows_no_losses(tick):
    clock = fit_clock(np.ceil(COUNTS / 250 / tick) * tick)
    assert clock.rate == pytest.approx(250, rel=1e-3) and not Timeline(clock, 250).gaps
