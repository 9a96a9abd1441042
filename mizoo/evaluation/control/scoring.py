"""Commands, judged by cues that the detector never saw."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import bdtrc

from mizoo.signal.trials import UNKNOWN

ATTEMPT, GRACE = (0.5, 4.0), 1.0
"""A command answers a cue in these seconds after it, or in the grace that a window lags by."""
SHIFTS = 100  # which measure luck to about 0.01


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
        rest_cues: Cues that asked for rest.
        rest_fired: Those of them that a command followed.
    """

    attempts: int = 0
    latencies: tuple[float, ...] = ()
    wrong: int = 0
    false_activations: int = 0
    idle_seconds: float = 0.0
    rest_cues: int = 0
    rest_fired: int = 0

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


def score_commands(
    emitted: Sequence[Command],
    attempts: Iterable[tuple[float, float, int]],
    span: tuple[float, float],
    grace: float = 1.0,
    *,
    once: bool = False,
) -> CommandScores:
    """Judge each attempt by its first command, and count commands outside all attempts.

    Args:
        emitted: Commands in time order.
        attempts: The start, end and class of each period of imagery.
        span: The first and last second at which a command could have been emitted. An attempt
            that is cut by either, or of class -1, is not judged and is not idle time.
        grace: Seconds after an attempt in which a command still belongs to it, unless the next
            attempt has begun.
        once: Count an attempt's later commands as false too.
    """
    ordered, times = sorted(attempts), [command.time for command in emitted]
    next_starts = [start for start, _, _ in ordered[1:]] + [math.inf]
    judged, wrong, claimed, latencies, idle_seconds = 0, 0, 0, [], span[1] - span[0]
    for (start, end, label), next_start in zip(ordered, next_starts, strict=False):
        stop = min(end + grace, next_start)
        inside = emitted[bisect_right(times, start) : bisect_right(times, stop)]
        claimed += bool(inside) if once else len(inside)
        idle_seconds -= max(0.0, min(stop, span[1]) - max(start, span[0]))
        if start < span[0] or end > span[1] or label == UNKNOWN:
            continue
        judged += 1
        if inside and inside[0].label == label:
            latencies.append(inside[0].time - start)
        elif inside:
            wrong += 1
    return CommandScores(judged, tuple(latencies), wrong, len(emitted) - claimed, idle_seconds)


@dataclass(frozen=True)
class Scorecard:
    """The scores of some commands, and of the same commands shifted round in time: luck."""

    real: CommandScores
    luck: CommandScores

    def __add__(self, other: "Scorecard") -> "Scorecard":
        return Scorecard(self.real + other.real, self.luck + other.luck)

    def p_value(self) -> float:
        """Give the chance of as many hits, if each attempt were hit at luck's rate."""
        hits, luck = len(self.real.latencies), self.figures()["luck"]
        return float(bdtrc(hits - 1, self.real.attempts, luck)) if hits else 1.0

    def figures(self) -> dict[str, float]:
        """Give the rates, with luck's. The delay counts from the cue. An undefined one is NaN."""
        own, luck = self.real.rates(), self.luck
        return {
            "hits": own["hit_rate"],
            "luck": luck.rates()["hit_rate"],
            "wrong": own["wrong_rate"],
            "false_per_minute": own["false_per_minute"],
            "delay": own["latency"] + ATTEMPT[0],
            "cued_rest": self.real.rest_fired / (self.real.rest_cues or math.nan),
            "cued_rest_luck": luck.rest_fired / (luck.rest_cues or math.nan),
        }

    def __str__(self) -> str:
        real, found = self.real, self.figures()
        sentences = {
            "hits": f"Hits: {len(real.latencies)} of {real.attempts} attempts, "
            f"{found['hits']:.2f} (luck {found['luck']:.2f}).",
            "wrong": f"Wrong commands: {real.wrong}.",
            "false_per_minute": f"False commands: {real.false_activations}, "
            f"{found['false_per_minute']:.1f} a minute.",
            "delay": f"Median delay from the cue: {found['delay']:.1f} s.",
            "cued_rest": f"Cued rest that fired: {real.rest_fired} of {real.rest_cues}, "
            f"{found['cued_rest']:.2f} (luck {found['cued_rest_luck']:.2f}).",
        }
        return "\n".join(text for key, text in sentences.items() if not math.isnan(found[key]))


def score_by_cues(
    emitted: Sequence[Command],
    cues: Sequence[tuple[float, int]],
    idle: int,
    span: tuple[float, float],
    shifts: int = SHIFTS,
) -> Scorecard:
    """Take each cue for an attempt, or for a control if its class is `idle`.

    Args:
        emitted: Commands in time order.
        cues: The time and class of each; -1 is imagery that is not judged.
        idle: The class that means no command.
        span: The first and last second of the stream.
        shifts: How many shifts in time measure luck.
    """
    periods = [(time + ATTEMPT[0], time + ATTEMPT[1], label) for time, label in cues]
    attempts = [period for period in periods if period[2] != idle]
    rests = [period for period in periods if period[2] == idle]
    first, length = span[0], max(span[1] - span[0], 1e-9)

    def scores(commands: Sequence[Command]) -> CommandScores:
        control = score_commands(commands, rests, span, GRACE)
        found = score_commands(commands, attempts, span, GRACE, once=True)
        return replace(found, rest_cues=control.attempts, rest_fired=control.wrong)

    def shifted(by: float) -> list[Command]:
        return sorted(Command(first + (t - first + by) % length, label) for t, label in emitted)

    offsets = ((np.arange(shifts) + 0.5) * length / shifts).tolist()
    return Scorecard(scores(emitted), sum((scores(shifted(by)) for by in offsets), CommandScores()))
