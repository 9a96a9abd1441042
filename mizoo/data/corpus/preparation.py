"""Cutting a corpus into the cache, a person at a time, by any number of processes at once.

Processes share the work through the cache's locks alone, so none waits for hours in a collective
and a stopped run resumes where it was.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mizoo.common.cache_folder import UnusableCache, claim, remembered
from mizoo.common.errors import MizooError
from mizoo.common.progress import track
from mizoo.data.cache import read_trials, trials_stem
from mizoo.data.corpus.members import Member
from mizoo.data.findings import findings
from mizoo.data.sources import Source
from mizoo.io.entry import Entry
from mizoo.io.finding import find
from mizoo.io.markers.events import UNKNOWN
from mizoo.signal.aligner import Aligner
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

log = logging.getLogger(__name__)

_WARNINGS_SHOWN = 10
_PEOPLE_PER_WORKER = 16  # fewer do not repay starting a process


@dataclass(frozen=True, eq=False)
class Person:
    """One subject of one data set, and all that a worker needs to cut their recordings.

    Attributes:
        dataset: The name of their Member.
        subject: Their label within it.
        source: Their data set.
        files: Their recordings, unless the data set is a public one.
        recipe: The corpus's Recipe, with their data set's own classes and window.
        cache: The cache's folder.
    """

    dataset: str
    subject: str
    source: Source
    files: list[Entry] | None
    recipe: Recipe
    cache: Path

    def entries(self) -> list[Entry]:
        """List their recordings, which may download them."""
        return self.files or find(None, self.source.dataset, [self.subject], self.source.runs)

    def events(self, entry: Entry) -> dict[str, str] | None:
        """Map the markers of the wanted classes; None if a data set's run has none of them."""
        wanted = (*self.recipe.classes, UNKNOWN)
        events = self.source.events_of(entry, self.recipe.classes)
        events = {marker: name for marker, name in events.items() if name in wanted}
        return events if events or not entry.events else None

    def cut(self, entry: Entry) -> Trials:
        return self.source.cut(entry, self.events(entry) or {}, self._epoching, self.cache)

    def key(self, entry: Entry) -> str:
        settings = self.source.cache_settings(entry, self.events(entry) or {}, self._epoching)
        return trials_stem(self.cache, settings).name

    @property
    def _epoching(self) -> Epoching:
        return Epoching(self.recipe, shorten=True)


class Record(NamedTuple):
    """A recording in the cache. This is all that stays in memory of it.

    Attributes:
        person: Whose it is.
        key: Its entry in the cache.
        name: What messages call it.
        counts: Its trials of each of the classes of `person.recipe`.
        n_chans: How many of the Recipe's channels it has.
        flagged: How many of its labelled trials must teach nothing.
    """

    person: Person
    key: str
    name: str
    counts: list[int]
    n_chans: int
    flagged: int

    def trials(self) -> Trials:
        """Read it from the cache, or cut it again if it has been damaged."""
        trials = read_trials(self.person.cache / self.key)
        if trials is None:
            entry = next((e for e in self.person.entries() if e.name == self.name), None)
            if entry is None:
                raise MizooError(f"{self.name} has gone since training began. Start it again.")
            trials = self.person.cut(entry)
        return replace(trials, name=self.name, subject=self.person.subject)


class Prepared(NamedTuple):
    """What came of a person: their usable recordings, why any were skipped, and other warnings."""

    records: list[Record]
    failures: list[str]
    warnings: list[str]


def people_of(member: Member, recipe: Recipe, cache: Path) -> list[Person]:
    source = replace(member.source)  # without its list of every file, as it is sent to workers
    return [
        Person(member.name, subject, source, files, recipe, cache)
        for subject, files in member.subjects.items()
    ]


