"""What `personalize` found, as data and in words."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from mizoo.common.files import StrPath
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.personal.candidates import PRETRAINED
from mizoo.evaluation.personal.choice import COVERAGE
from mizoo.signal.trials import Trials


class Scored(NamedTuple):
    """A candidate's scores on later trials. The chosen one's flatter it, having chosen it.

    Attributes:
        brier: The mean squared error of its probabilities, with each class counting alike.
        curve: Its accuracy on the last block, by the number of labels that taught it.
    """

    name: str
    accuracy: float
    brier: float
    curve: dict[int, float]


@dataclass(frozen=True)
class Personalized:
    """A personal Decoder, and what to expect of it.

    Attributes:
        decoder: The chosen candidate, fitted on all trials.
        chosen: Its name; `pretrained` is the untouched Decoder.
        expected: The accuracy on the next recording, from trials that chose nothing.
        interval: Where that accuracy should lie, nine times in ten.
        chance: What always answering the commonest class gives on the scored trials.
        gain: Whether it is surely better than the untouched Decoder.
        above_chance: Whether any candidate surely beats guessing.
        more_trials_help: Whether doubling the labels clearly lowered the error.
        candidates: From the simplest on.
        n_labels: The labelled trials that could teach.
        n_scored: The later ones, on which the candidates were scored.
        notes: What was left out, and what to beware of.
    """

    decoder: Decoder
    chosen: str
    expected: float
    interval: tuple[float, float]
    chance: float
    gain: bool
    above_chance: bool
    more_trials_help: bool
    candidates: Sequence[Scored]
    n_labels: int
    n_scored: int
    notes: Sequence[str]
    # For the report: the chosen candidate's trials, and each scored block's Decoder and rows.
    recordings: Sequence[Any] = field(repr=False)
    parts: Sequence[Trials] = field(repr=False)
    tested: Sequence[tuple[Decoder, np.ndarray]] = field(repr=False)

    def summary(self) -> list[str]:
        """Say what was chosen and what to expect, a sentence or two an item."""
        (low, high), first = self.interval, self.candidates[0]
        if self.chosen == PRETRAINED:
            choice = "Kept the pretrained decoder as it is: nothing else was clearly better."
        else:
            choice = f"Chose the {self.chosen} decoder, fitted on {self.n_labels} labelled trials."
        lines = [
            choice,
            f"Expect an accuracy of {self.expected:.2f} on your next recording: {low:.2f} to "
            f"{high:.2f}, {COVERAGE * 10:.0f} times in 10 (guessing gives {self.chance:.2f}). "
            f"It comes from {self.n_scored} later trials, and allows for the choice.",
        ]
        if first.name == PRETRAINED != self.chosen:
            sure = "more than luck explains" if self.gain else "which may be luck"
            lines.append(
                f"The pretrained decoder scores {first.accuracy:.2f} on them, so the change is "
                f"{self.expected - first.accuracy:+.2f}, {sure}."
            )
        if not self.above_chance:
            lines.append(
                "No candidate beats chance. Check that --events names the right markers, that the "
                "electrodes near C3 and C4 have contact (mizoo inspect), and that you imagine "
                "the feel of the movement and not its look. Some people need several sessions."
            )
        elif self.more_trials_help:
            lines.append("More trials are likely to help: twice the labels did clearly better.")
        else:
            lines.append("More trials may not help: twice the labels did not do clearly better.")
        return [*lines, *self.notes]

    def to_dict(self) -> dict[str, Any]:
        """Give what `--json` prints."""
        plain = {f.name: vars(self)[f.name] for f in fields(self) if f.repr and f.name != "decoder"}
        candidates = [
            each._asdict()
            | {"curve": [{"labels": n, "accuracy": a} for n, a in each.curve.items()]}
            for each in self.candidates
        ]
        return {"format": 1, **plain, "interval": list(self.interval), "candidates": candidates}

    def save(self, folder: StrPath) -> None:
        """Write the Decoder folder."""
        self.decoder.save(folder)
