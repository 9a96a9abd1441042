"""The artefact audit: does a decoder read the motor cortex, or the eyes and muscles?"""

from mizoo.common.moved import former_names

__getattr__ = former_names(__name__)
