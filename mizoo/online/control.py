"""From each window's probabilities to what the stream says: smoothing, threshold and commands."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch

from mizoo.common.errors import MizooError, listing
from mizoo.decoder.commands import IDLE, NO_COMMAND, CommandRule, command_step, initial_state
from mizoo.decoder.model import Model

# Set on the 18 EEGMMIDB people, for about two false activations a minute. One class shares the
# probability with rest alone, so chance takes it higher.
COMMAND_THRESHOLD, LONE_COMMAND_THRESHOLD = 0.62, 0.8


def has_rest_state(decoder: Model) -> bool:
    """Tell whether sliding windows say `rest` until another class has enough evidence."""
    return decoder.policy.idle and len(decoder.net_classes) > 2 and IDLE in decoder.recipe.classes


def command_rule(decoder: Model, **given: float | None) -> CommandRule:
    """Give a Decoder's rule for commands, with the settings that are given in place of its own."""
    if IDLE not in decoder.recipe.classes:
        raise MizooError(
            f"--commands needs a class {IDLE!r} that means no command, but this decoder tells "
            f"{listing(decoder.recipe.classes)} apart. Use motor, or make your own detector with "
            "`mizoo personalize --control`."
        )
    changes = {name: value for name, value in given.items() if value is not None}
    return replace(decoder.policy.commands or CommandRule(), **changes)


class Outcome(NamedTuple):
    """A window's smoothed probabilities, the class to name, and the command that it fires."""

    probabilities: np.ndarray
    prediction: str | None
    command: str | None = None


class Gate:
    """Smooths probabilities, and names a class only on enough evidence.

    With a rest state it names `rest` in place of nothing, and a class that has begun goes on while
    it stays the likeliest. Under a `rule` it begins with a command, and goes on until the next
    could fire. `LiveDecoder` describes the other arguments.
    """

    def __init__(
        self,
        decoder: Model,
        hop: float | None,
        smoothing: float,
        threshold: float | None,
        rule: CommandRule | None = None,
    ) -> None:
        self._classes: Sequence[str] = decoder.recipe.classes
        self._memory = math.exp(-hop / smoothing) if hop and smoothing else 0.0
        self._quiet = IDLE if hop is not None and has_rest_state(decoder) else None
        usual = COMMAND_THRESHOLD if len(self._classes) > 2 else LONE_COMMAND_THRESHOLD
        self.threshold = (usual if self._quiet else 0.0) if threshold is None else threshold
        self._rule, self._state = rule, initial_state(len(self._classes))
        if rule is not None:
            self.threshold = rule.threshold
        self.reset()

    def reset(self) -> None:
        """Pass over a window that cannot be decided. What came before it is stale by its end."""
        # Starting from indifference keeps one confident window from passing the threshold.
        self._mean = np.full(len(self._classes), 1 / len(self._classes))
        self._held: str | None = None
        if self._rule is not None:
            self._integrate(self._rule, self._mean, trusted=False)

    def judge(self, probabilities: np.ndarray, trusted: bool) -> Outcome:
        """Take a window. Under a rest state or a rule, one that is not `trusted` is no command."""
        if self._rule is not None:
            return self._integrate(self._rule, probabilities, trusted)
        self._mean = self._memory * self._mean + (1 - self._memory) * probabilities
        best = self._classes[int(self._mean.argmax())]
        passes = self._mean.max() >= self.threshold or best == self._held
        if self._quiet is None:
            return Outcome(self._mean, best if passes else None)
        self._held = best if passes and trusted else self._quiet
        return Outcome(self._mean, self._held)

    def _integrate(self, rule: CommandRule, probabilities: np.ndarray, trusted: bool) -> Outcome:
        window = torch.from_numpy(probabilities), torch.tensor(trusted)
        fired, self._state = command_step(rule, self._classes.index(IDLE), self._state, *window)
        command = None if fired == NO_COMMAND else self._classes[int(fired)]
        self._held = command or (self._held if trusted and self._state[-1] else None)
        smoothed = self._state[: len(self._classes)].double().softmax(0).numpy()
        return Outcome(smoothed, self._held or IDLE, command)
