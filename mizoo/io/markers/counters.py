"""Lost samples, from the counter that an amplifier sends with them."""

import numpy as np

_WRAPS_TO_TRUST = 4


def _commonest(values: np.ndarray) -> float:
    found, counts = np.unique(values[:100_000], return_counts=True)
    return float(found[counts.argmax()])


def _turn(values: np.ndarray, step: float) -> float:
    """Find how far a counter runs before it starts again."""
    wraps = np.flatnonzero(np.diff(values) < 0)
    if len(wraps) < _WRAPS_TO_TRUST:
        return float(np.ptp(values) + step)
    return _commonest(values[wraps]) - _commonest(values[wraps + 1]) + step


def _skips(values: np.ndarray) -> np.ndarray | None:
    """Count the values that are missing between each two."""
    steps = np.diff(values)
    step = _commonest(steps)
    if step <= 0 or np.mean(steps == step) < 0.5:
        return None
    if (odd := np.flatnonzero((steps[:-1] != step) & (steps[1:] != step)) + 1).size:
        # One garbled value between two that agree is no loss.
        values, garbled = values.copy(), odd[values[odd + 1] - values[odd - 1] == 2 * step]
        values[garbled] = values[garbled - 1] + step
        steps = np.diff(values)
    if (back := steps < 0).any():
        turn = max(step, _turn(values, step))
        # A step or two back is a packet sent again, and not a whole turn lost.
        again = (steps >= -2 * step) & (turn > 16 * step)
        steps = np.where(back & ~again, steps % turn, steps)
    return np.maximum(0, np.rint(steps / step) - 1)


def lost_samples(counter: np.ndarray) -> np.ndarray | None:
    """Count the samples lost before each one, or give None if this counts nothing.

    A counter may wrap, step by more than one, or number packets of several samples.
    """
    if len(counter) < 3 or not np.abs(counter).max() < 2**53:
        return None
    counter = np.rint(counter)
    firsts = np.append(0, np.flatnonzero(np.diff(counter)) + 1)
    if len(firsts) < 3 or (skips := _skips(counter[firsts])) is None:
        return None
    lengths = np.diff(firsts)
    packet = _commonest(lengths)
    if np.mean(lengths == packet) < 0.8:
        return None
    lost = np.zeros(len(counter))
    lost[firsts[1:]] = skips * packet
    # A number that never wraps or skips may be the row's, which knows nothing of losses.
    return lost if lost.any() or (np.diff(counter) < 0).any() else None
