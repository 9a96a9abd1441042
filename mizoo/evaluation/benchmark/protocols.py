"""Protocols: who and what is tested, and what may be trained on."""

import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.data.splits import earliest
from mizoo.evaluation.benchmark.schema import at_least
from mizoo.io.finding import Entry
from mizoo.signal.trials import Trials


class Fold(NamedTuple):
    """One training of a protocol, and the people it is tested on."""

    name: str
    subjects: tuple[str, ...]


class Division(NamedTuple):
    """A fold's trials. `stream` is neither trained on with labels nor scored."""

    train: list[Trials]
    test: list[Trials]
    stream: Sequence[Trials] = ()


def of_subject(recordings: Iterable[Trials], subject: str) -> list[Trials]:
    return [trials for trials in recordings if trials.subject == subject]


def subjects_of(items: Iterable[Trials | Entry]) -> list[str]:
    return list(dict.fromkeys(item.subject for item in items))


def labels_of(recordings: Iterable[Trials]) -> np.ndarray:
    return np.concatenate([trials.labels for trials in recordings])


def take(recordings: Sequence[Trials], positions: np.ndarray) -> list[Trials]:
    """Pick trials by their position over all the recordings, keeping recorded order."""
    picked, start, positions = [], 0, np.sort(positions)
    for trials in recordings:
        inside = positions[(positions >= start) & (positions < start + len(trials))] - start
        if len(inside):
            picked.append(trials[inside])
        start += len(trials)
    return picked


def generator(*seeds: object) -> np.random.Generator:
    """Random numbers that depend on `seeds` alone, so that every method gets the same split."""
    return np.random.default_rng([zlib.crc32(str(seed).encode()) for seed in seeds])


@dataclass(frozen=True, kw_only=True)
class Protocol:
    """Settings that all protocols share.

    Attributes:
        data: Names of the data to test on.
        only: Run only the folds with these names.
        extra: Names of data to train on as well.
    """

    personal: ClassVar[bool] = False  # trains on labelled trials of the test person

    data: list[str | int]
    only: list[str | int] | None = None
    extra: list[str | int] = field(default_factory=list)

    def list_folds(self, entries: Sequence[Entry]) -> list[Fold]:
        """List the folds to run, or name what the data lacks."""
        folds = self._folds(entries)
        if self.only is None:
            return folds
        wanted, names = set(map(str, self.only)), dict.fromkeys(fold.name for fold in folds)
        if not wanted or wanted - set(names):
            raise MizooError(f"only is {self.only}, but the folds are named {listing(names)}.")
        return [fold for fold in folds if fold.name in wanted]

    def divide(self, recordings: list[Trials], fold: Fold, repeat: int) -> Division:
        """Split the trials for one fold."""
        return Division(
            [trials for trials in recordings if trials.subject not in fold.subjects],
            [trials for trials in recordings if trials.subject in fold.subjects],
        )

    def _folds(self, entries: Sequence[Entry]) -> list[Fold]:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class LeaveOneSubjectOut(Protocol):
    """Test on each person in turn, training on the others."""

    def _folds(self, entries: Sequence[Entry]) -> list[Fold]:
        subjects = subjects_of(entries)
        if len(subjects) < 2:
            raise MizooError(
                "leaving a subject out needs two subjects or more, and the data has one. "
                "Name files like sub-01_..., or use the within-subject protocol."
            )
        return [Fold(subject, (subject,)) for subject in subjects]


@dataclass(frozen=True, kw_only=True)
class SubjectFolds(Protocol):
    """Test on the people whose `id % folds` is the fold's name. Ids that are words are numbered."""

    folds: int

    def __post_init__(self) -> None:
        at_least(2, folds=self.folds)

    def _folds(self, entries: Sequence[Entry]) -> list[Fold]:
        subjects = subjects_of(entries)
        numbered = all(subject.isdecimal() for subject in subjects)
        ids = {s: int(s) if numbered else sorted(subjects).index(s) for s in subjects}
        folds = []
        for remainder in range(self.folds):
            members = tuple(s for s in subjects if ids[s] % self.folds == remainder)
            if not members:
                raise MizooError(
                    f"fold {remainder} of {self.folds} would be empty: none of the subjects "
                    f"({listing(subjects)}) has id % {self.folds} = {remainder}. Use fewer folds."
                )
            folds.append(Fold(str(remainder), members))
        return folds


