"""Deciding the unit of a recording's numbers from its header and its amplitude."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from mizoo.common.errors import MizooError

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
_USUAL = (1.0, 100.0)
_ON_THE_RAILS = 0.03  # of a probe's samples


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
    fetch: Fetch,
    rows: Sequence[int],
    n_samples: int,
    sfreq: float,
    joins: Sequence[float] = (),
) -> np.ndarray:
    """Measure each row's 4-40 Hz RMS: the median over short probes, or 0 if it is flat.

    A row that keeps running into the amplifier's limits gives NaN, unless all rows do. No probe
    spans one of the `joins`, in seconds: the step there is no EEG.
    """
    edges = np.unique(np.rint([0, *np.multiply(joins, sfreq), n_samples]).clip(0, n_samples))
    length = min(int(np.diff(edges).max(initial=0)), max(16, round(_PROBE_SECONDS * sfreq)))
    if length < 8:
        return np.zeros(len(rows))
    measured, railed = [], []
    room = (np.diff(edges) - length + 1).clip(0)  # how many starts each stretch has
    picks = np.unique(np.linspace(0, room.sum() - 1, 15 if joins else 5).astype(int))
    for start in (
        picks + (edges[:-1] + room - room.cumsum())[room.cumsum().searchsorted(picks, "right")]
    ):
        block = fetch(rows, int(start), int(start) + length)
        block = block[:: max(1, len(block) // 16)]
        measured.append(band_rms(block, sfreq))
        railed.append(is_railed(block))
    amplitudes = np.array([_median_of_live(values) for values in np.concatenate(measured).T])
    mostly = np.concatenate(railed).sum(0) > (np.concatenate(measured) > 0).sum(0) / 2
    return np.where(mostly, np.nan, amplitudes) if amplitudes[~mostly].any() else amplitudes


def band_rms(block: np.ndarray, sfreq: float) -> np.ndarray:
    """Measure the 4-40 Hz RMS along the last axis."""
    frequencies, taper = np.fft.rfftfreq(block.shape[-1], 1 / sfreq), np.hanning(block.shape[-1])
    with np.errstate(all="ignore"):
        block = block.astype(np.float64) - block[..., :1]
        spectrum = np.fft.rfft((block - block.mean(-1, keepdims=True)) * taper)
        power = np.abs(spectrum[..., (frequencies >= _BAND[0]) & (frequencies <= _BAND[1])]) ** 2
        return np.sqrt(2 * power.sum(-1) / (len(taper) * (taper**2).sum()))


def is_smooth(signal: np.ndarray, axis: int) -> bool:
    """Tell whether neighbours along an axis are more alike than distant values, as in time."""
    values = np.moveaxis(signal, axis, -1)[..., :4096]
    values = values[tuple(slice(None, None, max(1, n // 8)) for n in values.shape[:-1])]
    values = np.nan_to_num(values.astype(float))
    near, *far = (np.abs(values[..., lag:] - values[..., :-lag]).sum(-1) for lag in (1, 4, 7))
    return values.shape[-1] > 16 and bool(np.mean(near < 0.8 * np.maximum(*far)) > 0.3)


def is_railed(block: np.ndarray) -> np.ndarray:
    """Tell, for each row that moves, whether it dwells on its highest or lowest value."""
    top, bottom = block.max(-1, keepdims=True), block.min(-1, keepdims=True)
    dwells = (block[..., 1:] == block[..., :-1]) & ((block == top) | (block == bottom))[..., 1:]
    return (dwells.mean(-1) > _ON_THE_RAILS) & (top > bottom)[..., 0]


def _eeg_amplitude(amplitudes: np.ndarray, declared: str | None) -> float:
    """Take the median, unless most inputs are open and a quiet few look like EEG."""
    middle = _median_of_live(amplitudes)
    quiet = amplitudes[(amplitudes > 0) & (amplitudes < middle / 30)]
    level = _median_of_live(quiet)
    for unit in [declared] if declared else ["uV", "V"]:
        is_eeg = _USUAL[0] <= level * MICROVOLTS[unit] <= _USUAL[1]
        if is_eeg and len(quiet) >= max(2, len(amplitudes) / 8):
            return level
    return middle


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
    stated = forced or declared
    amplitude = _eeg_amplitude(amplitudes, stated)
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
