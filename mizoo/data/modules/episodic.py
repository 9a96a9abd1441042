"""The DataModule for few-shot learning: steps of N-way K-shot episodes."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from mizoo.common.errors import MizooError, check_option
from mizoo.data.batches import TrialSet
from mizoo.data.episodes import CONSTRAINTS, EpisodeDrawer, EpisodePlan
from mizoo.data.modules.trial import TrialDataModule
from mizoo.signal.augment.batch import (
    Augmentation,
    ChannelGain,
    Mirror,
    mirror_channels,
    mirror_classes,
)
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN, Trials

log = logging.getLogger(__name__)

_VALIDATION_STEPS = 20  # set by hand


class Episode(NamedTuple):
    """One episode by itself. The support is in recorded order, with its classes interleaved."""

    support_x: Tensor
    support_y: Tensor
    query_x: Tensor
    query_y: Tensor


class EpisodeBatch(NamedTuple):
    """The episodes of one step. Each trial appears once, so it needs embedding only once.

    Attributes:
        x: Normalised trials, `(n_trials, n_chans, n_times)`.
        y: Their indices into the Recipe's classes.
        position: Their places in the set. Within a subject, that is recorded order.
        subject: A number per person.
        support: Rows of `x`, `(n_episodes, ways * shots)`, each in recorded order.
        support_y: Their classes, from 0 to `ways - 1`. With all classes in play, these are `y`'s.
        query: Rows of `x`, `(n_queries,)`.
        query_y: Their classes, numbered as the support's.
        episode: The episode of each query.
        ways: Classes in an episode.
        step: The number of this step, counted across epochs.
    """

    x: Tensor
    y: Tensor
    position: Tensor
    subject: Tensor
    support: Tensor
    support_y: Tensor
    query: Tensor
    query_y: Tensor
    episode: Tensor
    ways: int
    step: int

    def episodes(self) -> Iterator[Episode]:
        """Yield each episode with copies of its trials, for a model that takes one at a time."""
        for number, (rows, labels) in enumerate(zip(self.support, self.support_y, strict=True)):
            own = self.episode == number
            yield Episode(self.x[rows], labels, self.x[self.query[own]], self.query_y[own])


class EpisodeSampler(DistributedSampler[Any]):
    """Yields a step's number and plan, which depend only on the seed, the step and the rank.

    Being a DistributedSampler, it is left alone by Lightning, which calls its `set_epoch`.
    Elsewhere the epoch advances after each full pass.

    Args:
        drawer: Gives the drawer of an epoch.
        steps: Steps in an epoch, on every process.
        seed: The same on every process.
        rank: This process.
        first_step: Where a resumed run takes up.
    """

    def __init__(
        self,
        drawer: Callable[[int], EpisodeDrawer],
        steps: int,
        seed: int = 0,
        rank: int = 0,
        first_step: int = 0,
    ) -> None:
        super().__init__(range(steps), num_replicas=1, rank=0, seed=seed)  # type: ignore[arg-type]
        self.drawer, self.rank, self.first_step = drawer, rank, first_step

    def __iter__(self) -> Iterator[tuple[int, EpisodePlan]]:
        drawer, start = self.drawer(self.epoch), self.epoch * len(self)
        for step in range(max(start, self.first_step), start + len(self)):
            yield step, drawer.draw(np.random.default_rng([self.seed, step, self.rank]))
        self.epoch += 1


class _EpisodeSet(Dataset[EpisodeBatch]):
    def __init__(self, trials: TrialSet, ways: int) -> None:
        self.trials, self.ways = trials, ways

    def __getitem__(self, drawn: tuple[int, EpisodePlan]) -> EpisodeBatch:
        step, plan = drawn
        batch = self.trials[plan.trials]
        rows = {key: torch.from_numpy(a) for key, a in plan._asdict().items() if key != "trials"}
        return EpisodeBatch(
            batch.x, batch.y, batch.position, batch.subject, **rows, ways=self.ways, step=step
        )


class MirroredPeople(Augmentation):
    """Adds each person's mirror image as another person, so that episodes stay consistent."""

    def expand(
        self, trials: list[Trials], recipe: Recipe, rng: np.random.Generator
    ) -> list[Trials]:
        channels = mirror_channels(recipe.channels)
        classes = np.array([*mirror_classes(recipe.classes), UNKNOWN])
        return trials + [
            replace(
                part.transformed(lambda signals: signals[:, channels]),
                labels=classes[part.labels],
                subject=f"{part.subject} mirrored",
            )
            for part in trials
        ]


