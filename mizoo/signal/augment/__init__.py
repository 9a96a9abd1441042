"""Everything that makes more training trials."""

from mizoo._moved import former_names

__getattr__ = former_names(__name__)
