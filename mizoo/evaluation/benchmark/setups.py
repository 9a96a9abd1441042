"""One variant of a method on one set of data: its config, its Recipe and its trials."""

import hashlib
import json
import logging
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import torch

from mizoo.common.configs import load_config, merge
from mizoo.common.errors import MizooError, listing
from mizoo.data.cache import cache_folder
from mizoo.data.sources import Source
from mizoo.data.splits import Split, shuffled_if_sorted
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.foundation.backbone import Backbone, load_start
from mizoo.decoder.loading import load
from mizoo.decoder.policy import Policy
from mizoo.evaluation.benchmark.protocols import Fold, Protocol, inner_folds, labels_of, subjects_of
from mizoo.evaluation.benchmark.spec import overridden
from mizoo.evaluation.benchmark.training import Blueprint
from mizoo.io.entry import unpadded
from mizoo.methods.parts.provenance import OF_ONE_RUN
from mizoo.signal.aligner import Aligner
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials
from mizoo.zoo.credits import OWN_RECORDINGS, has_seen

log = logging.getLogger(__name__)

SOURCE_KEYS = tuple(Source.__dataclass_fields__)
_SAME_PEOPLE = {"physionetmi": "eegmmidb"}
_EEGMMIDB_FILE = re.compile(r"\bS\d{3}R\d\d\.edf$")
PRETRAINING = ", in pretraining"
LEAKED = f"these very trials' labels{PRETRAINING}"
_CUTS_KEPT = 4  # set by hand: each keeps a memory map open for every recording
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
    if net := overrides.get("model.net") or overrides.get("model.init_args.net"):
        sections = merge(sections, {"model": {"init_args": {"net": net}}})  # may drop `net_args`
    config = overridden(sections, dict(overrides))
    config["data"]["init_args"].pop("test", None)
    return config


class Cohort:
    """Recordings, and who their subjects are: within one `people`, an id is one person."""

    def __init__(self, arguments: Mapping[str, Any], people: object = None) -> None:
        self.source = Source(**{key: arguments.get(key) for key in SOURCE_KEYS})
        dataset = str(self.source.dataset or "recordings").lower().partition("(")[0]
        self.people = str(people or _SAME_PEOPLE.get(dataset, dataset))
        # A withheld download leaves stand-ins.
        self.is_on_disk = not any(e.identity.startswith("absent:") for e in self.source.entries)
        self._trials: dict[Epoching, list[Trials]] = {}

    @cached_property
    def identity(self) -> str:
        entries = [(e.identity, e.subject, e.session, e.run) for e in self.source.entries]
        options = stated(self.source.options, _FIRST_OPTIONS)
        return digest(entries, str(self.source.events), options, self.people)

    @property
    def dataset(self) -> str:
        """The public data set that these are, as far as can be told, or else `people`."""
        named = all(_EEGMMIDB_FILE.search(entry.name) for entry in self.source.entries)
        return (self.source.dataset or ("eegmmidb" if named else self.people)).partition("(")[0]

    def trials(self, epoching: Epoching, cache_dir: str | None) -> list[Trials]:
        """The labelled trials of each recording. An order by class would leak to online methods."""
        if epoching not in self._trials:
            if len(self._trials) == _CUTS_KEPT:
                del self._trials[next(iter(self._trials))]
            loaded = [t.labelled() for t in self.source.load(epoching, cache_folder(cache_dir))]
            self._trials[epoching] = [shuffled_if_sorted(part) for part in loaded if len(part)]
        return self._trials[epoching]


