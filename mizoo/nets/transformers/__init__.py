"""Transformers that attend across electrodes, across time, or both."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
