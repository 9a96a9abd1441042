"""The closed loop: cued trials with live feedback, which make a decoder of one's own."""

from mizoo.practice.protocol import Practice
from mizoo.practice.stand_ins import SimulatedPerson

__all__ = ["Practice", "SimulatedPerson"]
