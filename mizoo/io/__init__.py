"""Files, MNE objects, arrays and public data sets, all read into one `Recording` type."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
