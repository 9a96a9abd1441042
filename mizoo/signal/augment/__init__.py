"""Everything that makes more training trials."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
