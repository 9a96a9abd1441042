"""What a channel is: its name, its kind, its unit, and whether it works."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
