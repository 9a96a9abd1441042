"""Checks of the arguments that the convolutional networks have in common."""

import math

from mizoo.common.errors import MizooError


def check_sizes(least: int = 1, **sizes: object) -> None:
    for name, size in sizes.items():
        if isinstance(size, bool) or not isinstance(size, int) or size < least:
            raise MizooError(f"{name} must be a whole number of at least {least}, not {size!r}.")


def check_positive(**values: object) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not (isinstance(value, int | float) and 0 < value < math.inf):
            raise MizooError(f"{name} must be a positive number, not {value!r}.")


def check_fractions(**values: object) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not (isinstance(value, int | float) and 0 <= value <= 1):
            raise MizooError(f"{name} must be a number from 0 to 1, not {value!r}.")
