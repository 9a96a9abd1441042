"""From each window's probabilities to what the stream says: smoothing, threshold and rest."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mizoo.decoder.model import Model

IDLE = "rest"
"""The class that means no command."""


class Steering(NamedTuple):
    """Settings for control without cues that answer sooner than a decoder's whole window does.

    Attributes:
        seconds: The length of a sliding window, for a network that takes any.
        smoothing: The time constant of the running mean, in seconds.
        threshold: The probability at which a command begins.
    """

    seconds: float
    smoothing: float
    threshold: float


STEERING = Steering(seconds=2.5, smoothing=0.5, threshold=0.6)
COMMAND_THRESHOLD = 0.62
LONE_COMMAND_THRESHOLD = 0.8
"""One command shares the probability with rest alone, so chance takes it higher."""


def has_rest_state(decoder: Model) -> bool:
    """Tell whether sliding windows say `rest` until a command has enough evidence."""
    # A Recipe with no baseline may be a released one, whose streams name the likeliest class.
    general = decoder.recipe.baseline is not None and len(decoder.net_classes) > 2
    return general and IDLE in decoder.recipe.classes


class Gate:
    """Smooths probabilities, and names a class only on enough evidence.

    With a rest state it names `rest` in place of nothing, and a command that has begun goes on
    while it stays the likeliest class. `LiveDecoder` describes the arguments.
    """

    def __init__(
        self, decoder: Model, hop: float | None, smoothing: float, threshold: float | None
    ) -> None:
        self._classes: Sequence[str] = decoder.recipe.classes
        self._memory = math.exp(-hop / smoothing) if hop and smoothing else 0.0
        self._quiet = IDLE if hop is not None and has_rest_state(decoder) else None
        usual = COMMAND_THRESHOLD if len(self._classes) > 2 else LONE_COMMAND_THRESHOLD
        self.threshold = (usual if self._quiet else 0.0) if threshold is None else threshold
        self.reset()

    def reset(self) -> None:
        # Starting from indifference keeps one confident window from passing the threshold.
        self._mean = np.full(len(self._classes), 1 / len(self._classes))
        self._command: str | None = None

    def smooth(self, probabilities: np.ndarray) -> np.ndarray:
        self._mean = self._memory * self._mean + (1 - self._memory) * probabilities
        return self._mean

    def choose(self, probabilities: np.ndarray, trusted: bool) -> str | None:
        """Name a class. Under a rest state, a window that is not `trusted` is no command."""
        best = self._classes[int(probabilities.argmax())]
        passes = probabilities.max() >= self.threshold or best == self._command
        if self._quiet is None:
            return best if passes else None
        self._command = best if passes and trusted else self._quiet
        return self._command
