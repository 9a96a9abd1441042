"""Delimited text: tables of samples or of events, and what each vendor writes in them."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
