"""Decode motor imagery from EEG with pretrained decoders and PyTorch Lightning."""

import sys

import lazy_loader

from mizoo._moved import Redirect

sys.meta_path.insert(0, Redirect())

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
