"""Networks by name: plain modules from (batch, n_chans, n_times) to logits."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
