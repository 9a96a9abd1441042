"""The online extreme learning machine: its front ends and its classifiers."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
