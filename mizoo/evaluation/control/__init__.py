"""Control without cues: fit a personal detector, set its threshold, and score commands."""

from mizoo.evaluation.control.result import ControlResult
from mizoo.evaluation.control.training import train_control

__all__ = ["ControlResult", "train_control"]
