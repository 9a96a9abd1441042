"""What is known of a public data set before any of it is downloaded."""

from dataclasses import dataclass

SYNONYMS = {"hands": "both_hands", "both_hand": "both_hands", "passive": "rest"}
"""Data sets' own names for classes that mizoo calls otherwise."""


@dataclass(frozen=True)
class Facts:
    """A data set as its metadata describes it.

    Attributes:
        name: Its name, without constructor arguments.
        people: Data sets with the same `people` give one person the same subject label.
        subjects: Its subject labels.
        classes: Every class of any of its runs, by the data set's own names.
        rest_is_pause: Whether `rest` is the pause between trials, and not a task with a cue.
        imagery: Seconds from a cue to the end of the task.
        gigabytes: A rough size of the whole download, if the metadata allows one.
        title: A short citation.
        licence: The licence's usual abbreviation.
        link: Where it is published.
        is_one_archive: Whether all of it is downloaded, whichever subjects are asked for.
    """

    name: str
    people: str
    subjects: tuple[str, ...]
    classes: tuple[str, ...]
    rest_is_pause: bool
    imagery: float
    gigabytes: float | None
    title: str
    licence: str
    link: str
    is_one_archive: bool = False

    @property
    def forbids_sharing(self) -> bool:
        """Whether the licence forbids sharing derived works, which trained weights may be."""
        return "ND" in self.licence.upper().replace("-", " ").split()

    def size(self, n_subjects: int) -> str:
        """Say roughly how much some of the subjects take to download."""
        if self.gigabytes is None:
            return "size unknown"
        if self.is_one_archive:
            return f"one archive of {self.gigabytes:g} GB, and more to unpack it"
        gigabytes = self.gigabytes * n_subjects / len(self.subjects)
        return f"about {float(f'{gigabytes:.2g}'):g} GB"
