import numpy as np
import pytest

from mizoo.online.stamping import Counter, Stamped, Stamper
from tests.io.markers.test_band import DELAYS, RATE, delays

SFREQ = 250.0


def through(stamper, stamps, counts=None, most=9):
    """Send stamps in chunks of random size. Each sample's value is its number."""
    cuts = np.random.default_rng(0).integers(0, most, 2 * len(stamps) // most + 9).cumsum()
    counts = np.zeros(len(stamps)) if counts is None else counts
    parts = [
        stamper.take(rows[np.newaxis], stamps[rows], counts[rows])
        for rows in np.split(np.arange(len(stamps)), cuts)
    ]
    found = Stamped(*map(np.hstack, zip(*parts, stamper.flush(), strict=True)))
    assert found.samples[0].tolist() == list(range(len(stamps)))
    return found


def stamped(sent, counter=None, rate=SFREQ, burst=0.016, stall=None):
    """Return the true times of samples that arrive in bursts, and what is made of them."""
    true = 1000 + sent / rate
    arrivals = np.ceil(true / burst) * burst
    arrivals += np.random.default_rng(0).exponential(0.002, len(sent))
    arrivals = np.maximum.accumulate(arrivals)
    if stall:
        arrivals[(arrivals > 1000 + stall[0]) & (arrivals < 1000 + stall[1])] = 1000 + stall[1]
    counts = sent * counter.step % counter.modulus if counter else None
    return true, through(Stamper(SFREQ, counter=counter), arrivals, counts)


@pytest.mark.parametrize("rate", [249.0, 250.0, 251.0])
@pytest.mark.parametrize("burst", [0.016, 0.48])
def test_bursts_and_a_drifting_clock_give_even_and_true_times(rate, burst):
    true, found = stamped(np.arange(8000), rate=rate, burst=burst)
    assert np.abs(found.times - true).max() < 0.02
    assert not found.lost.any() and np.abs(np.diff(found.times) * SFREQ - 1).max() < 0.5


def test_a_stall_that_catches_up_is_late_and_no_loss():
    true, found = stamped(np.arange(3000), Counter(256), stall=(4, 7))
    assert np.abs(found.times - true).max() < 0.02 and not found.lost.any()
    assert found.late[[900, 1250, 2000]] == pytest.approx([0, 2, 0], abs=0.02)


@pytest.mark.parametrize(
    ("counter", "lost"),
    [(Counter(256), 1), (Counter(256, 2), 3), (Counter(256), 256), (Counter(256), 700), (None, 50)],
)
def test_a_loss_is_a_jump_at_its_place(counter, lost):
    true, found = stamped(np.delete(np.arange(4000), np.s_[1500 : 1500 + lost]), counter)
    assert np.flatnonzero(np.diff(found.times) > 1.5 / SFREQ).tolist() == [1499]
    assert np.flatnonzero(found.lost).tolist() == [1500]
    assert np.abs(found.times - true).max() < 0.02


def test_computed_stamps_pass_unchanged_with_their_losses_and_resets():
    stamps = np.r_[0:700, 701:1500, 100:600] / SFREQ
    found = through(Stamper(SFREQ), stamps)
    np.testing.assert_allclose(found.times, stamps, atol=1e-9)
    assert np.flatnonzero(found.lost).tolist() == [700]


@pytest.mark.parametrize("pause", [0, 1.5])
@pytest.mark.parametrize("kind", DELAYS)
def test_wireless_stamps_however_they_are_chunked(kind, pause):
    true = np.arange(10_000) / RATE + pause * (np.arange(10_000) >= 7000)
    stamps = true + delays(kind, len(true))
    found, whole = through(Stamper(RATE), stamps), through(Stamper(RATE), stamps, most=9000)
    assert np.abs(found.times - true)[250:].max() < 0.2
    assert np.flatnonzero(found.lost).tolist() == [7000] * (pause > 0)
    np.testing.assert_array_equal(found.times, whole.times)


@pytest.mark.parametrize(("stated", "true"), [(250, 160), (200, 160), (128, 160), (256, 250)])
def test_a_wrong_rate_is_named_within_seconds(stated, true, caplog):
    sent = np.arange(6 * true)
    arrivals = (sent // 8 + 1) * 8 / true + np.random.default_rng(0).exponential(0.002, 6 * true)
    stamper = Stamper(stated)
    through(stamper, arrivals - (7 - sent % 8) / stated)
    assert stamper.wrong_rate == true and caplog.text.count(f"--sfreq {true}.") == 1
