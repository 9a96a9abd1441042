"""The DataModule for many data sets at once, which may differ in everything but being EEG."""

import functools
import itertools
import logging
import math
import os
import uuid
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, distributed

from mizoo.common.errors import MizooError, listing
from mizoo.data.cache import cache_folder
from mizoo.data.corpus.loaders import BalancedLoader, CorpusBatch, WholeLoader
from mizoo.data.corpus.members import Member, default_datasets, read_members, show
from mizoo.data.corpus.preparation import Record, people_of, prepare, report
from mizoo.data.corpus.roles import check_amount, hold_out_people, shares
from mizoo.data.modules.base import Audited, DataModule
from mizoo.data.recipes import Needs, name_list, resolve_recipe
from mizoo.data.sources import Source, in_usual_order
from mizoo.decoder.card_scores import decoded, score_entry, uses_of
from mizoo.decoder.decoder import Decoder
from mizoo.io.channels.names import SENSORIMOTOR
from mizoo.signal.augment.batch import Augmentation
from mizoo.signal.cues import USUAL_CLASSES
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN, Trials, same_length

log = logging.getLogger(__name__)

DEFAULT_SFREQ = 128.0
_HAND_AREAS = (("C3", "CP3", "C1"), ("C4", "CP4", "C2"))
_MOST_WORKERS = 4  # each holds a whole subject, which can take gigabytes
_AUDITED_PEOPLE = 12  # set by hand: enough for a verdict, in minutes
_SAMPLE = 64  # recordings that stand for the corpus in a mean covariance


