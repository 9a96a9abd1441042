"""One variant of a method on one set of data: its config, its Recipe and its trials."""

import hashlib
import json
import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from mizoo.common.configs import load_config
from mizoo.common.errors import MizooError, listing
from mizoo.data.cache import cache_folder
from mizoo.data.sources import Source
from mizoo.data.splits import Split, shuffled_if_sorted
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.foundation.backbone import Backbone, load_start
from mizoo.evaluation.benchmark.protocols import Fold, Protocol, labels_of, subjects_of
from mizoo.evaluation.benchmark.spec import overridden
from mizoo.evaluation.benchmark.training import Blueprint
from mizoo.io.entry import unpadded
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

log = logging.getLogger(__name__)

SOURCE_KEYS = tuple(Source.__dataclass_fields__)
_SAME_PEOPLE = {"physionetmi": "eegmmidb"}
_RECIPES_KEPT = 4
_FIRST_SOURCE_KEYS = ("recordings", "dataset", "subjects", "runs", "events", "reading")
_FIRST_OPTIONS = ("rename", "unit", "sfreq", "channels", "stream", "events_file")


def digest(*values: Any) -> str:
    text = json.dumps(values, sort_keys=True, default=str)
    return hashlib.blake2b(text.encode(), digest_size=12).hexdigest()


def stated(settings: Any, always: Sequence[str]) -> dict[str, Any]:
    """A dataclass for a digest. A field added since the first release counts only once it is set,
    so that a folder from that release still resumes."""
    defaults = asdict(type(settings)())
    return {k: v for k, v in asdict(settings).items() if k in always or v != defaults[k]}


def training_config(name: str, overrides: Mapping[str, Any]) -> dict[str, Any]:
    """Load a method's config, keeping what decides a training on a split that is given."""
    config = load_config(name)
    if unusable := {"optimizer", "lr_scheduler", "ckpt_path"} & {k for k in config if config[k]}:
        raise MizooError(f"{name}: {listing(sorted(unusable))} works in `mizoo fit` alone.")
    if not config.get("model"):
        raise MizooError(f"{name} has no `model`, so it is not a method's config.")
    sections = {"trainer": config.get("trainer") or {}}
    for key, default in [("model", None), ("data", "mizoo.data.TrialDataModule")]:
        section = config.get(key) or {"class_path": default}
        section = {"class_path": section} if isinstance(section, str) else section
        sections[key] = {"class_path": default, "init_args": {}} | section
    config = overridden(sections, dict(overrides))
    config["data"]["init_args"].pop("test", None)
    return config


class Cohort:
    """Recordings, and who their subjects are: within one `people`, an id is one person."""

    def __init__(self, arguments: Mapping[str, Any], people: object = None) -> None:
        self.source = Source(**{key: arguments.get(key) for key in SOURCE_KEYS})
        dataset = str(self.source.dataset or "recordings").lower().partition("(")[0]
        self.people = str(people or _SAME_PEOPLE.get(dataset, dataset))
        self._trials: dict[Recipe, list[Trials]] = {}

    @cached_property
    def identity(self) -> str:
        entries = [(e.identity, e.subject, e.session, e.run) for e in self.source.entries]
        options = stated(self.source.options, _FIRST_OPTIONS)
        return digest(entries, str(self.source.events), options, self.people)

    def trials(self, recipe: Recipe, cache_dir: str | None) -> list[Trials]:
        """The labelled trials of each recording. An order by class would leak to online methods."""
        if recipe not in self._trials:
            if len(self._trials) == _RECIPES_KEPT:
                del self._trials[next(iter(self._trials))]
            loaded = [part.labelled() for part in self.source.load(recipe, cache_folder(cache_dir))]
            self._trials[recipe] = [shuffled_if_sorted(part) for part in loaded if len(part)]
        return self._trials[recipe]


