"""Suggesting a decoder and `--events`. A suggestion is shown to the user, and never applied."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from mizoo.io.datasets.eegmmidb import run_events
from mizoo.io.markers.events import UNKNOWN, marker_class, marker_counts, with_markers_for
from mizoo.io.recording import Recording

_WORDS = {
    "left_hand": r"left|^lh?$",
    "right_hand": r"right|^rh?$",
    "both_hands": r"both.?(hand|fist)|^(hands|fists)$",
    "feet": r"feet|foot",
    "tongue": r"tongue",
    "rest": r"(?<![a-z])(rest|idle|relax)",
}


class Hint(NamedTuple):
    """Events to pass, how sure they are from 0 (placeholders) to 2, and what to tell the user."""

    events: dict[str, str]
    certainty: int
    advice: str


class Proposal(NamedTuple):
    """A decoder, its events, the classes to restrict it to, and the markers' that it lacks."""

    decoder: str
    hint: Hint
    classes: Sequence[str] = ()
    lacking: Sequence[str] = ()


def _from_eegmmidb(recording: Recording, classes: Sequence[str]) -> dict[str, str]:
    match = re.match(r"S\d{3}R(\d\d)", Path(recording.name).name)
    events = run_events(int(match[1])) if match else {}
    if "imagery" in classes:
        events = {name: "rest" if label == "rest" else "imagery" for name, label in events.items()}
    present = marker_counts(recording)
    return {name: label for name, label in events.items() if label in classes and name in present}


def _from_words(names: Sequence[str], classes: Sequence[str]) -> dict[str, str]:
    """Match `left_hand` to the one marker that has `left` in its name, and so on."""
    events: dict[str, str] = {}
    for label in classes:
        word = label.split("_")[0].casefold()
        pattern = _WORDS.get(label, f"{re.escape(word)}|^{re.escape(word[:1])}$")
        fits = [name for name in names if re.search(pattern, name.casefold())]
        events |= {fits[0]: label} if len(fits) == 1 else {}
    return events


def suggest_events(
    recording: Recording, classes: Sequence[str], given: Mapping[str, str] | None = None
) -> Hint:
    """Work out the `--events` that a decoder with these classes needs."""
    recording = with_markers_for(recording, given, classes)
    names = list(marker_counts(recording))
    found = {marker_class(name, given, classes) for name in names} - {None}
    usable = set((given or {}).values()) <= {*classes, UNKNOWN}
    # Markers named after some classes do not settle what those that only resemble others mean.
    alike = _from_words([n for n in names if not marker_class(n, given, classes)], classes)
    is_settled = len(found - {UNKNOWN}) > 1 and (bool(given) or set(alike.values()) <= found)
    if not names or (usable and (found == {UNKNOWN} or is_settled)):
        return Hint(dict(given or {}) if names else {}, 2, "To decode it:")
    if set((events := _from_eegmmidb(recording, classes)).values()) == set(classes):
        return Hint(events, 1, "To decode it, as the EEGMMIDB run that its name says it is:")
    if set((events := _from_words(names, classes)).values()) == set(classes):
        return Hint(events, 1, "To decode it, if these markers mean what they seem to:")
    if usable and found:
        return Hint(dict(given or {}), 1, "To decode it:")
    placeholders = {f"MARKER{index}": label for index, label in enumerate(classes, start=1)}
    return Hint(placeholders, 0, "To decode it, put in the markers that start each kind of trial:")


def _movements(recording: Recording, given: Mapping[str, str] | None) -> set[str]:
    """Find the movements, and rest, that a recording's markers seem to stand for."""
    classes = list(_WORDS)
    names = list(marker_counts(with_markers_for(recording, given, classes)))
    found = {marker_class(name, given, classes) for name in names} - {None, UNKNOWN}
    if not given:
        # An EEGMMIDB run rests between its trials, which does not make rest one of its tasks.
        found |= set(_from_eegmmidb(recording, classes).values()) - {"rest"}
        found |= set(_from_words(names, classes).values()) if len(found) < 2 else set()
    return {label for label in found if label}


def propose(
    recording: Recording,
    decoders: Mapping[str, Sequence[str]],
    general: Sequence[str],
    given: Mapping[str, str] | None = None,
) -> Proposal:
    """Choose among decoders, given by their classes, the one that best fits the markers.

    One of the `general` decoders is narrowed to the markers' classes if it then knows more of them
    than any has as it is. Of equals, the first wins.
    """
    movements = _movements(recording, given)
    known = {name: [c for c in classes if c in movements] for name, classes in decoders.items()}
    widest = max((n for n in general if n in known), key=lambda n: len(known[n]), default=None)
    if widest is not None and len(classes := known[widest]) > 1:
        events = {
            name: label
            for name, label in (given or {}).items()
            if label not in movements - set(classes)
        }
        narrowed = classes if len(classes) < len(decoders[widest]) else []
        hint = suggest_events(recording, classes, events)
        if hint.certainty:
            return Proposal(widest, hint, narrowed, sorted(movements - set(classes)))
    hints = {name: suggest_events(recording, classes, given) for name, classes in decoders.items()}
    name = max(hints, key=lambda name: hints[name].certainty)
    return Proposal(name, hints[name])
