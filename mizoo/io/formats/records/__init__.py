"""Binary files of fixed-size records, read a stretch at a time and without MNE."""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
