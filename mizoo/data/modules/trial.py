"""The DataModule for labelled trials that are loaded whole, which most others build on."""

import functools
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, listing
from mizoo.data.batches import TrialSet
from mizoo.data.cache import cache_folder
from mizoo.data.corpus.loaders import CorpusBatch
from mizoo.data.findings import unlabel_flagged
from mizoo.data.modules.base import Audited, DataModule
from mizoo.data.recipes import Needs, resolve_recipe
from mizoo.data.sources import Source
from mizoo.data.splits import Split
from mizoo.decoder.card_scores import held_out_scores
from mizoo.decoder.decoder import Decoder
from mizoo.signal.augment.batch import Augmentation
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials, same_length
from mizoo.zoo.credits import OWN_RECORDINGS

log = logging.getLogger(__name__)


class TrialDataModule(DataModule):
    """Trials from files or a public data set: cut once into a cache, split, and batched."""

    _imposed: Split | None = None
    _soft_targets: Sequence[tuple[Trials, Tensor]] = ()

    @property
    def recipe(self) -> Recipe:
        if self._recipe is None:
            self._recipe = resolve_recipe(self.source, self.recipe_settings, self._followed)
        return self._recipe

    @property
    def epoching(self) -> Epoching:
        """The Recipe, whose window yields to short trials if a trained model takes any length."""
        return Epoching(self.recipe, shorten=self._followed.any_length)

    def load(self) -> list[Trials]:
        """Return the trials of each recording, in chronological order."""
        return self._recordings

    def use(self, split: Split, recipe: Recipe | None = None) -> None:
        """Impose a split. Pass the Recipe that made its trials, if it is not this module's."""
        self._forget("_recordings")
        self._imposed, self._recipe = split, recipe or self._recipe

    def add_soft_targets(self, windows: Sequence[tuple[Trials, Tensor]]) -> None:
        """Train on these windows too, each with its row of class probabilities."""
        self.__dict__.pop("train_set", None)
        screen, self._soft_targets = self._screen, []
        for part, rows in (pair for pair in windows if len(pair[0])):
            part = unlabel_flagged(replace(part, labels=rows.argmax(1).numpy()), screen)
            self._soft_targets.append((part, rows[torch.from_numpy(part.labels >= 0)]))

    teach = add_soft_targets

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

    @functools.cached_property
    def covariance(self) -> Tensor:
        if not any(map(len, self.split.train)):
            raise MizooError("--data.val and --data.test leave no trial to train on.")
        return self._pooled(self.split.train)

    @functools.cached_property
    def train_set(self) -> TrialSet:
        """The clean, labelled training trials, augmented and normalised."""
        pairs = zip(filter(len, self.split.train), self._teaching, strict=True)
        lost = [(given.name, int((given.labels != own.labels).sum())) for given, own in pairs]
        if n_lost := sum(count for _, count in lost):
            log.log(
                logging.INFO if self._imposed else logging.WARNING,  # a benchmark has many folds
                "Leaving %d of %d trials out of training, for artefacts or failed electrodes: %s.",
                n_lost,
                sum(int((part.labels >= 0).sum()) for part in self.split.train),
                listing((f"{count} of {name}" for name, count in lost if count), 4),
            )
        trials = self._expanded(epoch=0)
        labels = trials.y[: len(trials) - sum(len(rows) for _, rows in self._soft_targets)]
        counts = labels.bincount(minlength=len(self.recipe.classes)).tolist()
        by_class = dict(zip(self.recipe.classes, counts, strict=True))
        if absent := [name for name, count in by_class.items() if not count]:
            raise MizooError(
                f"The training set has no {'clean ' * bool(n_lost)}trial of {listing(absent)}. "
                "Check --data.events and --data.classes, or add a recording."
            )
        log.info("Training on %s trials.", listing(f"{n} {name}" for name, n in by_class.items()))
        return trials

    def held_out(self, role: str) -> list[Trials]:
        """The `val` or `test` trials; all trials, if none are held out and none trained on."""
        if recordings := getattr(self.split, role):
            return recordings
        if self.split.val or self.split.test or "train_set" in self.__dict__ or self._imposed:
            raise MizooError(f"No trials are held out for that. Set --data.{role}, such as to 0.2.")
        return self.load()

    def own_recordings(self, any_length: bool) -> Iterator[tuple[CorpusBatch, float]]:
        trials, (rank, world_size) = self.train_set, self.process
        every_class = torch.ones(1, len(self.recipe.classes), dtype=torch.bool)
        rows = torch.arange(len(trials)).split(trials.recording.bincount().tolist())
        for own in rows[rank::world_size]:
            x, y, *_ = self.augmented(trials[own])
            yield CorpusBatch(x, y, torch.zeros_like(own), every_class.expand(len(own), -1)), 1.0

    @property
    def fingerprints(self) -> np.ndarray:
        learned = self.split.train + self._target
        found = [t.fingerprints[t.labels >= 0] for t in learned if t.fingerprints is not None]
        return np.concatenate([super().fingerprints, *found])

    def trained_on(self) -> list[dict[str, Any]]:
        names = [source.dataset or OWN_RECORDINGS for source in (self.source, *self.extra)]
        return [
            {
                "sources": list(dict.fromkeys(names)),
                "n_subjects": len({trials.subject for trials in self.split.train}),
                "n_trials": sum(int((trials.labels >= 0).sum()) for trials in self._teaching),
            }
        ]

    def scores(self, decoder: Decoder) -> list[dict[str, Any]]:
        split = self.split
        held = split.test or split.val
        people = {trials.subject for trials in held}
        seen = people & {trials.subject for trials in split.train + split.support}
        protocol = "held-out trials of the training people" if seen else "held-out people"
        if not split.test:
            protocol += ", watched during training"
        entries = held_out_scores(decoder, held, protocol, self.source.dataset)
        if people & {trials.subject for trials in split.target}:
            for entry in entries:
                entry["uses"] = "all unlabelled trials, in training (transductive)"
        return entries

    def audited(self) -> Audited:
        trained = {trials.name for trials in self.split.train}
        held = {trials.name for trials in self.split.test or self.split.val} - trained
        entries = [entry for entry in self.source.entries if entry.name in (held or trained)]
        return Audited(self.source, entries, self.recipe.classes, bool(held))

    def prepare_data(self) -> None:
        self.follow(self._needs)
        _ = self.split  # fills the cache, and refuses an impossible split before training starts

    def train_dataloader(self) -> Any:
        return self.loader(self.train_set, shuffle=True, on_epoch=self._on_epoch)

    def val_dataloader(self) -> Any:
        if not self.split.val and self.trainer and self.trainer.state.fn == "fit":
            return []
        return self.loader(self.normalized(self.held_out("val")))

    def test_dataloader(self) -> Any:
        return self.loader(self.normalized(self.held_out("test")))

    def predict_dataloader(self) -> Any:
        return self.test_dataloader()

    @functools.cached_property
    def _recordings(self) -> list[Trials]:
        return self._load(self.source)

    @functools.cached_property
    def _teaching(self) -> list[Trials]:
        screen = self._screen
        return [unlabel_flagged(trials, screen) for trials in self.split.train if len(trials)]

    @property
    def _target(self) -> list[Trials]:
        """The recordings that are learned from besides `split.train`."""
        return []

    @property
    def _n_times(self) -> int | None:
        """The length that all trials which are learned from are cut to."""
        return min((t.signals.shape[-1] for t in self.split.train + self._target), default=None)

    @property
    def _on_epoch(self) -> Callable[[int], None] | None:
        return self._redraw if any(augmentation.redraw for augmentation in self.augment) else None

    def _load(self, source: Source) -> list[Trials]:
        return source.load(self.epoching, cache_folder(self.cache_dir))

    def _start_anew(self, needs: Needs) -> None:
        if self._imposed is None:
            super()._start_anew(needs)
        elif self._recipe is None:
            self._recipe, self._followed = needs.recipe, needs
        elif needs.recipe and replace(needs.recipe, classes=self._recipe.classes) != self._recipe:
            raise MizooError("The split's trials were made by another Recipe than the model's.")

    def _forget(self, *kept: str) -> None:
        super()._forget(*kept)
        self._soft_targets = ()

    def _extra_trials(self, split: Split) -> list[Trials]:
        held = {t.subject for t in split.val + split.test} - {t.subject for t in split.train}
        recordings = []
        for number, source in enumerate(self.extra, start=1):
            loaded = self._load(source)
            if source.dataset == self.source.dataset:
                recordings += [trials for trials in loaded if trials.subject not in held]
            else:
                recordings += [replace(t, subject=f"extra{number}-{t.subject}") for t in loaded]
        return recordings

    def _expanded(self, epoch: int) -> TrialSet:
        rng = np.random.default_rng([self.seed, epoch, 1])
        recordings = self._teaching
        if any(type(item).expand is not Augmentation.expand for item in self.augment):
            # Copies and splices would spread what is wrong with a trial.
            recordings = same_length(self._cleaned(recordings), self._n_times)
        for augmentation in self.augment if recordings else ():
            recordings = augmentation.expand(recordings, self.recipe, rng)
        windows = [part for part, _ in self._soft_targets]
        trials = self.normalized([*recordings, *windows], True, self._n_times)
        if windows:
            rows = [torch.eye(len(self.recipe.classes))[t.labelled().labels] for t in recordings]
            trials.targets = torch.cat([*rows, *(found for _, found in self._soft_targets)])
        return trials

    def _redraw(self, epoch: int) -> None:
        if epoch > 0:  # the loader holds on to the set, so its contents are swapped
            vars(self.train_set).update(vars(self._expanded(epoch)))
