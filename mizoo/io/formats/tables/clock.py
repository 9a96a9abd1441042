"""The sampling rate and lost samples of a text table."""

import math
import re
from datetime import UTC, datetime

import numpy as np

from mizoo.errors import MizooError
from mizoo.io.channels.names import squeezed
from mizoo.io.formats.tables.delimited import Table, parse_number
from mizoo.io.markers.timing import clock_breaks, mean_period, rough_period

_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "μs": 1e-6}
_SECONDS |= {"msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3}
_CLOCK = re.compile(rf"(?:t|time|times|timestamps?|\d*time\d+hz)({'|'.join(_SECONDS)})?")
_STATED_RATE = re.compile(
    r"(?<![a-z])(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|sfreq|srate|fs)"
    r"(?:\W{1,3}hz)?\W{1,8}(\d+(?:[.,]\d+)?)\s*(k?)",
    re.IGNORECASE,
)
_TOLERANCE = 0.1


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
        moment = datetime.fromisoformat(text if "-" in text[:5] else f"2000-01-01 {text}")
    except ValueError:
        return math.nan
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def clock_values(table: Table, cells: tuple[str, ...]) -> np.ndarray:
    """Read numbers or ISO 8601 times. Anything else gives NaN."""
    try:
        return table.numbers(cells, range(len(cells)), "")
    except MizooError:
        return np.array([_time(cell, table.decimal) for cell in cells])


def stated_rate(table: Table) -> float | None:
    """Find a rate above the header, such as `Sample Rate = 250 Hz`."""
    match = _STATED_RATE.search("\n".join(table.preamble))
    return parse_number(match[1], table.decimal) * (1000 if match[2] else 1) if match else None


def in_seconds(name: str, clock: np.ndarray, sfreq: float | None) -> np.ndarray | None:
    """Count a clock from its start, in seconds. None if it cannot tell the time."""
    known = np.flatnonzero(np.isfinite(clock))
    if len(known) < max(2, 0.9 * len(clock)):
        return None
    if len(known) < len(clock):
        step = (clock[known[-1]] - clock[known[0]]) / (known[-1] - known[0])
        rows = np.arange(len(clock))
        clock = np.interp(rows, known, clock[known] - step * known) + step * rows
    clock = clock - clock[0]
    if not np.isfinite(clock).all() or not 1e-12 < (period := rough_period(clock)) < 1e12:
        return None
    match = _CLOCK.fullmatch(squeezed(name))
    if match and match[1]:
        return clock * _SECONDS[match[1]]
    if math.isclose(period, 1.0, rel_tol=0.05) and sfreq != 1000:
        return None  # It may count samples as well as milliseconds.
    # EEG is sampled at 32 Hz to 32 kHz, which leaves one choice among s, ms, us and ns.
    return clock * 1000.0 ** round(math.log(1 / (sfreq or 1000) / period, 1000))


def settle_rate(
    table: Table, clock: np.ndarray | None, stated: float | None, board_rates: tuple[float, ...]
) -> tuple[float, np.ndarray]:
    """Choose the rate, and find the rows before which the clock shows that samples were lost."""
    if clock is None:
        if stated is None:
            raise MizooError(
                f"{table.path}: it does not state its sampling rate, and has no time column that "
                "shows it. Give the rate with --sfreq HZ."
            )
        return stated, np.zeros(0, np.int64)
    period = rough_period(clock)
    breaks = clock_breaks(clock, period)
    measured = 1 / (mean_period(clock, breaks) or period)
    if stated is None:
        # Amplifiers run at whole rates, and their clocks and rounded timestamps are a little off.
        whole = round(measured) if abs(round(measured) - measured) < 2e-3 * measured else measured
        return next((r for r in board_rates if abs(r / measured - 1) < _TOLERANCE), whole), breaks
    if abs(stated / measured - 1) > _TOLERANCE:
        raise MizooError(
            f"{table.path}: its rate is given as {stated:g} Hz, but its time column runs at "
            f"{measured:.4g} Hz. Give the true rate with --sfreq, or set a wrong time column "
            "aside with --rename COLUMN=other."
        )
    return stated, breaks


def check_runs_forward(table: Table, name: str, clock: np.ndarray) -> None:
    steps = np.diff(clock)
    forward = steps[steps > 0]
    if len(forward) and (back := np.flatnonzero(steps < -50 * np.median(forward))).size:
        raise MizooError(
            f"{table.path}: column {name} jumps back at row {back[0] + 2} of the data, so this is "
            "not one continuous recording. Save cut trials as .npz or MNE epochs, and separate "
            "runs as separate files."
        )
