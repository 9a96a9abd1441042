"""Sorting a source's channels into EEG, triggers and the rest."""

import logging
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

from mizoo.common.errors import MizooError, listing, suggestion
from mizoo.io.channels.names import (
    canonical,
    is_auxiliary,
    is_placeholder,
    is_standard,
    is_trigger,
    squeezed,
)

logger = logging.getLogger(__name__)

TRIGGER = "stim"
MARKERS_READ = "markers"
NOT_EEG = "not EEG"
BAD = "marked bad"


class Source(Protocol):
    """What a file or stream says of its channels. `Contents` describes each field."""

    names: list[str]
    kinds: dict[int, str]
    bad: set[int]
    electrodes: dict[int, str]


class Naming(Protocol):
    """What the user says of them, as in `ReadOptions`."""

    @property
    def names(self) -> Sequence[str]: ...
    @property
    def renames(self) -> dict[str, str]: ...
    @property
    def bad(self) -> Sequence[str] | None: ...


@dataclass
class Layout:
    """The source's row for each EEG channel, its trigger rows, and why others are left out."""

    eeg: dict[str, int] = field(default_factory=dict)
    triggers: list[int] = field(default_factory=list)
    ignored: dict[str, str] = field(default_factory=dict)


def renamed(names: Sequence[str], options: Naming) -> dict[int, str]:
    """Give the rows that `--rename` names: by exact name, or failing that in any spelling."""
    renames = options.renames
    loose = {squeezed(canonical(old)): new for old, new in renames.items() if old not in names}
    found = (renames.get(name) or loose.get(squeezed(canonical(name))) for name in names)
    return {row: new for row, new in enumerate(found) if new}


def _given_names(where: str, contents: Source, options: Naming) -> dict[int, str]:
    """Apply `--channels` and `--rename`, giving the rows that they name."""
    given = dict(contents.electrodes)
    if names := options.names:
        rows = list(range(len(contents.names)))
        signals = [
            row
            for row, name in enumerate(contents.names)
            if row not in contents.kinds and not is_trigger(name) and not is_auxiliary(name)
        ]
        plain = [r for r in signals if is_placeholder(n := contents.names[r]) or is_standard(n)]
        fitting = [each for each in (rows, signals, plain) if len(each) == len(names)]
        if not fitting:
            raise MizooError(
                f"{where}: --channels gives {len(names)} names, but there are {len(signals)} "
                f"channels to name: {listing(contents.names[row] for row in signals)}."
            )
        given = dict(zip(fitting[0], names, strict=True))
        if clash := [
            contents.names[row]
            for row, name in given.items()
            if is_standard(contents.names[row])
            and canonical(contents.names[row]) != canonical(name)
            and contents.names.count(contents.names[row]) == 1
        ]:
            raise MizooError(
                f"{where}: it already names its channels ({listing(clash, 6)}), and --channels "
                "disagrees. Drop --channels, or change names with --rename OLD=NEW."
            )
    current = [given.get(row, name) for row, name in enumerate(contents.names)]
    spelled = [*current, *(contents.names[row] for row in contents.electrodes)]
    present = {squeezed(canonical(name)) for name in spelled}
    for old in options.renames:
        if squeezed(canonical(old)) not in present:
            logger.warning(
                "%s has no channel %r to rename.%s", where, old, suggestion(old, current)
            )
    as_spelled = renamed(contents.names, options) if contents.electrodes else {}
    return given | as_spelled | renamed(current, options)


def _bad_rows(where: str, contents: Source, given: dict[int, str], options: Naming) -> set[int]:
    if options.bad is None:
        return contents.bad
    current = [given.get(row, name) for row, name in enumerate(contents.names)]
    rows = set()
    for name in options.bad:
        key = squeezed(canonical(name))
        spellings = enumerate(zip(contents.names, current, strict=True))
        found = {row for row, both in spellings if key in (squeezed(canonical(n)) for n in both)}
        if not found and key not in ("", "none"):
            raise MizooError(
                f"{where}: --bad names {name!r}, which is not one of its channels."
                f"{suggestion(name, current)} It has: {listing(current)}."
            )
        rows |= found
    return rows


def _is_about(name: str, electrodes: set[str]) -> bool:
    """Spot the likes of `C3_std` beside `C3`. A bipolar pair names two electrodes."""
    parts = {canonical(part) for part in re.split(r"[\W_]+", name) if is_standard(part)}
    return not is_standard(name) and len(parts) == 1 and parts <= electrodes


def _is_lettered_cap(names: list[str]) -> bool:
    """Spot caps numbered A1..A32, B1..B32, C1..., whose "C3" is nowhere near the real one."""
    return {"A3", "B1", "B2"} <= {name.strip().upper() for name in names}


def sort_channels(where: str, contents: Source, options: Naming) -> Layout:
    """Decide what each channel is, from the user's names, the source's types and its names."""
    given = _given_names(where, contents, options)
    bad = _bad_rows(where, contents, given, options)
    electrodes = {canonical(name) for name in contents.names if is_standard(name)}
    lettered = _is_lettered_cap(contents.names)
    repeats = Counter(contents.names)
    layout = Layout()
    candidates: list[tuple[int, str]] = []
    for row, spelling in enumerate(contents.names):
        name = given.get(row, spelling)
        kind = contents.kinds.get(row)
        if kind == MARKERS_READ:
            layout.ignored[spelling] = MARKERS_READ
        elif (is_trigger(name) and kind != NOT_EEG) or (
            kind == TRIGGER and not is_standard(given.get(row, ""))
        ):
            layout.triggers.append(row)
            layout.ignored[spelling] = MARKERS_READ
        elif (kind and not is_standard(given.get(row, ""))) or is_auxiliary(name) or not name:
            layout.ignored[spelling or f"column {row + 1}"] = kind or NOT_EEG
        elif row not in given and _is_about(name, electrodes):
            layout.ignored[spelling] = NOT_EEG
        elif lettered and row not in given and is_standard(name):
            candidates.append((row, f"cap-{name}"))
        elif row not in given and repeats[name] > 1 and not is_standard(name):
            candidates.append((row, f"{canonical(name)}{row + 1}"))
        else:
            candidates.append((row, canonical(name)))

    # Beside proper names, an odd one is more likely a stray sensor or a trigger than EEG.
    mostly_standard = 2 * sum(is_standard(name) for _, name in candidates) > len(candidates)
    for row, name in candidates:
        if mostly_standard and not (is_standard(name) or is_placeholder(name) or row in given):
            layout.ignored[contents.names[row]] = "not a 10-05 name"
        elif row in bad:
            layout.ignored[name] = BAD
        elif (first := layout.eeg.setdefault(name, row)) != row:
            same = contents.names[first] == contents.names[row]
            fix = "Name them all in order with --channels" if same else "Change one with --rename"
            raise MizooError(
                f"{where}: channels {contents.names[first]!r} and {contents.names[row]!r} "
                f"(numbers {first + 1} and {row + 1}) both mean {name}. {fix}."
            )
    if not layout.eeg and BAD in layout.ignored.values():
        raise MizooError(f"{where}: all of its EEG channels are marked bad. --bad none keeps them.")
    if not layout.eeg and "csd" in layout.ignored.values():
        raise MizooError(
            f"{where}: it holds current source density (csd), and decoders read potentials. "
            "Pass the recording as it was before that transform."
        )
    if not layout.eeg:
        raise MizooError(
            f"{where}: none of its channels is EEG ({listing(contents.names)}). "
            "Give the EEG channels their 10-05 names with --rename OLD=NEW."
        )
    return layout
