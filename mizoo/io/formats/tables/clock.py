"""The sampling rate and lost samples of a text table."""

import dataclasses
import logging
import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io import limits
from mizoo.io.channels.names import squeezed
from mizoo.io.channels.units import is_smooth
from mizoo.io.formats.contents import Contents
from mizoo.io.formats.tables.delimited import Table, parse_number
from mizoo.io.markers.stamps import (
    USUAL_RATES,
    fit_clock,
    likely_rate,
    nearest_rate,
    rough_period,
    without_wild,
)
from mizoo.io.markers.timing import Clock
from mizoo.io.options import ReadOptions

logger = logging.getLogger(__name__)

_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6}
_SECONDS |= {"msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3}
_CLOCK = re.compile(
    r"(?:t|(?:unix|lsl|system|local|device|original|elapsed|date|eeg)?time(?:stamp)?s?|\d*time\d+hz)"
    rf"(?:formatted|ofday|unix|utc|lsl|in)?({'|'.join(_SECONDS)})?"
)
_RATE_WORDS = r"sampl(?:e|ing)[ _]?(?:rate|freq\w*)|sfreq|srate|fs"
_STATED_RATE = re.compile(
    rf"(?<![a-z])(?:(?:{_RATE_WORDS})(?:\W{{1,3}}hz)?\W{{1,8}}(?:eeg_)?|sampling: ?|time:(?=\d+hz))"
    r"(\d+(?:[.,]\d+)?)\s*(k?)",
    re.IGNORECASE,
)
_TOLERANCE = 0.1
_SLOWEST = 16  # Hz; no rhythm of the EEG above 8 Hz survives a slower rate
_INTERVALS = (0.1, 0.2, 0.25, 0.5, 1, 2, 3, 5, 10, 15, 30, 60)  # seconds at which apps log
_DAY = 86_400
_ON_TIME = 0.01  # seconds by which a clock may drift before markers go by it


def is_rate(name: str) -> bool:
    return re.fullmatch(rf"({_RATE_WORDS})(hz)?", squeezed(name)) is not None


def is_clock(name: str) -> bool:
    return _CLOCK.fullmatch(squeezed(name)) is not None


def seconds_per_unit(suffix: str) -> float | None:
    """Look up a unit of time, such as the `ms` of `onset_ms`."""
    return _SECONDS.get(suffix)


def _time(cell: str, decimal: str) -> float:
    text = cell.strip()
    try:
        if ":" not in text:
            return parse_number(text, decimal)
        text = re.sub(r"(:\d\d:\d\d):", r"\1.", text)
        text = f"0{text}" if text[1] == ":" else text
        moment = datetime.fromisoformat(text if "-" in text[:5] else f"2000-01-01 {text}")
    except (ValueError, IndexError):
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def clock_values(table: Table, cells: Sequence[str]) -> np.ndarray:
    """Read numbers or ISO 8601 times. Anything else gives NaN."""
    try:
        return table.numbers(cells, range(len(cells)), "")
    except MizooError:
        return np.array([_time(cell, table.decimal) for cell in cells])


def stated_rate(table: Table) -> float | None:
    """Find a rate above or in the header, such as `Sample Rate = 250 Hz` or `Time:512Hz`."""
    match = _STATED_RATE.search("\n".join([*table.preamble, *(table.header or [])[:1]]))
    return parse_number(match[1], table.decimal) * (1000 if match[2] else 1) if match else None


def _seconds_per_unit(
    table: Table, name: str, stamps: np.ndarray, contents: Contents
) -> float | None:
    """Find a clock's unit from its name, the stated rate, its date or the signal, or give None."""
    if not 1e-12 < (period := rough_period(stamps)) < 1e12:
        return None
    match, sfreq = _CLOCK.fullmatch(squeezed(name)), contents.sfreq
    if match and match[1] and not (match[1] == "s" and (period > 2 or "stamps" in match[0])):
        return _SECONDS[match[1]]
    for unit in (1.0, 1e-3, 1e-6, 1e-9):
        if not sfreq and 9e8 < np.nanmedian(stamps[:1000]) * unit < 4e9 and period * unit < 100:
            return unit  # It gives a date of this century.
    if math.isclose(period, 1.0, rel_tol=0.05) and sfreq != 1000:
        return None  # It may count samples as well as milliseconds.
    # EEG is sampled at 32 Hz to 32 kHz, which leaves one choice among s, ms, us and ns.
    unit = 1000.0 ** round(math.log(1 / (sfreq or 1000) / period, 1000))
    rows, slow = [r for r in range(len(contents.names)) if r not in contents.kinds], 1e3 * unit
    if not sfreq and unit < 1 and not is_smooth(contents.fetch(rows, 0, min(len(stamps), 999)), 2):
        doubt = f"column {name} has no unit, and the rough signal may be {1 / period / slow:.3g} Hz"
        if nearest_rate(period * slow, _INTERVALS, 0.02, 0.02):
            raise MizooError(f"{table.path}: {doubt}: too slow for EEG. Else give its --sfreq.")
        contents.guess(f"{doubt}, but is taken as {1 / period / unit:.4g}", "--sfreq", warn=True)
    return unit


def _jumps_back(table: Table, name: str, row: int) -> MizooError:
    return MizooError(
        f"{table.path}: column {name} jumps back at row {row + 1} of the data, so this is "
        "not one continuous recording. Save cut trials as .npz or MNE epochs, and separate "
        "runs as separate files."
    )


def _check_no_restart(table: Table, name: str, stamps: np.ndarray) -> None:
    """Refuse a clock that goes back to its start and runs on, as in a table of cut trials."""
    steps = np.diff(stamps)
    if not (steps < 0).any() or not len(forward := steps[steps > 0]):
        return
    step = np.median(forward)
    for row in np.flatnonzero(steps[:-1] < -50 * step) + 1:
        after = stamps[row : row + 50]
        if abs(after[0] - stamps[0]) <= 2 * step and after[0] < after[-1] < stamps[row - 1]:
            raise _jumps_back(table, name, int(row))


def _running_forward(table: Table, name: str, stamps: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Carry seconds over midnight and over a clock that was set back, and list the latter."""
    rows = np.flatnonzero(np.isfinite(stamps))
    steps = np.diff(stamps[rows])
    back = np.flatnonzero(steps < -1)
    if len(back) > 8:
        raise _jumps_back(table, name, rows[back[0] + 1])
    stamps, joins = stamps.copy() if len(back) else stamps, []
    for index in back:
        is_midnight = abs(steps[index] + _DAY) < 60
        stamps[rows[index + 1] :] += _DAY if is_midnight else rough_period(stamps) - steps[index]
        joins += [] if is_midnight else [int(rows[index + 1])]
    if joins:
        logger.warning("%s: column %s jumps back at row %d.", table.path, name, joins[0] + 1)
    return stamps, joins


def _measured_rate(clock: Clock) -> float:
    """Round a rate. Amplifiers run at whole ones, and their clocks are a little off."""
    below = 0 if clock.is_exact else 0.01 if clock.is_even else 0.15
    if usual := nearest_rate(clock.rate, USUAL_RATES, below, min(below, 0.03)):
        return usual
    is_whole = abs(round(clock.rate) - clock.rate) < 2e-3 * clock.rate or not clock.is_even
    return round(clock.rate) if is_whole else clock.rate


def _fit(
    table: Table,
    contents: Contents,
    name: str,
    stamps: np.ndarray | None,
    lost: np.ndarray | None,
    expected: Sequence[float],
) -> tuple[Clock, list[int]] | None:
    """Fit a clock that starts at 0, and list the rows at which it was set back."""
    if stamps is None:
        return None
    stamps = np.where(np.abs(stamps) < 1e30, stamps, np.nan)
    _check_no_restart(table, name, stamps)
    if (scale := _seconds_per_unit(table, name, stamps, contents)) is None:
        return None
    origin = float(np.nanmedian(stamps[:: max(1, len(stamps) // 1000) | 1]))
    origin = origin if math.isfinite(origin) else float(np.nanmin(stamps))
    stamps, joins = _running_forward(
        table, name, without_wild(table.path, (stamps - origin) * scale)
    )
    if not rough_period(stamps) > 0:
        return None
    clock = fit_clock(stamps, lost, expected)
    contents.started = origin * scale + float(clock.times[0])
    return dataclasses.replace(clock, times=clock.times - clock.times[0]), joins


def settle_time(
    table: Table,
    contents: Contents,
    name: str,
    stamps: np.ndarray | None,
    lost: np.ndarray | None,
    device_rates: Sequence[float],
    options: ReadOptions,
) -> Clock | None:
    """Set the rate of `contents`, and give a clock if counting rows would not tell the time.

    Args:
        table: The table.
        contents: Its contents, with the rate that the user or the table states, or else 0.
        name: The name of its time column.
        stamps: That column, in any unit.
        lost: What its counter shows was lost before each row.
        device_rates: The rates that its vendor's devices have.
        options: What the user says.
    """
    stated = contents.sfreq
    fit = _fit(table, contents, name, stamps, lost, [stated] if stated else device_rates)
    clock, joins = fit or (None, [])
    if clock is None:
        if not stated and not device_rates:
            raise MizooError(
                f"{table.path}: it does not state its sampling rate, and has no time column that "
                "shows it. Give the rate with --sfreq HZ."
            )
        if not stated:
            contents.sfreq = float(device_rates[0])
            taken = f"its rate is taken to be the device's usual {contents.sfreq:g} Hz"
            contents.guess(taken, "--sfreq", warn=len(device_rates) > 1)
    elif not stated and clock.rate < _SLOWEST:
        raise MizooError(
            f"{table.path}: by column {name}, its rows come at {clock.rate:.2g} Hz, which is too "
            "slow for EEG. Record every sample (in Mind Monitor, at the interval Constant)."
        )
    elif not stated:
        usual = likely_rate(clock, device_rates, 0.01 if clock.is_exact else _TOLERANCE)
        contents.sfreq = float(usual or _measured_rate(clock))
        contents.guess(f"its rate is {contents.sfreq:g} Hz, by column {name}", "--sfreq")
    elif likely_rate(clock, [stated], _TOLERANCE) is None:
        conflict = (
            f"rate is given as {stated:g} Hz, but its time column runs at {clock.rate:.4g} Hz"
        )
        if not device_rates or (options.sfreq and likely_rate(clock, device_rates, _TOLERANCE)):
            raise MizooError(
                f"{table.path}: its {conflict}. Give the true rate with --sfreq, or set a wrong "
                "time column aside with --rename COLUMN=other."
            )
        if rate := likely_rate(clock, device_rates, _TOLERANCE):
            contents.sfreq = float(rate)
            contents.guess(
                f"its {conflict}, so {rate:g} is taken", f"--rename '{name}=other'", warn=True
            )
        else:
            clock, joins = None, []
            contents.guess(f"its {conflict}, so that column is ignored", "--sfreq", warn=True)
    limits.check_rate(table.path, contents.sfreq)
    contents.gaps = [row / contents.sfreq for row in joins]
    if clock is None:
        return Clock.counted(lost, contents.sfreq) if lost is not None and lost.any() else None
    is_on_time = np.abs(clock.times - clock.rows / contents.sfreq).max() < _ON_TIME
    return None if is_on_time and clock.counts[-1] == clock.rows[-1] else clock
