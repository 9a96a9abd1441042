"""Free control: push a ball along the arm of a class, to the star at its end."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np

from mizoo.decoder.commands import IDLE
from mizoo.decoder.decoder import Decoder
from mizoo.online.decision import Decision
from mizoo.online.live import LiveDecoder
from mizoo.online.practice.trials import Follow
from mizoo.online.sources.base import Chunk, SampleSource, feed

# All set by hand.
HOP, WINDOW_SECONDS, SMOOTHING, THRESHOLD = 0.1, 2.5, 0.5, 0.6  # a detector has its own
TRAVEL_SECONDS = 1.5  # of steady command, from the middle to an end
# Lets the last command leave the decoder's window.
ARRIVED_SECONDS = WINDOW_SECONDS + SMOOTHING
FIRST_RELAX_SECONDS, RELAX_SECONDS = 8.0, 3.0
QUIET_SHARE = 0.85
ROLL_BACK = 0.5  # of the speed of a push, so that stray commands do not add up
_DEGREES = {"right_hand": 0, "both_hands": 90, "left_hand": 180, "feet": 270}


def arm_angles(classes: Sequence[str]) -> dict[str, float]:
    """Point an arm for each class but `rest`: the expected way, where a class has one."""
    active = [name for name in classes if name != IDLE]
    if len(active) > len(_DEGREES):
        return {name: 360 * index / len(active) for index, name in enumerate(active)}
    free = (angle for name, angle in _DEGREES.items() if name not in active)
    return {name: _DEGREES[name] if name in _DEGREES else next(free) for name in active}


def sliding_decoder(
    detector: Decoder | None, decoder: Decoder, source: SampleSource, jitter: float
) -> LiveDecoder:
    """Run the person's detector as `stream --commands` would, or else slide their decoder."""
    settings: dict[str, Any] = {"jitter": jitter, "name": source.name}
    if detector is not None:
        return LiveDecoder(detector, source.channels, source.sfreq, commands=True, **settings)
    opens, closes = decoder.recipe.window
    if decoder.net.any_length:
        decoder = decoder.narrowed(window=(opens, min(closes, opens + WINDOW_SECONDS)))
    settings |= {"hop": HOP, "smoothing": SMOOTHING, "threshold": THRESHOLD}
    return LiveDecoder(decoder, source.channels, source.sfreq, **settings)


class FreeControl:
    """The person acts when they like, and the ball rolls back while the decoder is quiet.

    A decoder that is no `detector` is often sure of something while the person does nothing. So
    its commands must also be surer than most of what it gave while they were asked to relax.
    """

    def __init__(
        self, live: LiveDecoder, rng: np.random.Generator, follow: Follow, detector: bool = False
    ) -> None:
        self._live, self._rng, self._follow, self._is_detector = live, rng, follow, detector
        self._arms, self._hop = arm_angles(live.recipe.classes), live.hop or HOP
        self._phase, self._steps_left = "relax", self._steps(FIRST_RELAX_SECONDS)
        self._at_rest: deque[float] = deque(maxlen=self._steps(60))
        self._arm, self._distance = next(iter(self._arms)), 0.0
        self._star: str | None = None
        self._reading: dict[str, Any] | None = None
        self._hits = self._misses = 0

    def advance(self, chunk: Chunk) -> None:
        for decision in feed(self._live, chunk):
            command = self._command(decision)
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
            "classes": list(self._live.recipe.classes),
            "phase": self._phase,
            "ball": {"arm": self._arm, "distance": self._distance / self._steps(TRAVEL_SECONDS)},
            "star": self._star,
            "reading": self._reading,
            "hits": self._hits,
            "misses": self._misses,
        }

    def _steps(self, seconds: float) -> int:
        return round(seconds / self._hop)

    def _command(self, decision: Decision) -> str | None:
        if decision.flags or decision.probabilities is None:
            return None
        sureness = max(decision.probabilities[arm] for arm in self._arms)
        if self._phase == "relax" and not self._is_detector:
            self._at_rest.append(sureness)
        unusual = not self._at_rest or sureness > np.quantile(self._at_rest, QUIET_SHARE)
        return decision.prediction if unusual and decision.prediction in self._arms else None

    def _step(self, command: str | None, time: float) -> None:
        self._steps_left -= 1
        if self._phase == "arrived":
            if not self._steps_left:
                self._phase, self._steps_left = "relax", self._steps(RELAX_SECONDS)
                self._star, self._distance = None, 0
            return
        # A star waits until no command is left over, and its ball starts from the middle.
        if self._phase == "relax" and self._steps_left <= 0 and command is None:
            self._distance = 0
            self._phase, self._star = "steer", str(self._rng.choice(list(self._arms)))
            self._follow(self._star, time)
        if command is not None:
            self._arm = self._arm if self._distance else command
            self._distance += 1 if command == self._arm else -1
        self._distance = max(0.0, self._distance - ROLL_BACK * (command is None))
        if self._distance >= self._steps(TRAVEL_SECONDS):
            self._hits += self._arm == self._star
            self._misses += self._arm != self._star
            self._phase, self._steps_left = "arrived", self._steps(ARRIVED_SECONDS)
            self._follow(None, time)
