"""From each sliding window's probabilities to commands: a leaky integrator with hysteresis."""

import math
from dataclasses import dataclass, fields

import torch
from torch import Tensor

from mizoo.common.errors import MizooError

IDLE = "rest"
"""The class that means no command."""
NO_COMMAND = -1
_LEAST_PROBABILITY = 1e-6
_LIMITS = {
    "threshold": (0.0, 1.0),
    "hop": (0.01, 20.0),
    "smoothing": (0.0, 60.0),
    "release": (0.0, 30.0),
    "recovery": (0.0, 60.0),
    "forgetting": (0.0, 1.0),
}


@dataclass(frozen=True)
class CommandRule:
    """When sliding windows amount to a command. A Decoder stores one in its Policy.

    The default threshold and smoothing were chosen for the general decoders on early runs of
    EEGMMIDB and OpenBCI, and promise no false rate. The other defaults were set by hand.

    Attributes:
        threshold: The smoothed probability, against `rest`, at which a command fires.
        hop: Seconds between windows.
        smoothing: The time constant, in seconds, of the running mean of the log odds.
        release: How far the log odds must fall below the threshold's before the next command.
        recovery: Seconds without a command at the start, and after a flagged window.
        forgetting: The least weight of a new window in the alignment.
    """

    threshold: float = 0.7
    hop: float = 0.25
    smoothing: float = 1.0
    release: float = 0.5
    recovery: float = 1.0
    forgetting: float = 0.0004

    def __post_init__(self) -> None:
        for field in fields(self):
            value, (low, high) = getattr(self, field.name), _LIMITS[field.name]
            if (
                isinstance(value, bool)
                or not isinstance(value, int | float)
                or not low <= value <= high
            ):
                raise MizooError(
                    f"A command's {field.name} lies between {low:g} and {high:g}, "
                    f"not {value!r:.80}."
                )

    @property
    def level(self) -> float:
        """The threshold as log odds."""
        share = min(max(self.threshold, _LEAST_PROBABILITY), 1 - _LEAST_PROBABILITY)
        return math.log(share / (1 - share))


def initial_state(n_classes: int, n_levels: int = 1) -> Tensor:
    """Give the state before the first window: all zeros."""
    return torch.zeros(n_classes + 1 + n_levels)


def command_step(
    rule: CommandRule,
    idle: int,
    state: Tensor,
    probabilities: Tensor,
    clean: Tensor,
    levels: Tensor | None = None,
) -> tuple[Tensor, Tensor]:
    """Take one window. Pure and branch-free, so that an exported graph runs this very function.

    Args:
        rule: The threshold and time constants.
        idle: The index of the class that means no command.
        state: Each class's smoothed log odds against `idle`; the clean windows in a row; and 1 if
            a command has fired whose evidence has not fallen since.
        probabilities: The window's, `(n_classes,)`. They may be NaN if it is not clean.
        clean: A boolean scalar: False if the window has any flag.
        levels: Log odds to try side by side in place of the threshold. The state then ends with
            an entry for each, and so has the result.

    Returns:
        The index of the class that fires, or `NO_COMMAND`; and the next state.
    """
    n = len(probabilities)
    evidence, streak, spent = state[:n], state[n], state[n + 1 :] > 0
    logs = probabilities.to(state.dtype).clamp_min(_LEAST_PROBABILITY).log()
    memory = math.exp(-rule.hop / rule.smoothing) if rule.smoothing else 0.0
    evidence = torch.where(clean, memory * evidence + (1 - memory) * (logs - logs[idle]), 0.0)
    settling = math.ceil(rule.recovery / rule.hop - 1e-9)
    streak = torch.where(clean, streak + 1, 0.0).clamp_max(settling + 1)
    active = torch.where(torch.arange(n) == idle, -1e9, evidence)
    above = active.max() - (rule.level if levels is None else levels)
    fires = (streak > settling) & ~spent & (above >= 0)
    spent = fires | (spent & ~((streak > settling) & (above < -rule.release)))
    command = torch.where(fires, active.argmax(), NO_COMMAND)
    state = torch.cat([evidence, streak[None], spent.to(state.dtype)])
    return command[0] if levels is None else command, state
