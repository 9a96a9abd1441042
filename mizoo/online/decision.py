"""What live decoding puts out."""

import json
from dataclasses import asdict, dataclass

JSON_FORMAT = 1


@dataclass(frozen=True)
class Decision:
    """The outcome of one window.

    Attributes:
        onset: The cue's time in seconds; for a sliding window, the time of the cue it implies.
        time: The time of the window's last sample.
        label: The cued class, if known. It never affects its own window.
        prediction: The most probable class. None if the window is flagged, or if that class's
            probability is below the threshold.
        probabilities: By class, after any smoothing. None if the window holds NaN.
        flags: What is wrong with the window: `gap`, `nan:<channel>` or `flat:<channel>`.
        learned: Whether the decoder was given the window to adapt to.
    """

    onset: float
    time: float
    label: str | None
    prediction: str | None
    probabilities: dict[str, float] | None
    flags: tuple[str, ...]
    learned: bool

    def to_json(self) -> str:
        """Write one line of strict, ASCII-only JSON."""
        return json.dumps({"format": JSON_FORMAT, **asdict(self)}, allow_nan=False)
