"""Which markers are trials, and of which class."""

import dataclasses
import logging
import math
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from mizoo.common.errors import MizooError, listing, suggestion
from mizoo.io.recording import Marker, Recording

logger = logging.getLogger(__name__)

UNKNOWN = "?"
GDF_CUES = {"769": "left_hand", "770": "right_hand", "771": "feet", "772": "tongue", "783": UNKNOWN}
"""The cue codes of the GDF standard, which the BCI Competition files use."""
_GDF_TRIAL, _GDF_REJECTED = "768", "1023"
_GDF_IMAGERY = 4.0  # seconds from the cue, in the competitions' protocols
_SYNONYMS = {"hands": "bothhands", "bothfeet": "feet"}


def parse_pairs(text: str) -> dict[str, str]:
    """Read `A=B,C=D` into a dictionary. A name on the left may itself hold `,` or `=`."""
    pairs: dict[str, str] = {}
    pending: list[str] = []
    for part in text.split(","):
        if pending or part.strip():
            pending.append(part)
        if "=" not in part:
            continue
        key, _, value = (side.strip() for side in ",".join(pending).rpartition("="))
        if not key or not value:
            break
        if pairs.setdefault(key, value) != value:
            raise MizooError(f"{key!r} is mapped to both {pairs[key]!r} and {value!r}. Keep one.")
        pending = []
    if pending or not pairs:
        raise MizooError(
            f"Cannot read {text!r} as NAME=VALUE pairs. Write them like T1=left_hand,T2=right_hand."
        )
    return pairs


def parse_events(events: str | Mapping[Any, Any] | None) -> dict[str, str] | None:
    """Turn `T1=left_hand,T2=right_hand`, or a mapping, into marker names and their classes."""
    if events is None:
        return None
    if isinstance(events, str):
        return parse_pairs(events)
    if not isinstance(events, Mapping):
        raise MizooError(
            f"events must map marker names to classes, like {{'T1': 'left_hand'}}, not {events!r}."
        )
    return {str(name): UNKNOWN if label is None else str(label) for name, label in events.items()}


def tidy_name(name: object) -> str:
    """Trim a marker's name, and write a whole number such as `1.0` as `1`."""
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", str(name).strip())


def _key(name: str) -> str:
    name = tidy_name(name)
    key = re.sub(r"[\s_]|(?<=[^\W\d])-(?=[^\W\d])", "", GDF_CUES.get(name, name).casefold())
    return _SYNONYMS.get(key, key)


def _match(name: str, known: Collection[str]) -> str | None:
    """Find a name exactly, or else whatever its case and spacing."""
    if name in known:
        return name
    fits = [option for option in known if _key(option) == _key(name)]
    return fits[0] if len(fits) == 1 else None


def marker_counts(recording: Recording) -> dict[str, int]:
    """Count a recording's markers by name."""
    return dict(sorted(Counter(marker.name for marker in recording.markers).items()))


def rejected_trials(markers: Sequence[Marker]) -> list[Marker]:
    """Give the span of each trial that GDF's code 1023 rejects, from markers in time order."""
    cues = [marker for marker in markers if marker.name in GDF_CUES]
    starts = [marker.offset for marker in markers if marker.name == _GDF_TRIAL]
    spans = []
    for marker in (marker for marker in markers if marker.name == _GDF_REJECTED):
        start = max((time for time in starts if time <= marker.offset), default=marker.offset)
        stop = min((time for time in starts if time > start), default=math.inf)
        if cue := next((cue for cue in cues if start <= cue.offset < stop), None):
            stop = min(stop, max(marker.offset + marker.duration, cue.offset + _GDF_IMAGERY))
            onset = marker.onset - (marker.offset - start)
            spans.append(Marker(marker.name, onset, stop - start, marker.segment, start))
    return spans


def _own_classes(names: Collection[str]) -> list[str]:
    cues = [GDF_CUES[name] for name in names if name in GDF_CUES]
    return cues or list(names)


def marker_class(name: str, events: Mapping[str, str] | None, classes: Sequence[str]) -> str | None:
    """Give one marker's class: `?` if it is unknown, and None if the marker is not a trial."""
    events, known = events or {}, [*classes, UNKNOWN]
    # MNE joins tags with "/": a type and a code in BrainVision, or all the events of an epoch.
    for spellings in ([name], name.split("/")):
        mapped = [events[key] for text in spellings if (key := _match(text, events)) is not None]
        labels = {_match(text, known) for text in mapped or spellings} - {None}
        if mapped or labels:
            return UNKNOWN if len(labels) > 1 else next(iter(labels), None)
    return None