class Setup:
    """Everything that a training needs but its fold.

    Args:
        model: A config from `training_config`, or a pretrained Decoder.
        tested: The data to test on.
        trained_on: The data to train on, which is `tested` unless the protocol crosses data sets.
        extras: More data to train on.
        device: Where to train and decode. If None, the config decides the first.
        start: What makes the Decoder that each training starts from, on the same fold.
        code: Hashes of the user's own files that the config leads to.
    """

    def __init__(
        self,
        model: dict[str, Any] | Decoder,
        tested: Cohort,
        trained_on: Cohort,
        extras: Sequence[Cohort],
        device: torch.device | None = None,
        start: "Setup | None" = None,
        code: Sequence[str] = (),
    ) -> None:
        self.device, self.start, self._code = device, start, code
        self.pretrained = model if isinstance(model, Decoder) else None
        self.config = {} if isinstance(model, Decoder) else model
        self.tested, self.trained_on, self.extras = tested, trained_on, extras
        self.cohorts = (tested, trained_on, *extras)
        self._model_arguments = self.config.get("model", {}).get("init_args") or {}
        self._trusts = bool(self._model_arguments.get("trust_code"))
        self._data_arguments = self.config.get("data", {}).get("init_args", {})

    @cached_property
    def identity(self) -> str:
        """Changes whenever the settings, the recordings, the user's code or weights do."""
        if self.pretrained:
            return digest(_fingerprint(self.pretrained), self.tested.identity)
        unnamed = overridden(self.config, {f"data.{key}": None for key in _FIRST_SOURCE_KEYS})
        for key in OF_ONE_RUN:
            (unnamed["model"]["init_args"] or {}).pop(key, None)
        arguments = unnamed["data"]["init_args"]
        for key in set(SOURCE_KEYS) - set(_FIRST_SOURCE_KEYS):
            if arguments.get(key) is None:
                arguments.pop(key, None)
        origin = self.start.identity if self.start else self.base and _fingerprint(self.base)
        more = [*self._code, *([_fingerprint(teacher)] if (teacher := self._teacher) else [])]
        return digest(unnamed, [cohort.identity for cohort in self.cohorts], origin, *more)

    @property
    def is_on_disk(self) -> bool:
        return all(cohort.is_on_disk for cohort in self.cohorts)

    @property
    def base(self) -> Decoder | Backbone | None:
        """The weights from outside the benchmark that it scores, or starts from."""
        if self.start is not None:
            return self.start.base
        name, net = (self._model_arguments.get(key, "") for key in ("pretrained", "net"))
        return self.pretrained or (load_start(name, net, None, self._trusts) if name else None)

    @property
    def _teacher(self) -> Decoder | None:
        """The teacher, unless it is fitted anew on each fold."""
        name, refit = (self._model_arguments.get(key) for key in ("teacher", "refit"))
        return load(name, self._trusts) if name and refit is None else None

    @cached_property
    def _earlier_learning(self) -> list[tuple[Mapping[str, Any], np.ndarray]]:
        """The card and the trials' fingerprints of all outside weights that it learns from."""
        if self.start is not None:
            found = list(self.start._earlier_learning)
        elif isinstance(base := self.base, Backbone):
            found = [(base.about, np.empty(0))]
        else:
            found = [(base.about, base.fingerprints)] if base else []
        if teacher := self._teacher:
            found.append((teacher.about, teacher.fingerprints))
        return found

    def exposure(self, test: list[Trials]) -> str | None:
        """Say what weights from outside the benchmark have already seen of the test people."""
        theirs = [part for part in self._tested() if part.subject in subjects_of(test)]
        for text, parts in [(LEAKED, test), (f"other labels of theirs{PRETRAINING}", theirs)]:
            for _, learned in self._earlier_learning:
                if any(
                    np.isin(t.fingerprints, learned).any()
                    for t in parts
                    if t.fingerprints is not None
                ):
                    return text
        for about, learned in self._earlier_learning:
            # An earlier release's Decoder does not know which of the user's trials it learned.
            own = any(OWN_RECORDINGS in entry["sources"] for entry in about.get("data", []))
            unknown = not len(learned) and own and not about.get("credits")
            if has_seen(about, self.tested.dataset) or (unknown and not self.tested.source.dataset):
                return f"perhaps their labels{PRETRAINING}"
        return None

    @cached_property
    def blueprint(self) -> Blueprint:
        return Blueprint(self.config, self.device)

    @cached_property
    def _epochings(self) -> tuple[Epoching, Epoching]:
        """How training trials are cut, and how test trials are."""
        if self.pretrained:
            return self.pretrained.epoching, self.pretrained.epoching
        return (self.start._epochings[1],) * 2 if self.start else self.blueprint.epochings()

    @property
    def recipe(self) -> Recipe:
        return self._epochings[0].recipe

    def scores_otherwise(self, fold: Fold, uses: str) -> bool:
        """Tell whether a cell that an earlier release finished would now come out differently."""
        theirs = [part for part in self._tested() if part.subject in fold.subjects]
        return self._has_changed or (self.exposure(theirs) or "") not in uses

    @cached_property
    def _has_changed(self) -> bool:
        """Those releases shortened no trial, learned from artefacts, and lost classes' settings."""
        if self.start or self._model_arguments.get("pretrained"):
            return True
        others = [c for c in self.cohorts[1:] if c is not self.tested]
        parts = [*self._tested(), *(part for cohort in others for part in self._load(cohort))]
        shortened = any(part.window != tuple(self.recipe.window) for part in parts)
        aligner = Aligner(replace(self.recipe, normalize="euclidean"))  # which needs no reference
        return shortened or any(any(aligner.offline(part).flags) for part in parts)

    def sides(self, protocol: Protocol, fold: Fold, repeat: int) -> Split:
        """Divide the trials for one fold, without `extra` data. `support` is what is left over."""
        recordings = self._tested()
        if absent := set(fold.subjects) - set(subjects_of(recordings)):
            raise MizooError(
                f"subject {listing(sorted(absent))} has no labelled trial of "
                f"{listing(self.recipe.classes)}. Check `events`, or leave the subject out."
            )
        train, test, stream = protocol.divide(recordings, fold, repeat)
        if not test:
            raise MizooError(f"fold {fold.name} of subject {fold.subjects[0]} has no test trial.")
        if self.pretrained:
            return Split(test=test, support=train if protocol.personal else [])
        if self.trained_on is not self.tested:
            train = self._of_others(self.trained_on, fold)
        elif not protocol.personal:
            train = protocol.divide(self._load(self.tested), fold, repeat).train
        return Split(*self._validation(train, fold, protocol.personal, repeat), test, list(stream))

    def split(
        self, protocol: Protocol, fold: Fold, repeat: int, inner: tuple[int, int] | None = None
    ) -> Split:
        """Give all the trials of one training, or refuse ones that leak or cannot be learned.

        With `inner`, the fold's test trials are dropped, and a part of its training side is tested.
        """
        sides = self.sides(protocol, fold, repeat)
        if self.pretrained:
            return sides
        train, val, test, stream = sides.train, sides.val, sides.test, sides.support
        if inner is not None:
            train, test, _ = inner_folds(train, inner[1])[inner[0]]
            val = [t for t in val if protocol.personal or t.subject not in subjects_of(test)]
        held = {*subjects_of(val + test)} - {*subjects_of(train)}
        for cohort in self.extras:
            same = cohort.people == self.tested.people
            more = [t for t in self._load(cohort) if not (same and t.subject in fold.subjects)]
            train += [t for t in self._renamed(more, cohort) if t.subject not in held]
        self._check_classes(train, fold)
        _check_unseen(train + val, test)
        if protocol.personal and _overlap(train, test, self.recipe.duration):
            log.warning("Training and test windows overlap in time; shorten data.window.")
        return Split(train, val, test, stream, [part.without_labels() for part in stream])

    def _load(self, cohort: Cohort) -> list[Trials]:
        return cohort.trials(self._epochings[0], self._data_arguments.get("cache_dir"))

    def _tested(self) -> list[Trials]:
        return self.tested.trials(self._epochings[1], self._data_arguments.get("cache_dir"))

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
    # Both keep the names of earlier releases' cells, in which `seen` was one count.
    state = start.net.state_dict().items()
    own = [value.unique() if name.endswith("seen") else value for name, value in state]
    usual = (start.policy, start.shortens) == (Policy.usual(start.recipe), start.net.any_length)
    weights = _checksum([*own, start.reference, *(start.correction or ())])
    more = [] if usual else [start.policy.to_dict(), start.shortens]
    return digest(start.recipe.to_dict(), start.net_name, start.net_args, weights, *more)


def _checksum(tensors: Iterable[torch.Tensor | None]) -> str:
    weights = hashlib.blake2b()
    for tensor in tensors:
        weights.update(b"" if tensor is None else tensor.double().numpy().tobytes())
    return weights.hexdigest()
