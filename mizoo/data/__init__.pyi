from .domain import DomainDataModule
from .episodic import EpisodicDataModule
from .splits import Split
from .stream import StreamDataModule
from .trial import TrialDataModule
from .trial_set import Batch

__all__ = [
    "Batch",
    "DomainDataModule",
    "EpisodicDataModule",
    "Split",
    "StreamDataModule",
    "TrialDataModule",
]
