"""TERL, and the few-shot networks that it is compared with."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
