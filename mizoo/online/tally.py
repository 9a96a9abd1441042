"""Running totals of a stream's decisions, in constant memory."""

from collections import Counter
from dataclasses import dataclass, field

from mizoo.online.decision import Decision


@dataclass
class Tally:
    decisions: int = 0
    flagged: int = 0
    learned: int = 0
    scored: int = 0
    correct: int = 0
    unsure: int = 0
    commands: int = 0
    predicted: Counter[str] = field(default_factory=Counter)

    def __call__(self, decision: Decision) -> None:
        self.decisions += 1
        self.flagged += bool(decision.flags)
        self.learned += decision.learned
        self.unsure += decision.prediction is None and not decision.flags
        self.commands += decision.command is not None
        if decision.prediction is not None:
            self.predicted[decision.prediction] += 1
            self.scored += decision.label is not None
            self.correct += decision.label == decision.prediction

    def __str__(self) -> str:
        text = (
            f"{self.decisions} windows: {self.flagged} flagged, {self.unsure} below the threshold, "
            f"{self.learned} learned from."
        )
        text += f" Commands: {self.commands}." if self.commands else ""
        return f"{text} Correct: {self.correct} of {self.scored}." if self.scored else text
