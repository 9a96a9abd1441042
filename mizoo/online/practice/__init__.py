"""The closed loop: cued trials with live feedback, which make a decoder of one's own."""

from mizoo.online.practice.protocol import Practice
from mizoo.online.practice.stand_ins import SimulatedPerson

__all__ = ["Practice", "SimulatedPerson"]
