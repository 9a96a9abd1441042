import numpy as np
import pytest

from mizoo.online.faults import lost_samples
from mizoo.online.sources.stamping import Counter, Stamper

SFREQ = 250.0


def stamped(sent, counter=None, rate=SFREQ, burst=0.016, stall=None):
    """Return the true and the estimated times of samples that arrive in bursts."""
    rng = np.random.default_rng(0)
    true = 1000 + sent / rate
    arrivals = np.ceil(true / burst) * burst
    arrivals = np.maximum.accumulate(arrivals + rng.exponential(0.002, len(sent)))
    if stall:
        arrivals[(arrivals > 1000 + stall[0]) & (arrivals < 1000 + stall[1])] = 1000 + stall[1]
    counts = sent * counter.step % counter.modulus if counter else np.zeros(len(sent))
    stamper, cuts = Stamper(SFREQ, counter), rng.integers(0, 9, len(sent)).cumsum()
    parts = zip(np.split(arrivals, cuts), np.split(counts, cuts), strict=True)
    times = np.concatenate([stamper.stamp(*part) for part in parts])
    assert len(times) > len(sent) - SFREQ
    return true[: len(times)], times


@pytest.mark.parametrize("rate", [249.0, 250.0, 251.0])
@pytest.mark.parametrize("burst", [0.016, 0.48])
def test_bursts_and_a_drifting_clock_give_even_and_true_times(rate, burst):
    true, times = stamped(np.arange(8000), rate=rate, burst=burst)
    assert np.abs(times - true).max() < 0.02
    assert not lost_samples(times, SFREQ, jitter=0.002)


def test_a_stall_that_catches_up_is_no_loss():
    true, times = stamped(np.arange(3000), Counter(256), stall=(4, 7))
    assert np.abs(times - true).max() < 0.02


@pytest.mark.parametrize(
    ("counter", "lost"),
    [(Counter(256), 1), (Counter(256, 2), 3), (Counter(256), 256), (Counter(256), 700), (None, 50)],
)
def test_a_loss_is_a_jump_at_its_place(counter, lost):
    true, times = stamped(np.delete(np.arange(4000), np.s_[1500 : 1500 + lost]), counter)
    assert np.flatnonzero(np.diff(times) > 1.5 / SFREQ).tolist() == [1499]
    assert np.abs(times - true).max() < 0.02
