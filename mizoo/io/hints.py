"""Suggesting `--events` for a recording. A suggestion is shown to the user, and never applied."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from mizoo.io.datasets.eegmmidb import run_events
from mizoo.io.markers.events import UNKNOWN, marker_class, marker_counts
from mizoo.io.recording import Recording


class Hint(NamedTuple):
    """Events to pass, how sure they are from 0 (placeholders) to 2, and what to tell the user."""

    events: dict[str, str]
    certainty: int
    advice: str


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
        fits = [name for name in names if word in name.casefold() or name.casefold() == word[0]]
        events |= {fits[0]: label} if len(fits) == 1 else {}
    return events


def suggest_events(
    recording: Recording, classes: Sequence[str], given: Mapping[str, str] | None = None
) -> Hint:
    """Work out the `--events` that a decoder with these classes needs."""
    names = list(marker_counts(recording))
    found = {marker_class(name, given, classes) for name in names} - {None}
    usable = set((given or {}).values()) <= {*classes, UNKNOWN}
    if not names or (usable and (found == {UNKNOWN} or len(found - {UNKNOWN}) > 1)):
        return Hint(dict(given or {}) if names else {}, 2, "To decode it:")
    if set((events := _from_eegmmidb(recording, classes)).values()) == set(classes):
        return Hint(events, 1, "To decode it, as the EEGMMIDB run that its name says it is:")
    if set((events := _from_words(names, classes)).values()) == set(classes):
        return Hint(events, 1, "To decode it, if these markers mean what they seem to:")
    if usable and found:
        return Hint(dict(given or {}), 1, "To decode it:")
    placeholders = {f"MARKER{index}": label for index, label in enumerate(classes, start=1)}
    return Hint(placeholders, 0, "To decode it, put in the markers that start each kind of trial:")
