from .batches import Batch
from .corpus.loaders import CorpusBatch
from .modules.asynchronous import AsynchronousDataModule
from .modules.base import DataModule
from .modules.corpus import CorpusDataModule
from .modules.domain import DomainDataModule
from .modules.episodic import EpisodeBatch, EpisodicDataModule
from .modules.stream import StreamDataModule
from .modules.trial import TrialDataModule
from .splits import Split

__all__ = [
    "AsynchronousDataModule",
    "Batch",
    "CorpusBatch",
    "CorpusDataModule",
    "DataModule",
    "DomainDataModule",
    "EpisodeBatch",
    "EpisodicDataModule",
    "Split",
    "StreamDataModule",
    "TrialDataModule",
]
