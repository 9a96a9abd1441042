"""From each window's probabilities to what the stream says: smoothing, threshold and rest."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

IDLE = "rest"
"""The class that means no command."""


@dataclass(frozen=True)
class Steering:
    """Settings for control without cues.

    Attributes:
        seconds: The length of a sliding window, for a network that takes any.
        smoothing: The time constant of the running mean, in seconds.
        threshold: The probability at which a command begins.
    """

    seconds: float
    smoothing: float
    threshold: float


STEERING = Steering(seconds=2.0, smoothing=0.5, threshold=0.6)


class Gate:
    """Smooths probabilities, and names a class only on enough evidence.

    Args:
        classes: In the order of the probabilities.
        threshold: The probability below which no class is named.
        memory: The weight of the running mean against a new window, from 0 to 1.
        rests: Name `rest` in place of nothing, and let a command go on while it stays likeliest.
    """

    def __init__(
        self, classes: Sequence[str], threshold: float, memory: float, rests: bool
    ) -> None:
        self._classes, self._threshold, self._memory = classes, threshold, memory
        self._quiet = IDLE if rests else None
        self.reset()

    def reset(self) -> None:
        # Starting from indifference keeps one confident window from passing the threshold.
        self._mean = np.full(len(self._classes), 1 / len(self._classes))
        self._command: str | None = None

    def smooth(self, probabilities: np.ndarray) -> np.ndarray:
        if self._memory:
            probabilities = self._memory * self._mean + (1 - self._memory) * probabilities
        self._mean = probabilities
        return probabilities

    def choose(self, probabilities: np.ndarray) -> str | None:
        best = self._classes[int(probabilities.argmax())]
        passes = probabilities.max() >= self._threshold or best == self._command
        self._command = best if passes and self._quiet else None
        return best if passes else self._quiet


def memory(hop: float | None, smoothing: float) -> float:
    """Turn a time constant into the weight of the past."""
    return math.exp(-hop / smoothing) if hop and smoothing else 0.0