@dataclass(frozen=True, kw_only=True)
class CrossDataset(Protocol):
    """Train on the data named `train`, and test on everyone in `data`."""

    train: str | int

    def _folds(self, entries: Sequence[Entry]) -> list[Fold]:
        return [Fold("all", tuple(subjects_of(entries)))]


@dataclass(frozen=True, kw_only=True)
class CrossSession(Protocol):
    """Within each person, test on the sessions in `test`, or on each session in turn."""

    personal: ClassVar[bool] = True

    test: list[str | int] | None = None

    def _folds(self, entries: Sequence[Entry]) -> list[Fold]:
        folds = []
        for subject in subjects_of(entries):
            sessions = list(dict.fromkeys(e.session for e in entries if e.subject == subject))
            has = f"subject {subject} has only the sessions: {listing(sessions)}"
            if len(sessions) < 2:
                raise MizooError(
                    f"evaluation across recording days needs two sessions a subject, but subject "
                    f"{subject} has one. Name files like sub-01_ses-2_..., or use chronological."
                )
            if self.test is None:
                folds += [Fold(session, (subject,)) for session in sessions]
            elif self.test and set(map(str, self.test)) < set(sessions):
                folds.append(Fold("test", (subject,)))
            else:
                raise MizooError(f"test is {self.test} and must leave one to train on; {has}.")
        return folds

    def divide(self, recordings: list[Trials], fold: Fold, repeat: int) -> Division:
        tested = {fold.name} if self.test is None else set(map(str, self.test))
        own = of_subject(recordings, fold.subjects[0])
        return Division(
            [trials for trials in own if trials.session not in tested],
            [trials for trials in own if trials.session in tested],
        )


@dataclass(frozen=True, kw_only=True)
class WithinSubject(Protocol):
    """Stratified cross-validation over each person's trials."""

    personal: ClassVar[bool] = True

    folds: int = 5

    def __post_init__(self) -> None:
        at_least(2, folds=self.folds)

    def _folds(self, entries: Sequence[Entry]) -> list[Fold]:
        return [Fold(str(k), (s,)) for s in subjects_of(entries) for k in range(self.folds)]

    def divide(self, recordings: list[Trials], fold: Fold, repeat: int) -> Division:
        own = of_subject(recordings, fold.subjects[0])
        labels = labels_of(own)
        rarest = np.unique(labels, return_counts=True)[1].min()
        if rarest < self.folds:
            raise MizooError(
                f"{self.folds} folds need {self.folds} trials of each class, but subject "
                f"{fold.subjects[0]} has a class with {rarest}. Use fewer folds."
            )
        shuffled = generator(fold.subjects[0], repeat).permutation(len(labels))
        by_class = shuffled[np.argsort(labels[shuffled], kind="stable")]
        tested = by_class[int(fold.name) :: self.folds]
        return Division(take(own, np.setdiff1d(by_class, tested)), take(own, tested))


@dataclass(frozen=True, kw_only=True)
class Chronological(Protocol):
    """Train on each person's first trials (a share, or a count) and test on the rest."""

    personal: ClassVar[bool] = True

    train: int | float = 0.6

    def __post_init__(self) -> None:
        if not (self.train >= 2 if isinstance(self.train, int) else 0 < self.train < 1):
            raise MizooError(f"train is a share below 1 or a count from 2 up, not {self.train}.")

    def _folds(self, entries: Sequence[Entry]) -> list[Fold]:
        return [Fold(subject, (subject,)) for subject in subjects_of(entries)]

    def divide(self, recordings: list[Trials], fold: Fold, repeat: int) -> Division:
        own = of_subject(recordings, fold.subjects[0])
        total = len(labels_of(own))
        cut = self.train if isinstance(self.train, int) else round(self.train * total)
        if not 0 < cut < total:
            raise MizooError(
                f"training on the first {cut} trials needs more than {cut}, and subject "
                f"{fold.subjects[0]} has {total}. Change train."
            )
        early = np.concatenate(earliest(own, cut))
        return Division(take(own, np.flatnonzero(early)), take(own, np.flatnonzero(~early)))


