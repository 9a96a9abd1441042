from . import plotting, statistics
from .auditing import audit
from .estimator import DecoderClassifier
from .results import Results
from .runner import run_benchmark
from .training import Trained

__all__ = [
    "DecoderClassifier",
    "Results",
    "Trained",
    "audit",
    "plotting",
    "run_benchmark",
    "statistics",
]
