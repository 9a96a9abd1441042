"""How a Decoder adapts and decides: plain data that is stored with it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any

from mizoo.common.errors import MizooError, check_option
from mizoo.decoder.commands import CommandRule
from mizoo.signal.recipe import Recipe
from mizoo.signal.screening import Limits


@dataclass(frozen=True)
class Policy:
    """The settings that shape a Decoder's answers, besides its Recipe and its network.

    The numbers were set by hand on the EEGMMIDB folds.

    Attributes:
        idle: Whether sliding windows say `rest`, if that is one of three or more classes, until
            another has enough evidence.
        limits: When a trial or an electrode is flagged.
        commands: How probabilities become commands, if that was fitted to a person.
        ridge: How far calibration trusts the logits of a network with no calibration of its own.
        feedback_trials: How many trials of each class feedback remembers, so that a run of one
            class cannot crowd out the others.
        feature_variance: How far a person's logits may differ along a typical trial's features.
        bias_variance: How far their biases may differ.
        refresh_growth: Feedback measures its trials anew when their number has grown by this.
    """

    idle: bool = False
    limits: Limits = Limits()  # noqa: RUF009  (it is frozen)
    commands: CommandRule | None = None
    ridge: float = 8.0
    feedback_trials: int = 60
    feature_variance: float = 0.5
    bias_variance: float = 0.1
    refresh_growth: float = 1.5

    def __post_init__(self) -> None:
        for field in fields(self):
            value = vars(self)[field.name]
            if field.type is bool and not isinstance(value, bool):
                raise MizooError(f"{field.name} must be true or false, not {value!r:.80}.")
            numeric = field.type in (int, float)
            if numeric and (type(value) not in (int, field.type) or not 0 < value < math.inf):
                raise MizooError(f"{field.name} must be a positive number, not {value!r:.80}.")

    @classmethod
    def usual(cls, recipe: Recipe) -> "Policy":
        """Give the policy of a Decoder that states none, as folders before version 3 do not."""
        return cls(idle=recipe.baseline is not None)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Policy":
        for key in values:
            check_option("policy key", key, [field.name for field in fields(cls)])
        parts = {"limits": Limits, "commands": CommandRule}
        built = {key: kind(**values[key]) for key, kind in parts.items() if values.get(key)}
        return cls(**{**values, **built})