@dataclass(frozen=True, kw_only=True)
class HeldOut(Protocol):
    """Draw `train` and `test` trials of each person, stratified. The rest is a stream."""

    personal: ClassVar[bool] = True

    train: int
    test: int

    def __post_init__(self) -> None:
        at_least(2, train=self.train, test=self.test)

    def _folds(self, entries: Sequence[Entry]) -> list[Fold]:
        return [Fold(subject, (subject,)) for subject in subjects_of(entries)]

    def divide(self, recordings: list[Trials], fold: Fold, repeat: int) -> Division:
        own = of_subject(recordings, fold.subjects[0])
        labels = labels_of(own)
        if self.train + self.test > len(labels):
            raise MizooError(
                f"train and test need {self.train + self.test} trials, but subject "
                f"{fold.subjects[0]} has {len(labels)}. Ask for fewer."
            )
        # Spread each class evenly along one order, so that any stretch of it is stratified.
        rng, place = generator(fold.subjects[0], repeat), np.empty(len(labels))
        for label in np.unique(labels):
            members = np.flatnonzero(labels == label)
            place[members] = (rng.permutation(len(members)) + 0.5) / len(members)
        order = np.argsort(place, kind="stable")
        test, train, stream = np.split(order, [self.test, self.test + self.train])
        return Division(take(own, train), take(own, test), take(own, stream))


PROTOCOLS: dict[str, type[Protocol]] = {
    "within-subject": WithinSubject,
    "chronological": Chronological,
    "held-out": HeldOut,
    "cross-session": CrossSession,
    "leave-one-subject-out": LeaveOneSubjectOut,
    "subject-folds": SubjectFolds,
    "cross-dataset": CrossDataset,
}


def inner_folds(train: list[Trials], folds: int) -> list[Division]:
    """Cross-validate a training side: over people, or else sessions, or else stretches of time."""
    for units in ([part.subject for part in train], [part.session for part in train]):
        if len(names := list(dict.fromkeys(units))) > 1:
            places = [names.index(unit) % folds for unit in units]
            place = np.repeat(places, [len(part) for part in train])
            break
    else:
        labels = labels_of(train)
        place = np.empty(len(labels), dtype=int)
        for label, count in zip(*np.unique(labels, return_counts=True), strict=True):
            place[labels == label] = np.arange(count) * folds // count
    return [
        Division(take(train, np.flatnonzero(place != k)), take(train, np.flatnonzero(place == k)))
        for k in np.unique(place)
    ]


def draw_support(
    labels: np.ndarray, classes: Sequence[str], shots: int, online: bool, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Choose `shots` labelled trials of each class, and the trials left to score.

    Offline, the support comes from anywhere and all other trials are scored. Online, it comes
    from the shortest prefix that holds enough of every class, and only later trials are scored.
    """
    members = [np.flatnonzero(labels == label) for label in range(len(classes))]
    for name, found in zip(classes, members, strict=True):
        if len(found) < shots:
            raise MizooError(f"{shots} shots need {shots} {name} trials, and it has {len(found)}")
    end = max(found[shots - 1] for found in members) + 1 if online else len(labels)
    support = np.sort(np.concatenate([rng.permutation(m[m < end])[:shots] for m in members]))
    everything = np.arange(len(labels))
    scored = everything[end:] if online else np.setdiff1d(everything, support)
    if not len(scored):
        raise MizooError(f"{shots} shots leave none of its {len(labels)} trials to score")
    return support, scored
