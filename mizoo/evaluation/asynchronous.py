"""Score a decoder that runs without cues: its commands, hits, false activations and latency."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.data.modules.asynchronous import IDLE, AsynchronousDataModule
from mizoo.decoder.decoder import Decoder
from mizoo.signal.trials import UNKNOWN, Trials

__all__ = ["Command", "CommandScores", "commands", "score_commands", "score_person"]

_CONTROL_SHIFTS = 20


class Command(NamedTuple):
    """A class, and the second at which it was emitted."""

    time: float
    label: int


@dataclass(frozen=True)
class CommandScores:
    """Counts from one stream. Add them to pool streams. An undefined rate is NaN.

    Attributes:
        attempts: Periods in which the person meant a command.
        latencies: For each hit, seconds from the start of the attempt to its command.
        wrong: Attempts whose first command was of another class.
        false_activations: Commands emitted while the person was idle.
        idle_seconds: How long the person was idle.
    """

    attempts: int = 0
    latencies: tuple[float, ...] = ()
    wrong: int = 0
    false_activations: int = 0
    idle_seconds: float = 0.0

    def __add__(self, other: "CommandScores") -> "CommandScores":
        return CommandScores(**{key: own + getattr(other, key) for key, own in vars(self).items()})

    def rates(self) -> dict[str, float]:
        """Give the shares of attempts hit and wrong, false activations and median latency."""
        attempts, idle_minutes = self.attempts or math.nan, self.idle_seconds / 60 or math.nan
        return {
            "hit_rate": len(self.latencies) / attempts,
            "wrong_rate": self.wrong / attempts,
            "false_per_minute": self.false_activations / idle_minutes,
            "latency": float(np.median(self.latencies)) if self.latencies else math.nan,
        }


def commands(
    times: Iterable[float], winners: Iterable[int], idle: int, dwell: int = 3
) -> list[Command]:
    """Emit a command when a class other than `idle` has won `dwell` windows running.

    A class that goes on winning emits nothing more until another has won.

    Args:
        times: The second at which each window ends, ascending.
        winners: The class predicted for each window.
        idle: The class that means no command.
        dwell: Windows that a class must win.
    """
    if dwell < 1:
        raise MizooError(f"dwell counts windows, so it is 1 or more, not {dwell}.")
    emitted, leader, streak = [], idle, 0
    for time, winner in zip(times, winners, strict=True):
        streak = streak + 1 if winner == leader else 1
        leader = winner
        if streak == dwell and winner != idle:
            emitted.append(Command(float(time), int(winner)))
    return emitted


def score_commands(
    emitted: Sequence[Command],
    attempts: Iterable[tuple[float, float, int]],
    span: tuple[float, float],
    grace: float = 1.0,
) -> CommandScores:
    """Judge each attempt by its first command, and count commands outside all attempts.

    Args:
        emitted: Commands in time order.
        attempts: The start, end and class of each period of imagery.
        span: The first and last second at which a command could have been emitted. An attempt
            that is cut by either, or of class -1, is not judged and is not idle time.
        grace: Seconds after an attempt in which a command still belongs to it, unless the next
            attempt has begun.
    """
    ordered = sorted(attempts)
    next_starts = [start for start, _, _ in ordered[1:]] + [math.inf]
    judged, wrong, claimed, latencies, idle_seconds = 0, 0, 0, [], span[1] - span[0]
    for (start, end, label), next_start in zip(ordered, next_starts, strict=False):
        stop = min(end + grace, next_start)
        inside = [command for command in emitted if start < command.time <= stop]
        claimed += len(inside)
        idle_seconds -= max(0.0, min(stop, span[1]) - max(start, span[0]))
        if start < span[0] or end > span[1] or label == UNKNOWN:
            continue
        judged += 1
        if inside and inside[0].label == label:
            latencies.append(inside[0].time - start)
        elif inside:
            wrong += 1
    return CommandScores(judged, tuple(latencies), wrong, len(emitted) - claimed, idle_seconds)


def score_person(
    decoder: Decoder,
    data: AsynchronousDataModule,
    recordings: Sequence[Trials],
    calibration: float = 1 / 3,
    dwell: int = 3,
    grace: float = 1.0,
) -> tuple[CommandScores, CommandScores]:
    """Calibrate on the start of one person's windows, and decode the rest causally.

    Args:
        decoder: A Decoder with the class `rest`.
        data: The DataModule that made the windows.
        recordings: That person's windows, in recorded order.
        calibration: The share of windows that calibrates. One window's length is then skipped.
        dwell: See `commands`.
        grace: See `score_commands`.

    Returns:
        The scores, and those of a control: the same predictions rotated in time, which shows
        what that rate of commands would hit by luck.
    """
    recipe = decoder.recipe
    support, tested = _divide(recordings, calibration, 2 * recipe.duration)
    decoder = decoder.calibrate(support) if support else decoder
    idle, scores, control = recipe.classes.index(IDLE), CommandScores(), CommandScores()
    for windows in tested:
        winners = decoder.probabilities(windows.without_labels(), "online").argmax(axis=1)
        times = windows.onsets + recipe.window[1]
        attempts = [
            (start, end, recipe.classes.index(name) if name in recipe.classes else UNKNOWN)
            for start, end, name in data.attempts(windows)
        ]
        shifts = np.random.default_rng(0).integers(len(winners), size=_CONTROL_SHIFTS)
        real, *rotated = (
            score_commands(
                commands(times, np.roll(winners, shift), idle, dwell),
                attempts,
                (times[0], times[-1]),
                grace,
            )
            for shift in (0, *shifts)
        )
        scores, control = scores + real, sum(rotated, control)
    return scores, control


def _divide(
    recordings: Sequence[Trials], share: float, distance: float
) -> tuple[list[Trials], list[Trials]]:
    support, tested = [], []
    remaining = round(share * sum(map(len, recordings)))
    for windows in recordings:
        early, late = windows[:remaining], windows[remaining:]
        remaining -= len(early)
        if len(early):
            support.append(early)
            late = late[late.onsets >= early.onsets[-1] + distance]
        if len(late):
            tested.append(late)
    return support, tested
