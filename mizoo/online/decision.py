"""What live decoding puts out."""

import json
from dataclasses import dataclass
from typing import Any

JSON_FORMAT = 1


@dataclass(frozen=True)
class Decision:
    """The outcome of one window.

    Attributes:
        onset: The cue's time in seconds; for a sliding window, the time of the cue it implies.
        time: The time of the window's last sample.
        label: The cued class, if known. It never affects its own window.
        prediction: The most probable class. None if that class's probability is below the
            threshold, or if the window is too damaged: one failed electrode is only left out.
        probabilities: By class, after any smoothing. None if the window holds NaN.
        flags: What is wrong with the window: such as `gap`, `artefact` or `flat:C3`.
        learned: Whether the decoder was given the window to adapt to.
        command: The class of the command that this window fired, if commands were asked for.
    """

    onset: float
    time: float
    label: str | None
    prediction: str | None
    probabilities: dict[str, float] | None
    flags: tuple[str, ...]
    learned: bool
    command: str | None = None

    def to_json(self) -> str:
        """Write one line of strict, ASCII-only JSON. A command has a line of its own."""
        return _line({key: value for key, value in vars(self).items() if key != "command"})


@dataclass(frozen=True)
class CommandEvent:
    """A command, and the time of the last sample of the window that fired it."""

    time: float
    command: str

    def to_json(self) -> str:
        return _line(vars(self))


def _line(values: dict[str, Any]) -> str:
    return json.dumps({"format": JSON_FORMAT, **values}, allow_nan=False)