class Setup:
    """Everything that a training needs but its fold.

    Args:
        model: A config from `training_config`, or a pretrained Decoder.
        tested: The data to test on.
        trained_on: The data to train on, which is `tested` unless the protocol crosses data sets.
        extras: More data to train on.
        device: Where to train and decode. If None, the config decides the first.
        start: What makes the Decoder that each training starts from, on the same fold.
    """

    def __init__(
        self,
        model: dict[str, Any] | Decoder,
        tested: Cohort,
        trained_on: Cohort,
        extras: Sequence[Cohort],
        device: torch.device | None = None,
        start: "Setup | None" = None,
    ) -> None:
        self.device, self.start = device, start
        self.pretrained = model if isinstance(model, Decoder) else None
        self.config = {} if isinstance(model, Decoder) else model
        self.tested, self.trained_on, self.extras = tested, trained_on, extras
        self._data_arguments = self.config.get("data", {}).get("init_args", {})

    @cached_property
    def identity(self) -> str:
        """Changes whenever the settings, the recordings or pretrained weights do."""
        if self.pretrained:
            return digest(_fingerprint(self.pretrained), self.tested.identity)
        model = self.config["model"].get("init_args") or {}
        start = model.get("pretrained") and load_start(model["pretrained"], model.get("net", ""))
        unnamed = overridden(self.config, {f"data.{key}": None for key in _FIRST_SOURCE_KEYS})
        arguments = unnamed["data"]["init_args"]
        for key in set(SOURCE_KEYS) - set(_FIRST_SOURCE_KEYS):
            if arguments.get(key) is None:
                arguments.pop(key, None)
        cohorts = [cohort.identity for cohort in (self.tested, self.trained_on, *self.extras)]
        origin = self.start.identity if self.start else start and _fingerprint(start)
        return digest(unnamed, cohorts, origin)

    @property
    def is_on_disk(self) -> bool:
        """False in a dry run that has withheld a download."""
        cohorts = (self.tested, self.trained_on, *self.extras)
        return not any(e.identity.startswith("absent:") for c in cohorts for e in c.source.entries)

    @cached_property
    def blueprint(self) -> Blueprint:
        return Blueprint(self.config, self.device)

    @cached_property
    def recipe(self) -> Recipe:
        if self.start is not None:
            return self.start.recipe
        return self.pretrained.recipe if self.pretrained else self.blueprint.recipe()

    def split(self, protocol: Protocol, fold: Fold, repeat: int) -> Split:
        """Divide the trials for one fold, or refuse a division that leaks or cannot be learned."""
        recordings = self._load(self.tested)
        if absent := set(fold.subjects) - set(subjects_of(recordings)):
            raise MizooError(
                f"subject {listing(sorted(absent))} has no labelled trial of "
                f"{listing(self.recipe.classes)}. Check `events`, or leave the subject out."
            )
        train, test, stream = protocol.divide(recordings, fold, repeat)
        if not test:
            raise MizooError(f"fold {fold.name} of subject {fold.subjects[0]} has no test trial.")
        if self.pretrained:
            return Split(test=test)
        if self.trained_on is not self.tested:
            train = self._of_others(self.trained_on, fold)
        train, val = self._validation(train, fold, protocol.personal, repeat)
        held = set() if protocol.personal else {*subjects_of(val)} - {*subjects_of(train)}
        for cohort in self.extras:
            same = cohort.people == self.tested.people
            more = [t for t in self._load(cohort) if not (same and t.subject in fold.subjects)]
            train += [t for t in self._renamed(more, cohort) if t.subject not in held]
        self._check_classes(train, fold)
        _check_unseen(train + val, test)
        if protocol.personal and _overlap(train, test, self.recipe.duration):
            log.warning("Training and test windows overlap in time; shorten data.window.")
        return Split(train, val, test, list(stream), [part.without_labels() for part in stream])

    def _load(self, cohort: Cohort) -> list[Trials]:
        return cohort.trials(self.recipe, self._data_arguments.get("cache_dir"))

    def _renamed(self, recordings: list[Trials], cohort: Cohort) -> list[Trials]:
        if cohort.people == self.tested.people:
            return list(recordings)
        return [replace(part, subject=f"{cohort.people}-{part.subject}") for part in recordings]

    def _of_others(self, cohort: Cohort, fold: Fold) -> list[Trials]:
        recordings = self._renamed(self._load(cohort), cohort)
        if both := [subject for subject in subjects_of(recordings) if subject in fold.subjects]:
            raise MizooError(
                f"the training and the test data both have subject {listing(both)}. Choose "
                "`subjects` that do not overlap; or, if these are different people, give the two "
                "data blocks different `people:` names."
            )
        return recordings

    def _validation(
        self, train: list[Trials], fold: Fold, personal: bool, repeat: int
    ) -> tuple[list[Trials], list[Trials]]:
        amount = self._data_arguments.get("val")
        if not amount:
            return train, []
        data = self.blueprint.datamodule(repeat)
        data.use(Split(), self.recipe)
        named = {unpadded(name) for name in amount} if isinstance(amount, list) else set()
        if not personal and data.split_by in ("auto", "subject") and named & set(fold.subjects):
            raise MizooError(
                f"data.val names subject {listing(sorted(named & set(fold.subjects)))}, who is "
                f"tested in fold {fold.name}. Give a share, such as 0.2."
            )
        return data.hold_out(train, amount)

    def _check_classes(self, train: list[Trials], fold: Fold) -> None:
        seen = set(labels_of(train).tolist()) if train else set()
        if absent := [name for k, name in enumerate(self.recipe.classes) if k not in seen]:
            raise MizooError(
                f"fold {fold.name} (testing subject {listing(fold.subjects)}) would train on no "
                f"trial of {listing(absent)}. Give it more training data, or check `events`."
            )


def _check_unseen(train: list[Trials], test: list[Trials]) -> None:
    """Catch one recording under two names, by the first trial of each."""
    trained = {part.signals[0].tobytes(): part for part in train if part.signals[0].any()}
    for part in test:
        if (twin := trained.get(part.signals[0].tobytes())) is not None:
            raise MizooError(
                f"{part.name} is tested, but holds the same signal as {twin.name}, which is "
                "trained on. Remove one of them."
            )


def _overlap(train: list[Trials], test: list[Trials], duration: float) -> bool:
    return any(
        np.abs(first.onsets[:, None] - second.onsets).min() < duration - 1e-6
        for first in train
        for second in test
        if first.name == second.name
    )


def _fingerprint(start: Decoder | Backbone) -> str:
    if isinstance(start, Backbone):
        saved = start.saved
        return digest(saved.sfreq, saved.channels, saved.args, _checksum(saved.tensors.values()))
    tensors = [*start.net.state_dict().values(), start.reference, *(start.correction or ())]
    return digest(start.recipe.to_dict(), start.net_name, start.net_args, _checksum(tensors))


def _checksum(tensors: Iterable[torch.Tensor | None]) -> str:
    weights = hashlib.blake2b()
    for tensor in tensors:
        weights.update(b"" if tensor is None else tensor.double().numpy().tobytes())
    return weights.hexdigest()
