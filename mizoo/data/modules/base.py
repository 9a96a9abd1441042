"""What the DataModules share: their settings, following a model, and normalising."""

import abc
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader

from mizoo.common.errors import check_option
from mizoo.data.batches import Batch, TrialSet
from mizoo.data.cache import cache_folder
from mizoo.data.corpus.loaders import CorpusBatch
from mizoo.data.findings import cleaned, findings
from mizoo.data.recipes import Auto, HasNeeds, Needs
from mizoo.data.sampling import BatchSampler
from mizoo.data.sources import Source
from mizoo.data.splits import hold_out
from mizoo.decoder.decoder import Decoder
from mizoo.io.entry import Entry
from mizoo.signal.aligner import Aligner, pooled
from mizoo.signal.augment.batch import Augmentation
from mizoo.signal.recipe import Recipe
from mizoo.signal.screening import Limits
from mizoo.signal.trials import Trials


class Audited(NamedTuple):
    """The recordings to audit a Decoder on, their classes, and whether they were held out."""

    source: Source
    entries: list[Entry]
    classes: Sequence[str]
    held_out: bool


class DataModule(LightningDataModule, abc.ABC):
    """Trials from files or public data sets, cut once into a cache.

    A model that already has a Recipe, being pretrained or from a checkpoint, imposes it. If its
    network takes any length, `window` still applies, and ends where the trials do.

    A trial with an artefact teaches nothing, but is scored and predicted like any other.

    Args:
        recordings: Paths or globs, or MNE objects.
        dataset: Instead of recordings: `eegmmidb`, or a MOABB class such as `BNCI2014_001`.
        subjects: The subjects to load, such as `[1, 2]` or `1-18`. By default, all.
        runs: The runs to load, in the same way.
        events: Marker names and their classes, as `T1=left_hand,T2=right_hand`. For a data set,
            its class names and what to call them.
        reading: Fields of `mizoo.io.ReadOptions`, such as `unit` and `rename`.
        extra: More data to train on only, each a mapping of the six arguments above. People
            held out of the same data set are left out of it; all `recordings` count as one.
        classes: The classes, in order. By default, those that the events name.
        channels: Names, or `sensorimotor`. By default, those of the first recording.
        sfreq: The rate to resample to. By default, that of the first recording.
        band: The pass band in Hz; null for none. `auto` is the model's, or else 8 to 30.
        window: Start and end of a trial, in seconds from its cue. `auto` is the model's, or else
            0.5 to 3.5.
        normalize: `euclidean` (`auto`), `global`, `channel`, `trial` or `none`; see `Recipe`.
        reference: `recorded` (`auto`) or `average`.
        required: Groups of channels, one of each being enough; see `Recipe`.
        split_by: `subject`, `session`, `recording`, `time`, or `auto`: subjects, unless they are
            fewer than 3.
        val: What to validate on: a share, or a list of names.
        test: What to test on, in the same way.
        augment: Augmentations of the training trials.
        batch_size: Trials per process and step.
        seed: For the split, the order of batches and augmentation.
        cache_dir: By default `$MIZOO_CACHE`, or the user's cache folder.
        baseline: Seconds from the cue of the pre-cue baseline; see `Recipe`.
        overlap: Whether a trial may run into the next cue (`auto`: it may); see `Recipe`.
    """

    streamed = False
    """Whether the trials stay on disk, so that there is no `split` and no `train_set`."""

    def __init__(
        self,
        recordings: Any = None,
        dataset: str | None = None,
        subjects: int | str | list[int | str] | None = None,
        runs: int | str | list[int | str] | None = None,
        events: dict[Any, str] | str | None = None,
        reading: dict[str, Any] | None = None,
        extra: list[dict[str, Any]] | None = None,
        classes: list[str] | str | None = None,
        channels: list[str] | str | None = None,
        sfreq: float | None = None,
        band: tuple[float, float] | Auto | None = "auto",
        window: tuple[float, float] | Auto = "auto",
        normalize: str = "auto",
        reference: str = "auto",
        required: list[list[str]] | None = None,
        split_by: str = "auto",
        val: float | list[int | str] = 0.0,
        test: float | list[int | str] = 0.0,
        augment: list[Augmentation] | None = None,
        batch_size: int = 64,
        seed: int = 0,
        cache_dir: str | None = None,
        baseline: tuple[float, float] | None = None,
        overlap: bool | Auto = "auto",
    ) -> None:
        super().__init__()
        self.source = Source(recordings, dataset, subjects, runs, events, reading)
        for key in (key for arguments in extra or () for key in arguments):
            check_option("key of `extra`", key, Source.__dataclass_fields__)
        self.extra = [Source(**arguments) for arguments in extra or ()]
        fields: dict[str, Any] = {
            "classes": classes,
            "channels": channels,
            "sfreq": sfreq,
            "band": band,
        }
        fields |= {"window": window, "normalize": normalize, "reference": reference}
        fields |= {"required": required, "baseline": baseline, "overlap": overlap}
        self.recipe_settings: dict[str, Any] = {
            name: value
            for name, value in fields.items()
            if not (isinstance(value, str) and value == "auto")
            and (value is not None or name == "band")
        }
        """The fields of the Recipe that were given, and no others."""
        self.split_by, self.val, self.test = split_by, val, test
        self.augment = list(augment or ())
        self.batch_size, self.seed, self.cache_dir = batch_size, seed, cache_dir
        self._recipe: Recipe | None = None
        self._followed = Needs()
        self._limits = Limits()

    @property
    @abc.abstractmethod
    def recipe(self) -> Recipe:
        """How trials are made from this data."""

    @functools.cached_property
    @abc.abstractmethod
    def covariance(self) -> Tensor:
        """The mean covariance of the clean training trials, before augmentation."""

    @abc.abstractmethod
    def own_recordings(self, any_length: bool) -> Iterator[tuple[CorpusBatch, float]]:
        """Yield this rank's training recordings, augmented, each with the weight of its trials."""

    @abc.abstractmethod
    def trained_on(self) -> list[dict[str, Any]]:
        """For a model card: the `sources`, `n_subjects` and `n_trials` of each training set."""

    @abc.abstractmethod
    def scores(self, decoder: Decoder) -> list[dict[str, Any]]:
        """For a model card: decode whatever is held out, as `mizoo decode` would."""

    @abc.abstractmethod
    def audited(self) -> Audited:
        """Choose recordings that were held out whole, or else some that were trained on."""

    @property
    def fingerprints(self) -> np.ndarray:
        """Those of the trials whose labels are learned, for `Decoder.remember`."""
        return np.empty(0, np.int64)

    @property
    def names(self) -> list[str]:
        """The data sets that `CorpusBatch.dataset` counts."""
        return []

    @property
    def process(self) -> tuple[int, int]:
        """This process's rank, and how many there are."""
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    def follow(self, needs: Needs) -> None:
        """Make trials as a model needs them. Under a Trainer, `setup` does this."""
        if (limits := needs.limits or Limits()) != self._limits:
            self._forget()
            self._limits = limits
        if self._is_stale(needs):
            self._start_anew(needs)

    def setup(self, stage: str | None = None) -> None:
        self.follow(self._needs)

    def hold_out(
        self, recordings: Sequence[Trials], amount: float | Sequence[int | str]
    ) -> tuple[list[Trials], list[Trials]]:
        """Divide recordings into kept and held out, as `split_by` says."""
        return hold_out(recordings, amount, self.split_by, self.seed, self.recipe.duration)

    def normalized(
        self, recordings: Sequence[Trials], labelled: bool = False, n_times: int | None = None
    ) -> TrialSet:
        """Normalise each recording as the Recipe says, and join them. See `TrialSet`."""
        return TrialSet(recordings, self._aligner, cache_folder(self.cache_dir), labelled, n_times)

    def loader(
        self, trials: TrialSet, shuffle: bool = False, on_epoch: Callable[[int], None] | None = None
    ) -> DataLoader[Batch]:
        """Batch a set. Under DDP each process gets its own share of every batch."""
        sampler = BatchSampler(
            len(trials), self.batch_size, shuffle, self.seed, *self.process, on_epoch, trials.breaks
        )
        return DataLoader(trials, batch_size=None, sampler=sampler, pin_memory=self._on_gpu)

    def augmented(self, batch: Any) -> Any:
        """Apply the augmentations that work on batches."""
        x, y = batch.x, batch.y
        for augmentation in self.augment:
            x, y = augmentation.on_batch(x, y, self.recipe)
        return batch._replace(x=x, y=y)

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        training = self.trainer is not None and self.trainer.training
        ours = isinstance(batch, Batch | CorpusBatch)
        return self.augmented(batch) if training and ours else batch

    @property
    def _needs(self) -> Needs:
        """What the Trainer's model needs now: training gives it a Recipe and a reference."""
        model = self.trainer.lightning_module if self.trainer else None
        return model.needs() if isinstance(model, HasNeeds) else self._followed

    @property
    def _screen(self) -> Aligner:
        """An Aligner that is good for `findings` alone, as it may lack its reference."""
        return Aligner(self.recipe, limits=self._limits)

    @property
    def _aligner(self) -> Aligner:
        reference = None
        if self.recipe.normalize in ("global", "channel"):
            reference = self._needs.reference
            reference = self.covariance if reference is None else reference
        return Aligner(self.recipe, reference, limits=self._limits)

    @property
    def _on_gpu(self) -> bool:
        return bool(self.trainer and self.trainer.strategy.root_device.type == "cuda")

    def _pooled(self, recordings: Iterable[Trials]) -> Tensor:
        screen = self._screen
        return pooled(findings(trials, screen) for trials in recordings if len(trials))

    def _cleaned(self, recordings: Iterable[Trials]) -> list[Trials]:
        screen = self._screen
        return [
            kept for trials in recordings if len(trials) and len(kept := cleaned(trials, screen))
        ]

    def _is_stale(self, needs: Needs) -> bool:
        trained, own, before = needs.recipe, self._recipe, self._followed
        if trained and own and replace(trained, classes=own.classes) == own:
            # A model that has just been trained here is scored on trials that were cut alike.
            return needs.any_length != before.any_length and "train_set" not in vars(self)
        return trained != before.recipe or needs.backbone is not before.backbone

    def _start_anew(self, needs: Needs) -> None:
        self._forget()
        self._recipe, self._followed = None, needs

    def _forget(self, *kept: str) -> None:
        for cls in type(self).__mro__:
            for name, member in vars(cls).items():
                if isinstance(member, functools.cached_property) and name not in kept:
                    self.__dict__.pop(name, None)
