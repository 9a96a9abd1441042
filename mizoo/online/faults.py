"""Spotting damage in a window, from that window alone."""

import numpy as np

FLAT_SECONDS = 0.25
LARGEST_MICROVOLTS = 1e12  # beyond this a number is corrupt, and its square overflows later


def lost_samples(times: np.ndarray, sfreq: float, jitter: float) -> bool:
    """Tell whether the timestamps jump by more than their own unevenness explains.

    A loss makes all later samples late for good, whereas jitter also brings them back. So the
    largest recovery measures the jitter, and an evenly stamped stream shows one lost sample.
    """
    lateness = times - np.arange(len(times)) / sfreq
    recovery = (np.maximum.accumulate(lateness) - lateness).max()
    return bool(np.diff(lateness).max() > max(0.5 / sfreq, jitter) + 2 * recovery)


def corrupt_channels(window: np.ndarray) -> np.ndarray:
    """Mark the rows that hold NaN, infinity or an absurd number."""
    return ~(np.abs(window).max(axis=1) < LARGEST_MICROVOLTS)


def flat_channels(window: np.ndarray, sfreq: float) -> np.ndarray:
    """Mark the rows that hold one value for a quarter of a second, or throughout."""
    repeats = window[:, 1:] == window[:, :-1]
    needed = min(max(round(FLAT_SECONDS * sfreq), 8), repeats.shape[1])
    flat = np.count_nonzero(repeats, axis=1) >= needed
    for row in np.flatnonzero(flat):
        changes = np.flatnonzero(~repeats[row])
        flat[row] = np.diff(changes, prepend=-1, append=repeats.shape[1]).max() > needed
    return flat
