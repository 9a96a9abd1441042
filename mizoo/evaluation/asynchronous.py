"""Score a decoder on the sliding windows of an `AsynchronousDataModule`."""

from collections.abc import Iterable, Sequence

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.data.modules.asynchronous import IDLE, AsynchronousDataModule
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.control.scoring import Command, CommandScores, score_commands
from mizoo.signal.trials import UNKNOWN, Trials

__all__ = ["Command", "CommandScores", "commands", "score_commands", "score_person"]

_CONTROL_SHIFTS = 20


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
