"""Benchmarks, their statistics and reports, the artefact audit, and a scikit-learn estimator."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
