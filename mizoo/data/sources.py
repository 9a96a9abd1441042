"""A set of recordings with the meaning of their markers, cut into trials through the cache."""

import functools
import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from mizoo.common.cache_folder import cache_path, remembered
from mizoo.common.errors import MizooError, check_option, listing
from mizoo.common.progress import track
from mizoo.data.cache import cached
from mizoo.io.datasets.by_name import describe
from mizoo.io.datasets.facts import SYNONYMS, Facts
from mizoo.io.entry import Entry, file_identity
from mizoo.io.finding import find
from mizoo.io.markers.events import UNKNOWN, label_markers, marker_counts, parse_events
from mizoo.io.options import ReadOptions
from mizoo.signal.cues import USUAL_CLASSES
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials, say

log = logging.getLogger(__name__)

MAX_THREADS = 8  # set by hand; each holds a recording


def in_usual_order(classes: Iterable[str]) -> list[str]:
    order = {name: rank for rank, name in enumerate(USUAL_CLASSES)}
    return sorted(set(classes) - {UNKNOWN}, key=lambda name: (order.get(name, len(order)), name))


@dataclass
class Source:
    """Recordings, and how to read them. The arguments are those of `DataModule`."""

    recordings: Any = None
    dataset: str | None = None
    subjects: Any = None
    runs: Any = None
    events: str | Mapping[Any, Any] | None = None
    reading: Mapping[str, Any] | None = None

    @functools.cached_property
    def entries(self) -> list[Entry]:
        return find(self.recordings, self.dataset, self.subjects, self.runs)

    @functools.cached_property
    def options(self) -> ReadOptions:
        for key in self.reading or {}:
            check_option("reading option", key, ReadOptions.__dataclass_fields__)
        return ReadOptions(**(self.reading or {}))

    @property
    def facts(self) -> Facts | None:
        """What is known of the data set, if this is one."""
        return describe(self.dataset) if self.dataset else None

    def first_layout(self) -> tuple[list[str], float]:
        """Give the first recording's channels and rate. A data set is parsed for that only once."""

        def read() -> list[Any]:
            recording = self.entries[0].open(self.options)
            return [list(recording.channels), recording.sfreq]

        settings = ["layout", self.entries[0].identity, asdict(self.options)]
        channels, sfreq = remembered(cache_path(), settings, read) if self.dataset else read()
        return channels, sfreq

    def classes(self, expected: Sequence[str] = ()) -> list[str]:
        """Find the classes from `events`, the data set, or markers named like `expected` ones."""
        if mapping := parse_events(self.events):
            names = list(mapping.values())
        elif any(entry.events for entry in self.entries):
            names = [name for entry in self.entries for name in (entry.events or {}).values()]
            names = [_spelled(name, expected) for name in names]
            if set(expected) <= set(names) and expected:
                return list(expected)
            if self.facts and self.facts.rest_is_pause and len(set(names) - {"rest"}) > 1:
                names = [name for name in names if name != "rest"]
        else:
            names = [name for e in self.entries for name in self.marker_classes(e, expected)]
        return in_usual_order(names)

    def load(self, how: Epoching | Recipe, cache: Path) -> list[Trials]:
        """Cut every recording that has trials of the Recipe's classes, in parallel."""
        epoching = how if isinstance(how, Epoching) else Epoching(how)
        recipe = epoching.recipe
        jobs = [(entry, self.events_of(entry, recipe.classes)) for entry in self.entries]
        wanted = {*recipe.classes, UNKNOWN}
        jobs = [(e, events) for e, events in jobs if not e.events or wanted & set(events.values())]
        if not jobs:
            raise MizooError(
                f"{self.dataset} has no trials of {listing(recipe.classes)} in these runs."
            )
        if self.facts and recipe.window[1] > self.facts.imagery + 0.01:
            log.warning(
                "%s: its imagery ends %g s after the cue, but the window reaches %g s.",
                *(self.dataset, self.facts.imagery, recipe.window[1]),
            )

        def results(pool: ThreadPoolExecutor) -> Iterator[Trials]:
            # A data set goes a subject at a time, because MOABB parses all of its runs at once.
            for _, own in itertools.groupby(jobs, lambda job: self.dataset and job[0].subject):
                yield from pool.map(lambda job: self.cut(job[0], job[1], epoching, cache), own)

        with ThreadPoolExecutor(min(MAX_THREADS, os.cpu_count() or 1)) as pool:
            try:
                recordings = list(track(results(pool), "Preparing recordings", len(jobs)))
            finally:
                pool.shutdown(cancel_futures=True)
        say(dict.fromkeys(note for trials in recordings for note in trials.notes))
        return recordings

    def marker_classes(self, entry: Entry, expected: Sequence[str] = ()) -> set[str]:
        """Find the classes that a recording's markers are named after."""
        recording = entry.open(self.options)
        try:
            trials = label_markers(recording, None, expected or USUAL_CLASSES)
        except MizooError:
            if recording.n_segments == 1 and not set(marker_counts(recording)) & {*USUAL_CLASSES}:
                raise MizooError(
                    f"{recording.name}: say which of its markers ("
                    f"{listing(marker_counts(recording))}) are trials, and of which class, "
                    "with --data.events MARKER=left_hand,MARKER=right_hand"
                ) from None
            trials = label_markers(
                recording, None, USUAL_CLASSES if recording.n_segments == 1 else None
            )
        return {label for _, label in trials if label is not None}

    def events_of(self, entry: Entry, classes: Sequence[str] = ()) -> dict[str, str]:
        """For a data set, `events` renames its classes: what T1 means changes from run to run.

        Its other classes are spelled as `classes` spells them.
        """
        if not entry.events:
            return parse_events(self.events) or {}
        return {marker: self.renamed(name, classes) for marker, name in entry.events.items()}

    def renamed(self, name: str, classes: Sequence[str] = ()) -> str:
        """Give the class that one of a data set's own classes counts as."""
        mapping, own = parse_events(self.events) or {}, self.facts.classes if self.facts else ()
        for key in mapping:
            check_option(f"class of {self.dataset}", _spelled_back(key, own), sorted(own))
        return mapping.get(name) or mapping.get(SYNONYMS.get(name, "")) or _spelled(name, classes)

    def cache_settings(self, entry: Entry, events: dict[str, str], how: Epoching) -> Any:
        """Everything that decides a recording's trials."""
        events_file = self.options.events_file
        return {
            "source": entry.identity,
            "events": events,
            "events_file": events_file and file_identity([Path(events_file).expanduser()]),
            "yields": [how.shorten, how.skip],
            "reading": asdict(self.options),
            "recipe": how.recipe.to_dict() | {"normalize": None},  # which comes after the cache
        }

    def cut(self, entry: Entry, events: dict[str, str], how: Epoching, cache: Path) -> Trials:
        """Cut one recording, or fetch its trials from the cache. Their notes are not yet said."""
        trials = cached(
            cache,
            self.cache_settings(entry, events, how),
            lambda: how.trials(entry.open(self.options), events or None, strict=not entry.events),
        )
        return replace(
            trials,
            name=entry.name,
            subject=entry.subject,
            session=entry.session,
            run=entry.run,
            origin=(entry, self.options),
        )


def _spelled(name: str, classes: Sequence[str]) -> str:
    usual = SYNONYMS.get(name, name)
    return usual if usual in classes and name not in classes else name


def _spelled_back(name: str, own: Sequence[str]) -> str:
    return next((option for option in own if SYNONYMS.get(option) == name), name)
