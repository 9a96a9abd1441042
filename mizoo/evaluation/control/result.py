"""A personal detector and its scores: as text, as data and as a page."""

import math
from dataclasses import dataclass
from typing import Any

from mizoo.common.errors import listing
from mizoo.common.metrics import binomial_interval
from mizoo.decoder.commands import CommandRule
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.control.scoring import Scorecard

SIGNIFICANCE = 0.01  # under the usual 0.05, as the same runs weighed the sources of the weights
_RATES = (0.5, 1, 2, 3, 4, 6)  # the rows of the summary's curve


@dataclass(frozen=True)
class ControlResult:
    """What `train_control` gives.

    Attributes:
        decoder: The detector, with its threshold in `policy.commands`.
        false_rate: The false commands a minute that were asked for.
        scores: Of each run, with weights and a threshold from the other runs.
        curve: The scores at each threshold, with weights from the other runs.
        n_recordings: How many taught it. A single one is split into thirds.
        flagged: The share of windows that had a flag.
        prior_share: How much the pretrained decoder counts in the weights.
    """

    decoder: Decoder
    false_rate: float
    scores: Scorecard
    curve: dict[float, Scorecard]
    n_recordings: int
    flagged: float
    prior_share: float

    @property
    def possible(self) -> bool:
        """Whether it hit more than luck explains."""
        return self.scores.p_value() <= SIGNIFICANCE

    @property
    def threshold(self) -> float:
        return (self.decoder.policy.commands or CommandRule()).threshold

    def summary(self) -> str:
        rows = [
            "{threshold:9.3f} {false_per_minute:15.1f} {hits:5.2f} {luck:5.2f} {wrong:6.2f}".format(
                **point
            )
            for point in self._table()
        ]
        header = "Threshold  False a minute  Hits  Luck  Wrong"
        return "\n".join([self._setup(), str(self.scores), "", header, *rows, "", *self._verdict()])

    def to_dict(self) -> dict[str, Any]:
        """Give strict JSON's types. `expected` is the share of attempts that will be hit."""
        figures, attempts = _finite(self.scores.figures()), self.scores.real.attempts
        interval = list(binomial_interval(figures["hits"] or 0.0, max(attempts, 1)))
        return {
            "chosen": "detector",
            "expected": figures["hits"],
            "interval": interval,
            "gain": self.possible,
            "candidates": [{"name": "detector", "expected": figures["hits"], "interval": interval}],
            "commands": list(self.decoder.recipe.classes[:-1]),
            "false_rate": self.false_rate,
            "threshold": self.threshold,
            "possible": self.possible,
            "p": self.scores.p_value(),
            "attempts": attempts,
            **figures,
            "flagged": self.flagged,
            "curve": [_finite(point) for point in self._points()],
        }

    def page(self) -> str:
        """Write the report, as HTML."""
        from mizoo.evaluation.pages import render
        from mizoo.evaluation.reporting.drawing import Frame

        points = self._points()
        return render(
            "control.html",
            title="Control without cues",
            result=self,
            verdict=self._verdict(),
            setup=self._setup(),
            sentences=str(self.scores).splitlines(),
            frame=Frame(
                (0, max(self.false_rate, *(point["false_per_minute"] for point in points))), (0, 1)
            ),
            curve={key: [point[key] for point in points] for key in points[0]},
            chosen=self.curve[self.threshold].figures(),
            table=self._table(),
        )

    def _setup(self) -> str:
        recipe = self.decoder.recipe
        part = "recording" if self.n_recordings > 1 else "third of the recording"
        return (
            f"A detector of {listing(recipe.classes[:-1])} on {len(recipe.channels)} channels; the "
            f"pretrained decoder counts for {self.prior_share:.0%}. Its threshold, "
            f"{self.threshold:.3f}, is for a false rate of {self.false_rate:g} a minute.\n"
            f"Each {part} was scored with weights and a threshold from the others."
        )

    def _verdict(self) -> list[str]:
        found, p = self.scores.figures(), self.scores.p_value()
        said = [
            f"Control is possible: luck seldom hits as often (p = {p:.1g})."
            if self.possible
            else f"Control is not possible with these recordings: luck could hit as often "
            f"(p = {p:.2f}). Record more trials, and check the markers and the electrodes."
        ]
        fired = binomial_interval(found["cued_rest"], max(self.scores.real.rest_cues, 1))
        if fired[0] > found["cued_rest_luck"]:
            said.append("It fires on cued rest more than by luck, so it may be reading the cue.")
        if self.flagged >= 0.05:
            said.append(f"{self.flagged:.0%} of the signal was flagged, and could give no command.")
        return said

    def _points(self) -> list[dict[str, float]]:
        """Give the thresholds, from the highest, that no other beats in hits and false commands."""
        points = [{"threshold": at, **card.figures()} for at, card in self.curve.items()]
        kept: list[dict[str, float]] = []
        most_false = 0.0
        for point in reversed(points):
            # A very low threshold is never fallen below, so it also fires seldom.
            most_false = max(most_false, point["false_per_minute"])
            if not kept or (
                point["hits"] > kept[-1]["hits"] and not point["false_per_minute"] < most_false
            ):
                same_rate = kept and kept[-1]["false_per_minute"] == point["false_per_minute"]
                kept[len(kept) - bool(same_rate) :] = [point]
        return kept

    def _table(self) -> list[dict[str, float]]:
        points = self._points()
        rows = {sum(point["false_per_minute"] <= rate for point in points) - 1 for rate in _RATES}
        return [points[row] for row in sorted(rows - {-1})]


def _finite(values: dict[str, float]) -> dict[str, float | None]:
    return {key: None if math.isnan(value) else value for key, value in values.items()}
