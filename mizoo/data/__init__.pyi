from .asynchronous import AsynchronousDataModule
from .domain import DomainDataModule
from .episodic import EpisodeBatch, EpisodicDataModule
from .splits import Split
from .stream import StreamDataModule
from .trial import TrialDataModule
from .trial_set import Batch

__all__ = [
    "AsynchronousDataModule",
    "Batch",
    "DomainDataModule",
    "EpisodeBatch",
    "EpisodicDataModule",
    "Split",
    "StreamDataModule",
    "TrialDataModule",
]
