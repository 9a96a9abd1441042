from . import plotting, statistics
from .auditing.verdict import audit
from .benchmark.results import Results
from .benchmark.runner import run_benchmark
from .benchmark.training import Trained
from .estimator import DecoderClassifier

__all__ = [
    "DecoderClassifier",
    "Results",
    "Trained",
    "audit",
    "plotting",
    "run_benchmark",
    "statistics",
]