def check_classes(where: str, events: Mapping[str, str], classes: Sequence[str]) -> None:
    """Refuse events that map a marker to anything but a class or `?`."""
    for name, label in events.items():
        if _match(label, [*classes, UNKNOWN]) is None:
            raise MizooError(
                f"{where}: --events maps {name!r} to {label!r}, which is not a class."
                f"{suggestion(label, classes)} The classes are {listing(classes)}, "
                f"and {UNKNOWN} marks a trial of unknown class."
            )


def _nothing_fits(
    recording: Recording, events: Mapping[str, str], classes: Sequence[str]
) -> MizooError:
    counts = marker_counts(recording)
    found = listing(f"{name} ({count})" for name, count in counts.items())
    wanted = list(events) or list(classes)
    example = ",".join(f"MARKER={label}" for label in classes[:4])
    for source, markers in recording.other_markers.items():
        found += f"; or, from {source}, {listing(sorted({m.name for m in markers}), 8)}"
    return MizooError(
        f"{recording.name}: no marker is named {' or '.join(wanted[:8])}. Its markers are: {found}."
        f"{suggestion(wanted[0], counts) if events else ''} "
        f"Say which are trials with --events {example}"
    )


def _one_per_onset(
    where: str, trials: list[tuple[Marker, str | None]]
) -> list[tuple[Marker, str | None]]:
    """Merge markers that share an onset. Which trials exist must not depend on their labels."""
    merged: dict[tuple[int, float], tuple[Marker, set[str]]] = {}
    for marker, label in trials:
        _, labels = merged.setdefault((marker.segment, round(marker.offset, 6)), (marker, set()))
        labels.update([] if label is None else [label])
    if repeats := len(trials) - len(merged):
        conflicts = sum(len(labels) > 1 for _, labels in merged.values())
        logger.warning(
            "%s: dropped %d marker(s) that share an onset with another.%s",
            where,
            repeats,
            f" {conflicts} trial(s) had two classes and count as unknown." if conflicts else "",
        )
    return [(m, labels.pop() if len(labels) == 1 else None) for m, labels in merged.values()]


def with_markers_for(
    recording: Recording, events: str | Mapping[Any, Any] | None, classes: Sequence[str] | None
) -> Recording:
    """Turn to markers that were passed over, if more of the events or classes are among them."""
    wanted = parse_events(events) or classes or ()

    def n_found(markers: Sequence[Marker]) -> int:
        names = {marker.name for marker in markers}
        keys = {_key(text) for name in names for text in (name, *name.split("/"))}
        return sum(_key(name) in keys for name in wanted)

    others = recording.other_markers
    source = max(others, key=lambda source: n_found(others[source]), default=None)
    if source is None or n_found(others[source]) <= n_found(recording.markers):
        return recording
    logger.info("%s: the markers asked for are in %s, so those are used.", recording.name, source)
    return dataclasses.replace(recording, markers=others[source], other_markers={})


def label_markers(
    recording: Recording,
    events: str | Mapping[Any, Any] | None,
    classes: Sequence[str] | None,
    *,
    strict: bool = True,
) -> list[tuple[Marker, str | None]]:
    """Select the markers that are trials and give each its class.

    A marker is a trial if `events` maps it, or if it is named after a class. Names match whatever
    their case and spacing, and the GDF cue codes stand for their classes.

    Args:
        recording: The recording whose markers are read.
        events: Marker names and their classes. The class `?` means unknown.
        classes: The classes wanted. None takes those of `events`, or else the markers' own names.
        strict: Refuse events of other classes, and warn of mapped markers that never occur. Turn
            it off for a data set's own events, of which only some classes may be wanted.

    Returns:
        Markers in time order, each with its class or None. The list is empty only if the
        recording has no markers at all.

    Raises:
        MizooError: If the recording has markers but none of them is a trial.
    """
    mapping = parse_events(events) or {}
    recording = with_markers_for(recording, mapping, classes)
    names = marker_counts(recording).keys()
    if classes is None:
        found = mapping.values() if mapping else _own_classes(names)
        classes = [label for label in dict.fromkeys(found) if label != UNKNOWN]
    if strict:
        check_classes(recording.name, mapping, classes)
    if not names:
        return []

    # A key that is one marker's exact name must not also catch another marker loosely.
    loose = {key: label for key, label in mapping.items() if key not in names}
    labels = {n: marker_class(n, mapping if n in mapping else loose, classes) for n in names}
    trials = [
        (marker, None if label == UNKNOWN else label)
        for marker in recording.markers
        if (label := labels[marker.name]) is not None
    ]
    if not trials:
        raise _nothing_fits(recording, mapping, classes)
    seen = {_key(text) for name in names for text in (name, *name.split("/"))}
    if strict and (absent := [key for key in mapping if _key(key) not in seen]):
        logger.warning(
            "%s has no marker named %s. Its markers are: %s.",
            recording.name,
            listing(absent),
            listing(names),
        )
    return _one_per_onset(recording.name, trials)
