"""Deciding the unit of a recording's numbers from its header and its amplitude."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mizoo.errors import MizooError

logger = logging.getLogger(__name__)

# (rows, start, stop) -> (n_segments, len(rows), stop - start), in the source's own scale
Fetch = Callable[[Sequence[int], int, int], np.ndarray]

MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}
_PREFIXES = {"": "V", "m": "mV", "milli": "mV", "u": "uV", "μ": "uV", "micro": "uV"}
_SPELLINGS = {
    prefix + volt: unit
    for prefix, unit in (_PREFIXES | {"n": "nV", "nano": "nV"}).items()
    for volt in ("v", "volt", "volts")
}

# Scalp EEG has 2 to 50 uV RMS in this band, which leaves out offset, drift and mains hum. Units
# are a factor of 1000 apart, so only one of them puts a recording near that range.
_BAND = (4.0, 40.0)
_TYPICAL = 10.0
PLAUSIBLE = (0.2, 500.0)
_PROBE_SECONDS = 2.0


class Unit(NamedTuple):
    name: str
    microvolts: float
    reason: str


def unit_named(text: str) -> str | None:
    """Recognise a unit in any usual spelling, such as `µV`, `uv` or `microvolts`."""
    return _SPELLINGS.get(text.strip(" \x00").casefold())


def check_unit(text: str) -> str:
    if (unit := unit_named(str(text))) is None:
        raise MizooError(f"Unknown unit {text!r}. Choose from: {', '.join(MICROVOLTS)}.")
    return unit


def band_amplitudes(
    fetch: Fetch, rows: Sequence[int], n_samples: int, sfreq: float, probes: int = 5
) -> np.ndarray:
    """Measure each row's 4-40 Hz RMS: the median over short probes, or 0 if it is flat."""
    length = min(n_samples, max(16, round(_PROBE_SECONDS * sfreq)))
    if length < 8:
        return np.zeros(len(rows))
    frequencies = np.fft.rfftfreq(length, 1 / sfreq)
    in_band = (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])
    taper = np.hanning(length)
    measured = []
    for start in np.unique(np.linspace(0, n_samples - length, probes).astype(int)):
        block = fetch(rows, int(start), int(start) + length)
        block = np.asarray(block[:: max(1, len(block) // 16)], np.float64)
        with np.errstate(all="ignore"):
            block = block - block[..., :1]
            spectrum = np.fft.rfft((block - block.mean(-1, keepdims=True)) * taper)[..., in_band]
            power = 2 * (np.abs(spectrum) ** 2).sum(-1) / (length * (taper**2).sum())
        measured.append(np.sqrt(power))
    by_row = np.concatenate(measured).T
    return np.array([_median_of_live(values) for values in by_row])


def _median_of_live(values: np.ndarray) -> float:
    live = np.sort(values[np.isfinite(values) & (values > 0)])
    return float(live[len(live) // 2]) if len(live) else 0.0


def decide_unit(
    where: str, amplitudes: np.ndarray, declared: str | None, forced: str | None
) -> Unit:
    """Choose the unit of a source's numbers.

    Args:
        where: The source's name, for warnings.
        amplitudes: From `band_amplitudes`, in the source's numbers.
        declared: The unit the source states, if any.
        forced: The unit the user states, which always wins.
    """
    amplitude = _median_of_live(amplitudes)
    stated = forced or declared
    if stated is not None:
        as_stated = amplitude * MICROVOLTS[stated]
        plausible = amplitude == 0 or PLAUSIBLE[0] <= as_stated <= PLAUSIBLE[1]
        if forced and not plausible:
            logger.warning(
                "%s: --unit %s gives an amplitude of %.3g uV, which is implausible for EEG.",
                where,
                forced,
                as_stated,
            )
        if forced:
            return Unit(forced, MICROVOLTS[forced], "set by --unit")
        if plausible:
            evidence = f"the amplitude ({as_stated:.3g} uV) agrees" if amplitude else "it is flat"
            return Unit(stated, MICROVOLTS[stated], f"the header says so, and {evidence}")
    if amplitude == 0:
        return Unit("uV", 1.0, "assumed: none is stated and the signal is flat")

    factor = 1000.0 ** max(-90, min(90, round(math.log(_TYPICAL / amplitude, 1000))))
    names = [name for name, value in MICROVOLTS.items() if math.isclose(value, factor)]
    name = names[0] if names else f"{factor:g} uV"
    evidence = f"only {name} gives the amplitude of EEG ({amplitude * factor:.3g} uV)"
    if declared is None:
        return Unit(name, factor, f"none is stated, and {evidence}")
    reason = f"the header says {declared}, but {evidence}"
    logger.warning("%s: %s. Reading it as that; --unit overrides.", where, reason)
    return Unit(name, factor, reason)