def prepare(
    people: Sequence[Person], attempt: str, workers: int = 1, rank: int = 0, world_size: int = 1
) -> list[Prepared]:
    """Cut whoever no other process has cut or is cutting, and then collect everyone.

    Args:
        people: The same on every rank.
        attempt: The same on every rank, and new in each run. It makes them try a failure once.
        workers: The most processes to cut with.
        rank: This rank, which decides where in the list it starts.
        world_size: The number of ranks.
    """
    from joblib import Parallel, delayed

    start = rank * len(people) // world_size
    todo = [p for p in (*people[start:], *people[:start]) if _outcome(p, attempt, False) is None]
    workers = max(1, min(workers, len(todo) // _PEOPLE_PER_WORKER))
    # Each worker takes its own stretch, so that they download different data sets.
    order = np.argsort(np.arange(len(todo)) % (len(todo) // workers + 1), kind="stable")
    jobs = (delayed(_outcome)(todo[index], attempt, wait=False) for index in order)
    done = Parallel(workers, return_as="generator_unordered", batch_size=1)(jobs)
    for _ in done if rank else track(done, "Preparing people", len(todo)):
        pass
    return [_collected(person, _outcome(person, attempt)) for person in people]


def report(people: Sequence[Person], outcomes: Sequence[Prepared], strict: bool) -> None:
    """Name whoever was skipped. A data set that gave nobody is an error if `strict`."""
    usable = {record.person.dataset for outcome in outcomes for record in outcome.records}
    lost: dict[str, str] = {}
    for person, (records, failures, _) in zip(people, outcomes, strict=True):
        if person.dataset not in usable:
            lost.setdefault(person.dataset, (failures or ["It has no trial of the classes."])[0])
            continue
        for failure in failures:
            part = "a recording of " if records else ""
            log.warning(
                "Skipped %ssubject %s of %s. %s", part, person.subject, person.dataset, failure
            )
    for name, failure in lost.items():
        if strict or not usable:
            raise MizooError(f"No subject of {name} could be prepared. {failure}")
        log.warning("Skipped %s, of which no subject could be prepared. %s", name, failure)
    warnings = [warning for outcome in outcomes for warning in outcome.warnings]
    for warning in warnings[:_WARNINGS_SHOWN]:
        log.warning("%s", warning)
    if len(warnings) > _WARNINGS_SHOWN:
        log.warning("Preparing gave %d more such warnings.", len(warnings) - _WARNINGS_SHOWN)


def _collected(person: Person, outcome: dict[str, Any]) -> Prepared:
    records = [Record(person, *fields) for fields in outcome["records"]]
    for record in records:
        claim(person.cache / record.key)
    return Prepared(records, outcome["failures"], outcome["warnings"])


def _outcome(person: Person, attempt: str, build: bool = True, wait: bool = True) -> Any:
    def current(outcome: dict[str, Any]) -> bool:
        if outcome["attempt"] == attempt:
            return True
        stored = all((person.cache / f"{key}.json").exists() for key, *_ in outcome["records"])
        return (
            stored
            and not outcome["failures"]
            and outcome["keys"] == [person.key(entry) for entry in person.entries()]
        )

    source = person.source
    settings = [
        "screened person",
        [source.dataset, person.subject, source.runs, str(source.events), asdict(source.options)],
        [entry.name for entry in person.files or ()],
        person.recipe.to_dict(),
    ]
    builder = (lambda: _cut_everything(person) | {"attempt": attempt}) if build else None
    return remembered(person.cache, settings, builder, current, wait)


def _cut_everything(person: Person) -> dict[str, Any]:
    entries: list[Entry] = []
    records: list[Any] = []
    failures: list[str] = []
    warnings: list[str] = []
    with _failure_kept(failures):
        entries = person.entries()
    for entry in entries:
        if person.events(entry) is not None:
            with _failure_kept(failures):
                trials = person.cut(entry)
                warnings += [text for level, text in trials.notes if level >= logging.WARNING]
                if not len(labels := trials.labelled().labels):
                    raise MizooError(f"{entry.name}: it has no labelled trial.")
                counts = np.bincount(labels, minlength=len(person.recipe.classes)).tolist()
                n_chans = int(trials.signals.any(axis=(0, 2)).sum())
                clean = findings(trials, Aligner(person.recipe)).clean
                flagged = int((~clean & (trials.labels >= 0)).sum())
                records.append([person.key(entry), entry.name, counts, n_chans, flagged])
    keys = [person.key(entry) for entry in entries]
    return {"keys": keys, "records": records, "failures": failures, "warnings": warnings}


@contextmanager
def _failure_kept(failures: list[str]) -> Iterator[None]:
    try:
        yield
    except (UnusableCache, MemoryError):  # the machine's fault, which no skipping would mend
        raise
    except Exception as error:  # One odd file among thousands must not end a day's work.
        failures.append(str(error) if isinstance(error, MizooError) else repr(error))
