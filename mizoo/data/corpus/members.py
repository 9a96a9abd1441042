"""The data sets of a corpus: reading their list, the default list, and showing it."""

import contextlib
import functools
import logging
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from mizoo.common.cache_folder import remembered
from mizoo.common.errors import MizooError, check_option, listing
from mizoo.data.recipes import name_list, within_imagery
from mizoo.data.sources import Source, in_usual_order
from mizoo.io.datasets import moabb_quirks
from mizoo.io.datasets.by_name import describe
from mizoo.io.datasets.facts import SYNONYMS
from mizoo.io.entry import Entry, parse_labels
from mizoo.io.markers.events import parse_events
from mizoo.signal.cues import USUAL_CLASSES
from mizoo.zoo.credits import OWN_RECORDINGS

log = logging.getLogger(__name__)

_SOURCE_KEYS = tuple(Source.__dataclass_fields__)
_OWN_KEYS = ("name", "people", "classes", "window")


@dataclass(eq=False)
class Member:
    """One data set of a corpus.

    Attributes:
        name: What scores, the card, `val` and `test` call it.
        source: Its recordings.
        people: Members with the same `people` give one person the same subject label.
        classes: The classes to take of it, if not all.
        window: Its own window, if not the corpus's.
    """

    name: str
    source: Source
    people: str
    classes: Sequence[str] | None = None
    window: Sequence[float] | None = None

    @functools.cached_property
    def subjects(self) -> dict[str, list[Entry] | None]:
        """Each subject's files; None in a public data set, which may have to download them."""
        if (facts := self.source.facts) is None:
            files: dict[str, Any] = {}
            for entry in self.source.entries:
                files.setdefault(entry.subject, []).append(entry)
            return files
        labels = parse_labels("subjects", self.source.subjects) or facts.subjects
        if unknown := [label for label in labels if label not in facts.subjects]:
            raise MizooError(
                f"{self.name} has no subject {listing(unknown)}. It has: {listing(facts.subjects)}."
            )
        return dict.fromkeys(labels)

    @property
    def public_name(self) -> str:
        """A public data set goes by its own name, which its credit is found by."""
        return self.source.facts.name if self.source.facts else self.name

    def offered(self, wanted: Sequence[str] | None, cache: Path) -> list[str]:
        """List the classes that it may have, of those `wanted`."""
        facts, asked = self.source.facts, self.classes or wanted
        mapping = parse_events(self.source.events)
        if facts is not None:
            found = {self.source.renamed(name, USUAL_CLASSES) for name in facts.classes}
            if mapping:
                found &= set(mapping.values())
            elif facts.rest_is_pause and not asked:
                found.discard("rest")
        else:
            found = set(mapping.values() if mapping else asked or self._marker_classes(cache))
        for name in self.classes or ():
            check_option(f"class of {self.name}", name, sorted(found))
        return in_usual_order(found.intersection(self.classes or found, wanted or found))

    def window_within(self, window: Sequence[float]) -> Sequence[float]:
        facts = self.source.facts
        return self.window or (within_imagery(window, facts.imagery) if facts else window)

    def _marker_classes(self, cache: Path) -> list[str]:
        def scan() -> list[str]:
            found: set[str] = set()
            for entry in self.source.entries:
                with contextlib.suppress(MizooError):  # preparing it will name it
                    found |= self.source.marker_classes(entry)
            return sorted(found or self.source.marker_classes(self.source.entries[0]))

        files = [entry.identity for entry in self.source.entries]
        return remembered(cache, ["classes", files, asdict(self.source.options)], scan)


def default_datasets() -> list[dict[str, Any]]:
    """List MOABB's data sets that have two of the usual classes, each with just those classes."""
    from mizoo.io.datasets import moabb

    entries = []
    for name in moabb.names():
        if name not in moabb_quirks.REFUSED | moabb_quirks.NOT_BY_DEFAULT:
            facts = describe(name)
            classes = {SYNONYMS.get(label, label) for label in facts.classes} & {*USUAL_CLASSES}
            classes -= {"rest"} if facts.rest_is_pause else set()
            if len(classes) > 1:
                entries.append({"dataset": name, "classes": in_usual_order(classes)})
                if name in moabb_quirks.NAMED_CHANNELS_ONLY:
                    entries[-1]["subjects"] = moabb_quirks.NAMED_CHANNELS_ONLY[name]
    return entries


def read_members(entries: Sequence[str | Mapping[str, Any]], shared: Source) -> list[Member]:
    """Make a Member of each entry. `shared` gives the `subjects`, `events`, ... that one lacks."""
    if not entries:
        raise MizooError("--data.datasets is empty. Name a data set, or leave it out for MOABB's.")
    members: dict[str, Member] = {}
    for number, entry in enumerate(entries, start=1):
        settings = _settings(entry, number)
        source = replace(shared, **{key: settings.get(key) for key in ("recordings", "dataset")})
        source = replace(source, **{key: settings[key] for key in _SOURCE_KEYS if key in settings})
        facts = source.facts
        name = stem = str(settings.get("name") or (facts.name if facts else OWN_RECORDINGS))
        if name in members:
            if "name" in settings:
                raise MizooError(f"--data.datasets has two data sets named {name!r}. Rename one.")
            name = f"{stem} {number}"
        people = str(settings.get("people") or (facts.people if facts else name))
        classes = name_list(settings.get("classes") or ()) or None
        members[name] = Member(name, source, people, classes, settings.get("window"))
    return list(members.values())


def _settings(entry: object, number: int) -> dict[str, Any]:
    where = f"entry {number} of --data.datasets"
    settings = {"dataset": entry} if isinstance(entry, str) else entry
    if not isinstance(settings, Mapping) or ("recordings" in settings) == ("dataset" in settings):
        raise MizooError(
            f"The {where} must be a data set's name, or a mapping with either `dataset` or "
            f"`recordings`, not {entry!r:.80}."
        )
    joined: dict[str, Any] = {}
    for key, value in settings.items():
        # YAML splits an unquoted `events: T1=a,T2=b` at the comma, into a key with no value.
        if value is None and "=" in str(key) and list(joined)[-1:] == ["events"]:
            joined["events"] += f",{key}"
        else:
            check_option(f"key in {where}", key, _SOURCE_KEYS + _OWN_KEYS)
            joined[key] = value
    if not isinstance(joined.get("dataset", ""), str):
        raise MizooError(f"In {where}, `dataset` must be one name, not {joined['dataset']!r:.80}.")
    return joined


def show(members: Sequence[Member]) -> None:
    """Log each data set's size and licence, which is done before anything is downloaded."""
    rows, total = [("data set", "people", "size", "licence")], 0.0
    for member in members:
        facts, count = member.source.facts, len(member.subjects)
        terms = (facts.size(count), facts.licence) if facts else ("your files", "")
        rows.append((member.name, str(count), *terms))
        total += (facts.gigabytes or 0) * count / len(facts.subjects) if facts else 0
    if len(members) > 1:
        people = len({(member.people, label) for member in members for label in member.subjects})
        rows.append(("in all", str(people), f"about {total:.0f} GB" if total >= 1 else "", ""))
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        log.info("%s", "  ".join(map(str.ljust, row, widths)).rstrip())
