"""Arrays that say little of themselves: in memory, and in NumPy and MATLAB files."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
