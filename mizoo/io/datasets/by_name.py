"""From a data set's name to its facts or its recordings. MOABB is imported only for its own."""

from collections.abc import Sequence

from mizoo.io.datasets import eegmmidb
from mizoo.io.datasets.facts import Facts
from mizoo.io.entry import Entry


def describe(name: str) -> Facts:
    """Say what a data set holds and on what terms, with no download."""
    if name.lower() == "eegmmidb":
        return eegmmidb.FACTS
    from mizoo.io.datasets import moabb

    return moabb.describe(name)


def entries(name: str, subjects: Sequence[str] | None, runs: Sequence[str] | None) -> list[Entry]:
    """List the subjects' recordings, with at least the `runs` named, downloading what is absent."""
    if name.lower() == "eegmmidb":
        return eegmmidb.entries(subjects, runs)
    from mizoo.io.datasets import moabb

    return moabb.entries(name, subjects, runs)
