"""Free control: push a ball along the arm of a class, to the star at its end."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from mizoo.online.control import IDLE
from mizoo.online.live import LiveDecoder
from mizoo.online.sources.base import Chunk, feed
from mizoo.practice.trials import Follow

HOP = 0.1
TRAVEL_SECONDS = 2.0  # of steady command, from the middle to an end
ARRIVED_SECONDS = 2.5  # lets the last command leave the decoder's window
RELAX_SECONDS = 3.0
ROLL_BACK = 0.5  # of the speed of a push, so that stray commands do not add up
_DEGREES = {"right_hand": 0, "both_hands": 90, "left_hand": 180, "feet": 270}


def arm_angles(classes: Sequence[str]) -> dict[str, float]:
    """Point an arm for each class but `rest`: the expected way, where a class has one."""
    active = [name for name in classes if name != IDLE]
    if len(active) > len(_DEGREES):
        return {name: 360 * index / len(active) for index, name in enumerate(active)}
    free = (angle for name, angle in _DEGREES.items() if name not in active)
    return {name: _DEGREES[name] if name in _DEGREES else next(free) for name in active}


class FreeControl:
    """No cue says when to act, and the ball rolls back while the decoder is quiet."""

    def __init__(self, live: LiveDecoder, rng: np.random.Generator, follow: Follow) -> None:
        self._live, self._rng, self._follow = live, rng, follow
        self._arms = arm_angles(live.recipe.classes)
        self._phase, self._steps_left = "relax", round(RELAX_SECONDS / HOP)
        self._arm, self._distance = next(iter(self._arms)), 0.0
        self._star: str | None = None
        self._reading: dict[str, Any] | None = None
        self._hits = self._misses = 0

    def advance(self, chunk: Chunk) -> None:
        for decision in feed(self._live, chunk):
            command = decision.prediction if decision.prediction in self._arms else None
            self._reading = {
                "command": command,
                "probabilities": decision.probabilities,
                "flagged": bool(decision.flags),
                "time": decision.time,
            }
            self._step(command, decision.time)
        self._live.catch_up()

    def view(self) -> dict[str, Any]:
        return {
            "arms": self._arms,
            "phase": self._phase,
            "ball": {"arm": self._arm, "distance": self._distance * HOP / TRAVEL_SECONDS},
            "star": self._star,
            "reading": self._reading,
            "hits": self._hits,
            "misses": self._misses,
        }

    def _step(self, command: str | None, time: float) -> None:
        self._steps_left -= 1
        if self._phase == "arrived":
            if not self._steps_left:
                self._phase, self._steps_left = "relax", round(RELAX_SECONDS / HOP)
                self._star, self._distance = None, 0
            return
        if self._phase == "relax" and not self._steps_left:
            self._phase, self._star = "steer", str(self._rng.choice(list(self._arms)))
            self._follow(self._star, time)
        if command is not None:
            self._arm = self._arm if self._distance else command
            self._distance += 1 if command == self._arm else -1
        self._distance = max(0.0, self._distance - ROLL_BACK * (command is None))
        if self._distance >= math.ceil(TRAVEL_SECONDS / HOP):
            self._hits += self._arm == self._star
            self._misses += self._arm != self._star
            self._phase, self._steps_left = "arrived", round(ARRIVED_SECONDS / HOP)
            self._follow(None, time)