class CorpusDataModule(DataModule):
    """Trials of data sets that differ in montage, rate, reference, trial length and classes.

    They stay on disk. Absent channels are zeros, and each window ends where its trials do. `val`
    and `test` take a share of each data set's people (or of the data sets, with `split_by:
    dataset`), or names such as `[Cho2017, PhysionetMI/3]`. By default, `channels` are the
    sensorimotor ones, of which one on each side is required, and `sfreq` is 128.

    Args:
        datasets: Each a data set's name, or a mapping of `dataset` or `recordings` and any of
            `subjects`, `runs`, `events`, `reading`, `classes`, `window`, `name` and `people` (the
            name of another data set of the same people). By default, MOABB's motor-imagery sets.
        shareable: Leave out the data sets whose licence forbids sharing derived work.
        balance: From 0, where every person counts equally, to 1, where every data set does. At
            0.5, a data set counts as the square root of its number of people.
        workers: Processes that prepare, and threads that read, for each rank. By default, its
            share of the cores, up to 4.
    """

    streamed = True

    def __init__(
        self,
        datasets: list[str | dict[str, Any]] | None = None,
        shareable: bool = False,
        balance: float = 0.5,
        workers: int | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if not 0 <= balance <= 1:
            raise MizooError(f"balance must lie between 0 and 1, not {balance!r}.")
        if self.batch_size < 1 or (workers is not None and workers < 1):
            raise MizooError("batch_size and workers must be at least 1.")
        single = {key: getattr(self.source, key) for key in ("recordings", "dataset")}
        single = {key: value for key, value in single.items() if value is not None}
        if self.extra or (single and datasets is not None):
            raise MizooError("List all of the data in --data.datasets, and nowhere else.")
        self.datasets: Any = [single] if single else datasets
        self.shareable, self.balance, self.workers = shareable, balance, workers

    @functools.cached_property
    def members(self) -> dict[str, Member]:
        """The data sets, by name."""
        listed = default_datasets() if self.datasets is None else self.datasets
        members = read_members(listed, self.source)
        closed = [m for m in members if m.source.facts and m.source.facts.forbids_sharing]
        members = [member for member in members if not (self.shareable and member in closed)]
        if self.process[0] == 0:
            show(members)
            held = [
                name for part in (self.val, self.test) if isinstance(part, list) for name in part
            ]
            if names := [m.name for m in closed if m in members and m.name not in held]:
                log.warning(
                    "The licence of %s forbids sharing derived work. To train weights that you "
                    "can publish, add --data.shareable true.",
                    listing(names),
                )
        return {member.name: member for member in members}

    @property
    def names(self) -> list[str]:
        return list(self.members)

    @functools.cached_property
    def roles(self) -> dict[str, list[Record]]:
        """The recordings to `train`, `val`idate and `test` on. The first use prepares them."""
        cohorts = {name: member.people for name, member in self.members.items()}
        for amount in (self.val, self.test):  # before hours of preparing
            check_amount(amount, self.split_by, self.names)
        rest, test = hold_out_people(self._prepared(), self.test, self.split_by, cohorts, self.seed)
        train, val = hold_out_people(rest, self.val, self.split_by, cohorts, self.seed)
        return {"train": train, "val": val, "test": test}

    @property
    def recipe(self) -> Recipe:
        """How trials are made. Unless they are named, its classes are those of the training set."""
        if self._recipe is None:
            trained = self._followed.recipe
            found = set().union(*_classes_by_dataset(self.roles["train"]).values())
            known = list(trained.classes if trained else self._wanted or ())
            if not found and not trained:
                raise MizooError("--data.val and --data.test leave no trial to train on.")
            if not trained and (absent := [name for name in known if name not in found]):
                raise MizooError(
                    f"The training set has no trial of {listing(absent)}. Check --data.classes, "
                    "or add a data set."
                )
            if trained and not self._fitting:
                found = set()
            self._recipe = replace(self._layout, classes=known + in_usual_order(found - set(known)))
        return self._recipe

    @functools.cached_property
    def classes(self) -> dict[str, list[str]]:
        """The Recipe's classes that each data set has, which are all that compete in it."""
        found = _classes_by_dataset(itertools.chain(*self.roles.values()))
        return {name: [c for c in self.recipe.classes if c in found[name]] for name in self.members}

    def records(self, role: str) -> list[Record]:
        """A role's recordings, less those of a data set in which no two classes compete."""
        own = (record for record in self.roles[role] if self.size(record))
        return [record for record in own if len(self.classes[record.person.dataset]) > 1]

    def size(self, record: Record) -> int:
        """Count a recording's trials of the Recipe's classes."""
        counts = zip(record.person.recipe.classes, record.counts, strict=True)
        return sum(count for name, count in counts if name in self.recipe.classes)

    def trials(self, record: Record, classes: Sequence[str] | None = None) -> Trials:
        """Read a recording's trials of `classes`, by default the Recipe's, labelled as those."""
        trials, classes = record.trials(), list(classes or self.recipe.classes)
        places = [
            classes.index(c) if c in classes else UNKNOWN for c in record.person.recipe.classes
        ]
        labels = np.array([*places, UNKNOWN])[trials.labels]
        return replace(trials, labels=labels)[(labels != UNKNOWN) | (trials.labels == UNKNOWN)]

    def filled(self, trials: Trials) -> Trials:
        """Repeat short trials, or cut long ones, to the Recipe's length."""
        return same_length([trials], self.recipe.n_times)[0]

    @functools.cached_property
    def covariance(self) -> Tensor:
        """The mean covariance of some of the training recordings that have the most channels."""
        records = self.records("train")
        most = max(record.n_chans for record in records)
        dense = _spread([record for record in records if record.n_chans == most])
        return self._pooled(map(self.trials, dense))

    def own_recordings(self, any_length: bool) -> Iterator[tuple[CorpusBatch, float]]:
        records, sizes, chances = self._training
        rank, world_size = self.process
        for index in range(rank, len(records), world_size):
            for trials in self._versions(records[index], np.random.default_rng([self.seed, index])):
                batch = self._batch(records[index], trials, any_length)
                yield self.augmented(batch), chances[index] / sizes[index] * sizes.sum()

    def augmented(self, batch: Any) -> Any:
        changed: Any = super().augmented(batch)
        # A mirrored right hand is a left hand, which then takes its place among the classes.
        rows = torch.arange(len(batch.y), device=batch.y.device)
        classes = batch.classes.clone()
        classes[rows, batch.y], classes[rows, changed.y] = batch.classes[rows, changed.y], True
        return changed._replace(classes=classes)

    def trained_on(self) -> list[dict[str, Any]]:
        return [
            {
                "sources": [self.members[name].public_name],
                "n_subjects": len({record.person.subject for record in records}),
                "n_trials": sum(self.size(record) - record.flagged for record in records),
            }
            for name, records in self._by_dataset("train").items()
        ]

    def scores(self, decoder: Decoder) -> list[dict[str, Any]]:
        """Decode each held-out data set as `mizoo decode --classes` would, a person at a time."""
        trained = {self.members[name].people for name in self._by_dataset("train")}
        entries = []
        for role, watched in (("test", ""), ("val", ", watched during training")):
            for name, records in self._by_dataset(role).items():
                member, classes = self.members[name], self.classes[name]
                narrow, by_subject = decoder.narrowed(classes=classes), {}
                for person, own in itertools.groupby(records, lambda record: record.person):
                    parts = [self.trials(record, classes) for record in own]
                    parts = parts if decoder.net.any_length else list(map(self.filled, parts))
                    by_subject[person.subject] = [decoded(narrow, parts)]
                held = "held-out people" if member.people in trained else "a held-out data set"
                protocol = f"{held}{watched}, among {listing(classes)}"
                entry = score_entry(by_subject, member.public_name, protocol, uses_of(decoder))
                entries.append(entry | {"chance": round(1 / len(classes), 4)})
        return entries

    def audited(self) -> Audited:
        """Choose some people of the held-out data set with the most channels."""
        held = self.records("test") + self.records("val")
        records = held or self.records("train")
        name = max(records, key=lambda record: record.n_chans).person.dataset
        people = list(dict.fromkeys(r.person for r in records if r.person.dataset == name))
        names = {record.name for record in records}
        entries = [e for one in people[:_AUDITED_PEOPLE] for e in one.entries() if e.name in names]
        return Audited(self.members[name].source, entries, self.classes[name], bool(held))

    def follow(self, needs: Needs) -> None:
        if needs.backbone is not None:
            raise MizooError(
                "A braindecode model reads one montage, and a corpus has many. Fine-tune it on "
                "one data set first, with --config finetune."
            )
        super().follow(needs)

    def setup(self, stage: str | None = None) -> None:
        super().setup(stage)
        _ = self.recipe  # here all ranks share the preparing; only one runs `prepare_data`

    def train_dataloader(self) -> BalancedLoader:
        records, sizes, chances = self._training
        rank, world_size = self.process
        mixed = len({tuple(self.classes[record.person.dataset]) for record in records}) > 1
        if mixed and self.trainer and not self._needs.masks_classes:
            log.warning("This method lets every class compete in every data set: use Pretraining.")

        def visit(index: int, rng: np.random.Generator) -> CorpusBatch:
            versions = self._versions(records[index], rng)
            return self._batch(records[index], versions[rng.integers(len(versions))], False)

        return BalancedLoader(
            visit,
            chances,
            np.array([self.names.index(record.person.dataset) for record in records]),
            math.ceil(sizes.sum() / (self.batch_size * world_size)),
            self.batch_size,
            lambda: [self.seed, self.trainer.current_epoch if self.trainer else 0, rank],
            self._workers,
        )

    def val_dataloader(self) -> Any:
        return [] if self._fitting and not self.records("val") else self._whole("val")

    def test_dataloader(self) -> WholeLoader:
        return self._whole("test")

    def predict_dataloader(self) -> Any:
        raise MizooError("A corpus is not predicted whole. Use mizoo decode on its recordings.")

    @property
    def _fitting(self) -> bool:
        return self.trainer is None or self.trainer.state.fn == "fit"

    @property
    def _wanted(self) -> list[str] | None:
        return name_list(self.recipe_settings.get("classes", ())) or None

    @property
    def _workers(self) -> int:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        ranks = self.trainer.num_devices if self.trainer else 1
        return self.workers or max(1, min(_MOST_WORKERS, (cores or 1) // ranks))

    @functools.cached_property
    def _layout(self) -> Recipe:
        """The Recipe but for its classes, which are known only once the corpus is prepared."""
        given: dict[str, Any] = self.recipe_settings | {"classes": USUAL_CLASSES}
        if self._followed.recipe is None:
            named = given.get("channels", "sensorimotor")
            given["channels"] = channels = (
                SENSORIMOTOR if named == "sensorimotor" else name_list(named)
            )
            groups = [[name for name in group if name in channels] for group in _HAND_AREAS]
            given.setdefault("required", groups if all(groups) else [channels])
            given.setdefault("sfreq", DEFAULT_SFREQ)
        return resolve_recipe(Source(), given, self._followed)

    def _is_stale(self, needs: Needs) -> bool:
        return needs.recipe not in (None, self._recipe)  # its classes are the model's, and more

    def _by_dataset(self, role: str) -> dict[str, list[Record]]:
        groups = itertools.groupby(self.records(role), lambda record: record.person.dataset)
        return {name: list(records) for name, records in groups}

    def _prepared(self) -> list[Record]:
        cache, people = cache_folder(self.cache_dir), []
        for member in self.members.values():
            if len(classes := member.offered(self._wanted, cache)) > 1:
                window = member.window_within(self._layout.window)
                own = replace(self._layout, classes=classes, window=window)
                people += people_of(member, own, cache)
        if not people:
            raise MizooError("No data set has two of the classes. Check --data.classes.")
        rank, world_size = self.process
        attempt = uuid.uuid4().hex
        if self.trainer and world_size > 1:
            attempt = self.trainer.strategy.broadcast(attempt)
        outcomes = prepare(people, attempt, self._workers, rank, world_size)
        records = [record for outcome in outcomes for record in outcome.records]
        if world_size > 1:  # ranks that share no cache may have failed on different people
            records = _on_every_rank(records, world_size)
        report(people, outcomes, strict=self.datasets is not None)
        found = _classes_by_dataset(records)
        for name in self.members:
            if len(found[name]) < 2:
                log.warning("%s is left out: it gave trials of fewer than two classes.", name)
        return [record for record in records if len(found[record.person.dataset]) > 1]

    @functools.cached_property
    def _training(self) -> tuple[list[Record], np.ndarray, np.ndarray]:
        """The training recordings, with their sizes and shares."""
        given = self.records("train")
        if lost := sum(record.flagged for record in given):
            log.warning(
                "Leaving %d trials out of training, for artefacts or failed electrodes.", lost
            )
        if not (records := [record for record in given if self.size(record) > record.flagged]):
            raise MizooError("--data.val and --data.test leave no trial to train on.")
        sizes = np.array([self.size(record) - record.flagged for record in records])
        if watchers := [item for item in self.augment if _works_on_batches(item)]:
            sample = self._cleaned(self.filled(self.trials(one)) for one in _spread(records))
            for augmentation in watchers:
                augmentation.expand(sample, self.recipe, np.random.default_rng(self.seed))
        people = len({(self.members[r.person.dataset].people, r.person.subject) for r in records})
        log.info(
            "Training on %d trials of %d people: %s.",
            *(sizes.sum(), people, listing(self.recipe.classes)),
        )
        return records, sizes, shares(records, sizes.tolist(), self.balance)

    def _versions(self, record: Record, rng: np.random.Generator) -> list[Trials]:
        """A recording and its augmented copies, which are made anew at each reading."""
        versions = self._cleaned([self.trials(record)])
        for augmentation in self.augment:
            if not _works_on_batches(augmentation):
                versions = augmentation.expand(versions, self.recipe, rng)
        return versions

    def _batch(self, record: Record, trials: Trials, any_length: bool) -> CorpusBatch:
        ready = self.normalized([trials if any_length else self.filled(trials)], labelled=True)
        name = record.person.dataset
        classes = torch.tensor([label in self.classes[name] for label in self.recipe.classes])
        dataset = torch.full_like(ready.y, self.names.index(name))
        return CorpusBatch(ready.x, ready.y, dataset, classes.repeat(len(ready), 1))

    def _whole(self, role: str) -> WholeLoader:
        if not (records := self.records(role)):
            raise MizooError(f"Nobody is held out for that. Set --data.{role}, such as to 0.2.")
        any_length = self._needs.any_length
        return WholeLoader(
            lambda index: self._batch(records[index], self.trials(records[index]), any_length),
            [self.size(record) for record in records],
            self.batch_size,
            *self.process,
        )


def _classes_by_dataset(records: Iterable[Record]) -> dict[str, set[str]]:
    found: dict[str, set[str]] = defaultdict(set)
    for person, _, _, counts, *_ in records:
        found[person.dataset].update(itertools.compress(person.recipe.classes, counts))
    return found


def _spread(records: list[Record]) -> list[Record]:
    return records[:: math.ceil(len(records) / _SAMPLE)]


def _works_on_batches(augmentation: Augmentation) -> bool:
    """Such a one may use `expand` to look at the data, so it is shown a sample, once."""
    return type(augmentation).on_batch is not Augmentation.on_batch


def _on_every_rank(records: list[Record], world_size: int) -> list[Record]:
    def place(record: Record) -> tuple[str, str, str]:
        return record.person.dataset, record.person.subject, record.name

    everywhere: list[Any] = [None] * world_size
    distributed.all_gather_object(everywhere, {place(record) for record in records})
    shared = set.intersection(*everywhere)
    return [record for record in records if place(record) in shared]
