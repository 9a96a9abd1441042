"""The DataModule for labelled trials, which the others build on."""

import functools
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.data.batches import Batch, TrialSet
from mizoo.data.cache import cache_folder
from mizoo.data.recipes import (
    DEFAULT_BAND,
    DEFAULT_WINDOW,
    backbone_recipe,
    inherited_recipe,
    new_recipe,
)
from mizoo.data.sampling import BatchSampler
from mizoo.data.sources import Source
from mizoo.data.splits import Split, hold_out
from mizoo.decoder.foundation.backbone import Backbone
from mizoo.signal.alignment import normalize, pooled_covariance
from mizoo.signal.augment.batch import Augmentation
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials, same_length

log = logging.getLogger(__name__)


class TrialDataModule(LightningDataModule):
    """Trials from files or a public data set: cut once into a cache, split, and batched.

    A model that already has a Recipe, being pretrained or from a checkpoint, imposes it. If its
    network takes any length, `window` still applies, and ends where the trials do.

    Args:
        recordings: Paths or globs, or MNE objects.
        dataset: Instead of recordings: `eegmmidb`, or a MOABB class such as `BNCI2014_001`.
        subjects: The subjects to load, such as `[1, 2]` or `1-18`. By default, all.
        runs: The runs to load, in the same way.
        events: Marker names and their classes, as `T1=left_hand,T2=right_hand`. For a data set,
            its class names and what to call them.
        reading: Fields of `mizoo.io.ReadOptions`, such as `unit` and `rename`.
        extra: More data to train on only, each a mapping of the six arguments above. People
            held out of the same data set are left out of it.
        classes: The classes, in order. By default, those that the events name.
        channels: Names, or `sensorimotor`. By default, those of the first recording.
        sfreq: The rate to resample to. By default, that of the first recording.
        band: The pass band in Hz; null for none.
        window: Start and end of a trial, in seconds from its cue.
        normalize: `euclidean`, `global`, `channel`, `trial` or `none`; see `Recipe`.
        reference: `recorded` or `average`.
        required: Groups of channels, one of each being enough; see `Recipe`.
        split_by: `subject`, `session`, `recording`, `time`, or `auto`: subjects, unless they are
            fewer than 3.
        val: What to validate on: a share, or a list of names.
        test: What to test on, in the same way.
        augment: Augmentations of the training trials.
        batch_size: Trials per process and step.
        seed: For the split, the order of batches and augmentation.
        cache_dir: By default `$MIZOO_CACHE`, or the user's cache folder.
        baseline: Seconds from the cue of the rest before each trial; see `Recipe`.
        overlap: Whether a trial may run into the next cue; see `Recipe`.
    """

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
        band: tuple[float, float] | None = DEFAULT_BAND,
        window: tuple[float, float] = DEFAULT_WINDOW,
        normalize: str = "euclidean",
        reference: str = "recorded",
        required: list[list[str]] | None = None,
        split_by: str = "auto",
        val: float | list[int | str] = 0.0,
        test: float | list[int | str] = 0.0,
        augment: list[Augmentation] | None = None,
        batch_size: int = 64,
        seed: int = 0,
        cache_dir: str | None = None,
        baseline: tuple[float, float] | None = None,
        overlap: bool = True,
    ) -> None:
        super().__init__()
        self.source = Source(recordings, dataset, subjects, runs, events, reading)
        for key in (key for arguments in extra or () for key in arguments):
            check_option("key of `extra`", key, Source.__dataclass_fields__)
        self.extra = [Source(**arguments) for arguments in extra or ()]
        self.recipe_settings: dict[str, Any] = {
            "classes": classes,
            "channels": channels,
            "sfreq": sfreq,
            "band": band,
            "window": window,
            "normalize": normalize,
            "reference": reference,
            "required": required,
            "baseline": baseline,
            "overlap": overlap,
        }
        self.split_by, self.val, self.test = split_by, val, test
        self.augment = list(augment or ())
        self.batch_size, self.seed, self.cache_dir = batch_size, seed, cache_dir
        self._recipe: Recipe | None = None
        self._recordings: list[Trials] | None = None
        self._imposed: Split | None = None
        self._led: Backbone | None = None
        self._taught: list[tuple[Trials, Tensor]] = []

    @property
    def recipe(self) -> Recipe:
        """How trials are made from this data."""
        if self._recipe is None:
            self._recipe = new_recipe(self.source, self.recipe_settings)
        return self._recipe

    def load(self) -> list[Trials]:
        """Return the trials of each recording, in chronological order."""
        if self._recordings is None:
            self._recordings = self.source.load(self.recipe, cache_folder(self.cache_dir))
        return self._recordings

    def use(self, split: Split, recipe: Recipe | None = None) -> None:
        """Impose a split. Pass the Recipe that made its trials, if it is not this module's."""
        self._forget()
        self._imposed, self._recipe = split, recipe or self._recipe

    def teach(self, windows: Sequence[tuple[Trials, Tensor]]) -> None:
        """Train on these windows too, each with its row of class probabilities."""
        self.__dict__.pop("train_set", None)
        self._taught = list(windows)

    @functools.cached_property
    def split(self) -> Split:
        """Which trials play which part, `extra` data included."""
        split = self._imposed
        if split is None:
            rest, test = self.hold_out(self.load(), self.test)
            split = Split(*self.hold_out(rest, self.val), test)
        return (
            replace(split, train=split.train + self._extra_trials(split)) if self.extra else split
        )

    def hold_out(
        self, recordings: Sequence[Trials], amount: float | Sequence[int | str]
    ) -> tuple[list[Trials], list[Trials]]:
        """Divide recordings into kept and held out, as `split_by` says."""
        return hold_out(recordings, amount, self.split_by, self.seed, self.recipe.duration)

    @functools.cached_property
    def covariance(self) -> Tensor:
        """The mean covariance of the training trials, before augmentation."""
        if not any(map(len, self.split.train)):
            raise MizooError("--data.val and --data.test leave no trial to train on.")
        return pooled_covariance(trials.signals for trials in self.split.train if len(trials))

    def normalized(self, recordings: Sequence[Trials], labelled: bool = False) -> TrialSet:
        """Normalise each recording as the Recipe says, and join them."""
        how, reference = self.recipe.normalize, None
        if how in ("global", "channel"):
            reference = getattr(self._model, "reference", None)
            reference = self.covariance if reference is None else reference
        apply = functools.partial(normalize, how=how, reference=reference)
        return TrialSet(same_length(recordings), apply, cache_folder(self.cache_dir), labelled)

    @functools.cached_property
    def train_set(self) -> TrialSet:
        """The labelled training trials, augmented and normalised."""
        trials = self._expanded(epoch=0)
        labels = trials.y[: len(trials) - sum(len(part) for part, _ in self._taught)]
        counts = labels.bincount(minlength=len(self.recipe.classes)).tolist()
        by_class = dict(zip(self.recipe.classes, counts, strict=True))
        if absent := [name for name, count in by_class.items() if not count]:
            raise MizooError(
                f"The training set has no trial of {listing(absent)}. Check --data.events and "
                "--data.classes, or add a recording."
            )
        log.info("Training on %s trials.", listing(f"{n} {name}" for name, n in by_class.items()))
        return trials

    def loader(
        self, trials: TrialSet, shuffle: bool = False, on_epoch: Callable[[int], None] | None = None
    ) -> DataLoader[Batch]:
        """Batch a set. Under DDP each process gets its own share of every batch."""
        rank, size = self.process
        sampler = BatchSampler(
            len(trials), self.batch_size, shuffle, self.seed, rank, size, on_epoch
        )
        on_gpu = bool(self.trainer and self.trainer.strategy.root_device.type == "cuda")
        return DataLoader(trials, batch_size=None, sampler=sampler, pin_memory=on_gpu)

    def augmented(self, batch: Batch) -> Batch:
        """Apply the augmentations that work on batches."""
        x, y = batch.x, batch.y
        for augmentation in self.augment:
            x, y = augmentation.on_batch(x, y, self.recipe)
        return batch._replace(x=x, y=y)

    def prepare_data(self) -> None:
        self._follow_model()
        _ = self.split  # fills the cache, and refuses an impossible split before training starts

    def setup(self, stage: str | None = None) -> None:
        self._follow_model()

    def train_dataloader(self) -> Any:
        redraws = any(augmentation.redraw for augmentation in self.augment)
        return self.loader(self.train_set, shuffle=True, on_epoch=self._redraw if redraws else None)

    def val_dataloader(self) -> Any:
        if not self.split.val and self.trainer and self.trainer.state.fn == "fit":
            return []
        return self.loader(self.normalized(self.held_out("val")))

    def test_dataloader(self) -> Any:
        return self.loader(self.normalized(self.held_out("test")))

    def predict_dataloader(self) -> Any:
        return self.test_dataloader()

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        training = self.trainer is not None and self.trainer.training
        return self.augmented(batch) if training and isinstance(batch, Batch) else batch

    @property
    def process(self) -> tuple[int, int]:
        """This process's rank, and how many there are."""
        return (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)

    @property
    def _model(self) -> Any:
        return self.trainer.lightning_module if self.trainer else None

    def held_out(self, role: str) -> list[Trials]:
        """The `val` or `test` trials; all trials, if none are held out and none trained on."""
        if recordings := getattr(self.split, role):
            return recordings
        if self.split.val or self.split.test or "train_set" in self.__dict__ or self._imposed:
            raise MizooError(f"No trials are held out for that. Set --data.{role}, such as to 0.2.")
        return self.load()

    def _follow_model(self) -> None:
        trained = getattr(self._model, "recipe", None)
        backbone = getattr(self._model, "backbone", None)
        if isinstance(backbone, Backbone) and self._imposed is None and self._led is not backbone:
            self._forget()
            self._recipe = backbone_recipe(self.source, self.recipe_settings, backbone.recipe)
            self._recordings, self._led = None, backbone
        if not isinstance(trained, Recipe):
            return
        if self._recipe and replace(trained, classes=self._recipe.classes) == self._recipe:
            return
        if self._imposed is not None and self._recipe is not None:
            raise MizooError("The split's trials were made by another Recipe than the model's.")
        self._forget()
        self._recordings = None
        if self._imposed is None:
            if self._model.net.any_length:
                window = tuple(self.recipe_settings["window"])
                trained = trained if window == DEFAULT_WINDOW else trained.at(window)
                for source in (self.source, *self.extra):
                    source.shorten = True
            trained = inherited_recipe(self.source, self.recipe_settings, trained)
        self._recipe = trained

    def _forget(self) -> None:
        self._taught = []
        for cls in type(self).__mro__:
            for name, member in vars(cls).items():
                if isinstance(member, functools.cached_property):
                    self.__dict__.pop(name, None)

    def _extra_trials(self, split: Split) -> list[Trials]:
        held = {t.subject for t in split.val + split.test} - {t.subject for t in split.train}
        recordings = []
        for number, source in enumerate(self.extra, start=1):
            loaded = source.load(self.recipe, cache_folder(self.cache_dir))
            if source.dataset == self.source.dataset:
                recordings += [trials for trials in loaded if trials.subject not in held]
            else:
                recordings += [replace(t, subject=f"extra{number}-{t.subject}") for t in loaded]
        return recordings

    def _expanded(self, epoch: int) -> TrialSet:
        rng = np.random.default_rng([self.seed, epoch, 1])
        recordings = self.split.train
        for augmentation in self.augment:
            recordings = augmentation.expand(recordings, self.recipe, rng)
        if not self._taught:
            return self.normalized(recordings, labelled=True)
        rows = [torch.eye(len(self.recipe.classes))[t.labelled().labels] for t in recordings]
        windows = [replace(t, labels=found.argmax(1).numpy()) for t, found in self._taught]
        trials = self.normalized([*recordings, *windows], labelled=True)
        trials.targets = torch.cat([*rows, *(found for _, found in self._taught)])
        return trials

    def _redraw(self, epoch: int) -> None:
        if epoch > 0:  # the loader holds on to the set, so its contents are swapped
            vars(self.train_set).update(vars(self._expanded(epoch)))