class EpisodicDataModule(TrialDataModule):
    """Trains and validates on `EpisodeBatch`es; tests and predicts on plain batches of trials.

    A step holds `pools * episodes_per_pool` episodes. A pool is about one episode's worth of
    trials, which its episodes divide into support and queries in different ways. Under DDP each
    process draws its own. `Mirror` and `ChannelGain` alter whole people here, not single trials,
    so that a support set still describes its queries.

    Args:
        ways: Classes in an episode (N). By default, all.
        shots: Support trials of each class (K).
        queries: Queries in an episode, or fewer if a subject runs short. By default, N times K.
        constraint: `none` mixes subjects; `subject` keeps an episode to one (constraint A);
            `chronological` also puts every query after all of the support (constraint B).
        gap: Under `chronological`, the trials left out between support and queries.
        pools: Pools in a step, each from a subject drawn anew.
        episodes_per_pool: Episodes that share a pool.
        ordered: Keep the support in recorded order. False shuffles it, as a control.
        steps_per_epoch: Steps between validations and checkpoints.
    """

    def __init__(
        self,
        ways: int | None = None,
        shots: int = 10,
        queries: int | None = None,
        constraint: str = "subject",
        gap: int = 0,
        pools: int = 1,
        episodes_per_pool: int = 1,
        ordered: bool = True,
        steps_per_epoch: int = 100,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_option("constraint", constraint, CONSTRAINTS)
        if steps_per_epoch < 1:
            raise MizooError(f"steps_per_epoch must be 1 or more, not {steps_per_epoch}.")
        self.ways, self.shots, self.queries = ways, shots, queries
        self.constraint, self.gap, self.ordered = constraint, gap, ordered
        self.pools, self.episodes_per_pool = pools, episodes_per_pool
        self.steps_per_epoch = steps_per_epoch
        self.augment = [MirroredPeople() if isinstance(a, Mirror) else a for a in self.augment]
        self._next_step = self._resume_at = 0

    def train_dataloader(self) -> Any:
        trials, first = self.train_set, self._drawer(self.train_set)

        def drawer(epoch: int) -> EpisodeDrawer:
            if self._on_epoch is None:
                return first
            self._redraw(epoch)
            return self._drawer(trials)

        rank, _ = self.process
        sampler = EpisodeSampler(drawer, self.steps_per_epoch, self.seed, rank, self._resume_at)
        self._resume_at = 0
        return DataLoader(_EpisodeSet(trials, first.ways), batch_size=None, sampler=sampler)

    def val_dataloader(self) -> Any:
        """The same episodes every time and on every process, so that scores can be compared."""
        if not self.split.val:
            return super().val_dataloader()
        trials = self.normalized(self.split.val, labelled=True)
        try:
            drawer = self._drawer(trials)
        except MizooError:
            log.warning("Too few validation trials for episodes: scoring with the stored support.")
            return super().val_dataloader()
        rng = np.random.default_rng(self.seed)
        plans = [(step, drawer.draw(rng)) for step in range(_VALIDATION_STEPS)]
        sampler = _EveryProcess(plans, num_replicas=1, rank=0)  # type: ignore[arg-type]
        return DataLoader(_EpisodeSet(trials, drawer.ways), batch_size=None, sampler=sampler)

    def on_after_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
        if not (isinstance(batch, EpisodeBatch) and self.trainer and self.trainer.training):
            return batch
        self._next_step = batch.step + 1
        x = batch.x
        for augmentation in self.augment:
            if isinstance(augmentation, ChannelGain):
                x = augmentation.by_group(x, batch.subject)
                continue
            x, y = augmentation.on_batch(x, batch.y, self.recipe)
            if y is not batch.y and not torch.equal(y, batch.y):
                raise MizooError(
                    f"{type(augmentation).__name__} changes labels within a batch, which would "
                    "break its episodes. Remove it from --data.augment."
                )
        return batch._replace(x=x)

    def state_dict(self) -> dict[str, Any]:
        return {"next_step": self._next_step}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._next_step = self._resume_at = state_dict["next_step"]

    def _gap(self) -> int:
        return self.gap

    def _drawer(self, trials: TrialSet) -> EpisodeDrawer:
        return EpisodeDrawer(
            trials.y.numpy(),
            trials.subject.numpy(),
            len(self.recipe.classes),
            ways=self.ways,
            shots=self.shots,
            queries=self.queries,
            constraint=self.constraint,
            gap=self._gap(),
            pools=self.pools,
            episodes_per_pool=self.episodes_per_pool,
            ordered=self.ordered,
        )


class _EveryProcess(DistributedSampler[Any]):
    """Yields its items as they are. Lightning would share out any other kind of sampler."""

    def __iter__(self) -> Iterator[Any]:
        return iter(self.dataset)
