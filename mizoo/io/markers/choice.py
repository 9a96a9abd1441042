"""Which of several columns or channels holds a recording's markers."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from mizoo.common.errors import MizooError, listing, suggestion
from mizoo.common.text import shell_line
from mizoo.io.channels.names import squeezed
from mizoo.io.recording import Guess, Marker

_MOST_CLASSES = 64


class Choice(NamedTuple):
    """The markers taken, those that `--events` may name instead, and what to tell the user."""

    markers: list[Marker]
    others: dict[str, list[Marker]]
    guess: Guess | None = None
    is_close: bool = False


def named(where: object, wanted: str, names: Iterable[str]) -> str:
    """Find what `--markers-from` names, in any spelling."""
    names = list(names)
    fits = [n for n in names if n == wanted] or [
        n for n in names if squeezed(n) == squeezed(wanted)
    ]
    if not fits:
        raise MizooError(
            f"{where}: --markers-from names {wanted!r}, which it does not have."
            f"{suggestion(wanted, names)} It has: {listing(names)}."
        )
    return fits[0]


def merit(markers: Sequence[Marker]) -> int:
    """Rate a source: 2 if it tells classes apart, 1 if it has one name, 0 if it only counts."""
    names = [marker.name for marker in markers]
    kinds = len(set(names))
    if kinds == 1:
        return 1
    is_numbering = kinds == len(names) > 4 and all(name[-1].isdigit() for name in names)
    # A class comes back. The number of a trial or a block does not.
    numbers = [int(name) for name in names if name.isdecimal() and len(name) < 19]
    is_rising = kinds > 4 and len(numbers) == len(names) and numbers == sorted(numbers)
    return 0 if is_numbering or is_rising or kinds > max(_MOST_CLASSES, len(names) / 2) else 2


def _summary(source: str, markers: Sequence[Marker]) -> str:
    return f"{source} ({listing(sorted({marker.name for marker in markers}), 4)})"


def _are_apart(sources: Iterable[Sequence[Marker]]) -> bool:
    onsets = Counter(time for markers in sources for time in {m.onset for m in markers})
    return max(onsets.values()) == 1


def _say_the_same(first: Sequence[Marker], second: Sequence[Marker]) -> bool:
    """Tell whether two sources only spell the same events differently."""
    if [marker.onset for marker in first] != [marker.onset for marker in second]:
        return False
    pairs = {(a.name, b.name) for a, b in zip(first, second, strict=True)}
    return len(pairs) == len({a for a, _ in pairs}) == len({b for _, b in pairs})


def choose(sources: Mapping[str, list[Marker]], unlikely: Sequence[str] = ()) -> Choice:
    """Take the source that best tells classes apart. Of equals, the first wins.

    Sources whose names make them `unlikely` come after any other that does more than count.
    """
    filled = {source: markers for source, markers in sources.items() if markers}
    if len(filled) < 2:
        return Choice(next(iter(filled.values()), []), {})
    are_apart = _are_apart(filled.values())
    if are_apart and len({marker.name for markers in filled.values() for marker in markers}) == 1:
        lines = [dataclasses.replace(m, name=source) for source in filled for m in filled[source]]
        taken = f"{listing(filled)} pulse alike, so their markers are named after them"
        together = [marker for markers in filled.values() for marker in markers]
        return Choice(lines, {"all of them": together}, Guess(taken, "--markers-from NAME"))
    merits = {source: merit(markers) for source, markers in filled.items()}
    best, *rest = sorted(filled, key=lambda s: (merits[s] == 0, s in unlikely, -merits[s]))
    taken = f"markers are from {_summary(best, filled[best])}, not from " + listing(
        (_summary(source, filled[source]) for source in rest), 4
    )
    # A running number or a constant code would match `--events 1=...` by chance.
    others = {
        source: filled[source]
        for source in rest
        if merits[source] == 2
        or (merits[source] == 1 and (are_apart or not filled[source][0].name.isdecimal()))
    }
    names = [name for source in (best, *others) for name in {m.name for m in filled[source]}]
    if are_apart and others and len(names) == len(set(names)):
        others["all of them"] = [m for source in (best, *others) for m in filled[source]]
    rival = rest[0]
    is_close = merits[rival] == merits[best] and rival not in unlikely
    is_close &= not _say_the_same(filled[best], filled[rival])
    return Choice(
        filled[best], others, Guess(taken, f"--markers-from {shell_line([rival])}"), is_close
    )
