"""Flags: the words for what is wrong with a trial, and the faults that one raw window shows."""

from collections.abc import Iterable, Sequence

import numpy as np

ARTEFACT, BAD, GAP, STEP, UNFAMILIAR = "artefact", "bad", "gap", "step", "unfamiliar"
BASELINE = "artefact:baseline"
FLAT, NOISY, CORRUPT = "flat", "noisy", "nan"
"""These three name an electrode, as in `flat:C3`."""

FLAT_SECONDS = 0.25
"""Set by hand: working electrodes repeat a value for a few samples at most."""
LARGEST_MICROVOLTS = 1e12  # beyond this a number is corrupt, and its square overflows later

Flags = tuple[str, ...]


def electrode_flags(word: str, channels: Sequence[str], marked: Iterable[object]) -> Flags:
    """Give `word:channel` for each channel that is marked."""
    return tuple(f"{word}:{name}" for name, mark in zip(channels, marked, strict=True) if mark)


def flagged_electrodes(flags: Flags) -> set[str]:
    """Name the electrodes that these flags leave out."""
    parts = (flag.partition(":") for flag in flags)
    return {name for word, _, name in parts if word in (FLAT, NOISY, CORRUPT)}


def spoils(flags: Flags) -> bool:
    """Tell whether a trial with these flags must teach nothing. Losing an electrode is not that."""
    return not {ARTEFACT, BAD, GAP}.isdisjoint(flags)


def corrupt_channels(windows: np.ndarray) -> np.ndarray:
    """Mark the rows of `(..., n)` that hold NaN, infinity or an absurd number."""
    return ~(np.abs(windows).max(axis=-1) < LARGEST_MICROVOLTS)


def flat_run(sfreq: float, length: int) -> int:
    """How many times in a row a value must repeat in a window of `length` samples to be flat."""
    return min(max(round(FLAT_SECONDS * sfreq), 8), length - 1)


def flat_channels(windows: np.ndarray, sfreq: float) -> np.ndarray:
    """Mark the rows of `(..., n)` that hold one value for a quarter of a second, as a rail does."""
    repeats = (windows[..., 1:] == windows[..., :-1]).reshape(-1, windows.shape[-1] - 1)
    needed = flat_run(sfreq, windows.shape[-1])
    flat = np.count_nonzero(repeats, axis=1) >= needed
    if flat.any():
        counted = np.pad(repeats[flat].cumsum(1), ((0, 0), (1, 0)))
        flat[flat] = (counted[:, needed:] - counted[:, :-needed] == needed).any(1)
    return flat.reshape(windows.shape[:-1])
