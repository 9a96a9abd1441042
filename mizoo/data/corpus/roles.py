"""Which people of a corpus are held out, and how much each of the others counts."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from mizoo.common.errors import MizooError, check_option
from mizoo.data.corpus.preparation import Person, Record
from mizoo.data.splits import Amount
from mizoo.io.entry import unpadded

UNITS = ("auto", "subject", "dataset")


def check_amount(amount: Amount, by: str, datasets: Sequence[str]) -> None:
    """Refuse what `hold_out_people` could not do with any recordings."""
    check_option("split_by", by, UNITS)
    if not isinstance(amount, int | float):
        for name in amount:
            _place(str(name), datasets)
    elif not 0 <= amount < 1:
        raise MizooError(f"Hold out a share below 1 or a list of data sets, not {amount!r}.")


def hold_out_people(
    records: Sequence[Record], amount: Amount, by: str, cohorts: Mapping[str, str], seed: int
) -> tuple[list[Record], list[Record]]:
    """Divide records into those kept and those held out. Nobody is on both sides.

    Args:
        records: The recordings to divide.
        amount: A share below 1, or names: of data sets, or of people as `DATASET/SUBJECT`.
        by: A share is of each data set's people, unless this is `dataset`.
        cohorts: Each data set's `Member.people`. Someone who is held out of one data set is
            dropped from the others.
        seed: For the draw of a share.
    """
    people = list(dict.fromkeys(record.person for record in records))
    if not amount:
        return list(records), []
    if not isinstance(amount, int | float):
        held = {person for name in amount for person in _named(people, str(name), list(cohorts))}
    else:
        held = _drawn(people, amount, by, cohorts, np.random.default_rng(seed))
    gone = {(cohorts[person.dataset], person.subject) for person in held}
    keys = {record.key for record in records if record.person in held}
    kept = [r for r in records if (cohorts[r.person.dataset], r.person.subject) not in gone]
    if twice := next((record for record in kept if record.key in keys), None):
        raise MizooError(f"{twice.name} is both held out and trained on. List it once.")
    return kept, [record for record in records if record.person in held]


def _place(name: str, datasets: Sequence[str]) -> tuple[str, str | None]:
    """Read a name as a data set and, if it names one person, their label."""
    if name in datasets:
        return name, None
    dataset, slash, subject = name.rpartition("/")
    if not slash:
        dataset = datasets[0] if len(datasets) == 1 else name
    check_option("data set (a person is DATASET/SUBJECT)", dataset, datasets)
    return dataset, unpadded(subject)


def _named(people: Sequence[Person], name: str, datasets: Sequence[str]) -> list[Person]:
    dataset, subject = _place(name, datasets)
    own = {person.subject: person for person in people if person.dataset == dataset}
    if subject is None:
        return list(own.values())
    check_option(f"subject of {dataset}", subject, own)
    return [own[subject]]


def _drawn(
    people: Sequence[Person],
    share: float,
    by: str,
    cohorts: Mapping[str, str],
    rng: np.random.Generator,
) -> set[Person]:
    subjects: dict[str, dict[str, None]] = {}
    for person in people:
        subjects.setdefault(cohorts[person.dataset], {})[person.subject] = None

    def some(names: Sequence[str], least: int) -> list[str]:
        count = min(max(least, round(share * len(names))), len(names) - 1)
        return rng.permutation(names)[:count].tolist()

    if by == "dataset":
        if len(subjects) < 2:
            raise MizooError("A split by data set needs two, of different people. Add another.")
        chosen = some(list(subjects), 1)
        return {person for person in people if cohorts[person.dataset] in chosen}
    # A small data set keeps all of its people, but the largest gives at least one if it can.
    largest = max(subjects, key=lambda cohort: len(subjects[cohort]), default=None)
    drawn = {name: set(some(list(own), name == largest)) for name, own in subjects.items()}
    return {person for person in people if person.subject in drawn[cohorts[person.dataset]]}


def shares(records: Sequence[Record], sizes: Sequence[int], balance: float) -> np.ndarray:
    """Give each record's share of the training signal, from its number of trials.

    Within a data set every person counts equally. A data set counts as its number of people to
    the power of `1 - balance`.
    """
    trials: Counter[Person] = Counter()
    for record, size in zip(records, sizes, strict=True):
        trials[record.person] += size
    people = Counter(person.dataset for person in trials)
    weights = np.array([people[r.person.dataset] ** -balance / trials[r.person] for r in records])
    weights *= sizes
    return weights / weights.sum()
