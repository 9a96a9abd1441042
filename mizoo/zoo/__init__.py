"""Decoder folders as plain files: the catalogue, model cards and the Hub. Needs no torch."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
