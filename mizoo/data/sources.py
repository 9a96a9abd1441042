"""A set of recordings with the meaning of their markers, cut into trials through the cache."""

import functools
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from mizoo._progress import track
from mizoo.data.cache import cached
from mizoo.errors import MizooError, check_option, listing
from mizoo.io.entry import file_identity
from mizoo.io.finding import Entry, find
from mizoo.io.markers.events import UNKNOWN, label_markers, marker_counts, parse_events
from mizoo.io.options import ReadOptions
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

# Markers with such names need no mapping. Others, such as T0 and T1, could mean anything.
USUAL_CLASSES = ("left_hand", "right_hand", "both_hands", "feet", "tongue", "imagery", "rest")
MAX_THREADS = 8


@dataclass
class Source:
    """The arguments are those of `TrialDataModule`."""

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

    def classes(self, expected: Sequence[str] = ()) -> list[str]:
        """Find the classes from `events`, the data set, or markers named like `expected` ones."""
        if mapping := parse_events(self.events):
            names = list(mapping.values())
        elif any(entry.events for entry in self.entries):
            names = [name for entry in self.entries for name in (entry.events or {}).values()]
            if set(expected) <= set(names) and expected:
                return list(expected)
            if len(set(names) - {"rest"}) > 1:  # the pauses between trials are rarely wanted
                names = [name for name in names if name != "rest"]
        else:
            names = self._marker_classes(expected)
        order = {name: rank for rank, name in enumerate(USUAL_CLASSES)}
        return sorted(set(names) - {UNKNOWN}, key=lambda name: (order.get(name, len(order)), name))

    def load(self, recipe: Recipe, cache: Path) -> list[Trials]:
        """Cut every recording that has trials of the Recipe's classes, in parallel."""
        jobs = [(entry, self.events_of(entry)) for entry in self.entries]
        wanted = {*recipe.classes, UNKNOWN}
        jobs = [(e, events) for e, events in jobs if not e.events or wanted & set(events.values())]
        if not jobs:
            raise MizooError(
                f"{self.dataset} has no trials of {listing(recipe.classes)} in these runs."
            )
        with ThreadPoolExecutor(min(MAX_THREADS, os.cpu_count() or 1)) as pool:
            try:
                results = pool.map(lambda job: self.cut(job[0], job[1], recipe, cache), jobs)
                return list(track(results, "Preparing recordings", len(jobs)))
            finally:
                pool.shutdown(cancel_futures=True)

    def _marker_classes(self, expected: Sequence[str]) -> list[str]:
        found: list[str] = []
        for entry in self.entries:
            recording = entry.open(self.options)
            try:
                trials = label_markers(recording, None, expected or USUAL_CLASSES)
            except MizooError:
                if recording.n_segments == 1 and not set(marker_counts(recording)) & {
                    *USUAL_CLASSES
                }:
                    raise MizooError(
                        f"{recording.name}: say which of its markers ("
                        f"{listing(marker_counts(recording))}) are trials, and of which class, "
                        "with --data.events MARKER=left_hand,MARKER=right_hand"
                    ) from None
                trials = label_markers(
                    recording, None, USUAL_CLASSES if recording.n_segments == 1 else None
                )
            found += [label for _, label in trials if label is not None]
        return found

    def events_of(self, entry: Entry) -> dict[str, str]:
        """For a data set, `events` renames its classes: what T1 means changes from run to run."""
        mapping = parse_events(self.events) or {}
        if not entry.events:
            return mapping
        for name in mapping:
            check_option(f"class of {self.dataset}", name, self._dataset_classes)
        return {marker: mapping.get(name, name) for marker, name in entry.events.items()}

    @functools.cached_property
    def _dataset_classes(self) -> list[str]:
        return sorted({name for entry in self.entries for name in (entry.events or {}).values()})

    def cut(self, entry: Entry, events: dict[str, str], recipe: Recipe, cache: Path) -> Trials:
        """Cut one recording, or fetch its trials from the cache."""
        events_file = getattr(self.options, "events_file", None)
        settings = {
            "source": entry.identity,
            "events": events,
            "events_file": events_file and file_identity([Path(events_file)]),
            "reading": asdict(self.options),
            "recipe": recipe.to_dict() | {"normalize": None},  # which comes after the cache
        }
        trials = cached(
            cache,
            settings,
            lambda: recipe.trials(
                entry.open(self.options), events or None, strict=not entry.events
            ),
        )
        return replace(
            trials, name=entry.name, subject=entry.subject, session=entry.session, run=entry.run
        )
