"""Dividing trials before anything is fitted to them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.io.entry import unpadded
from mizoo.signal.trials import UNKNOWN, Trials

log = logging.getLogger(__name__)

UNITS = ("auto", "subject", "session", "recording", "time")
_NOT_LUCK = 0.001  # set by hand: the chance below which a missing class means grouped trials

Amount = float | Sequence[int | str]


@dataclass
class Split:
    """Which trials play which part. Each field has an item per recording.

    Attributes:
        train: Labelled trials to learn from.
        val: Trials watched during training.
        test: Trials to score at the end.
        support: Labelled trials of the test person, for methods that use some.
        target: Unlabelled trials of the test person, for methods that use some.
    """

    train: list[Trials] = field(default_factory=list)
    val: list[Trials] = field(default_factory=list)
    test: list[Trials] = field(default_factory=list)
    support: list[Trials] = field(default_factory=list)
    target: list[Trials] = field(default_factory=list)

    def __post_init__(self) -> None:
        parts = {"training": self.train, "validation": self.val, "test": self.test}
        seen: dict[tuple[str, str, float], str] = {}
        for role, recordings in parts.items():
            for trials in (trials for trials in recordings if trials.name):
                for onset in trials.onsets.tolist():
                    first = seen.setdefault((trials.subject, trials.name, onset), role)
                    if first != role:
                        raise MizooError(
                            f"{trials.name}: the trial at {onset:g} s is in both the {first} and "
                            f"the {role} set."
                        )


def hold_out(
    recordings: Sequence[Trials], amount: Amount, by: str = "auto", seed: int = 0, gap: float = 0.0
) -> tuple[list[Trials], list[Trials]]:
    """Divide recordings into those kept and those held out.

    Args:
        recordings: In chronological order.
        amount: A share below 1, or the names of subjects, sessions or recordings.
        by: `subject` draws a share of people at random; `session`, `recording` and `time` take
            each person's last. `auto` means subjects if they are named or at least 3, else time.
        seed: For the draw of subjects.
        gap: The trials' length in seconds. Kept trials that overlap held ones are dropped.
    """
    check_option("split_by", by, UNITS)
    if not amount:
        return list(recordings), []
    is_share = isinstance(amount, int | float)
    if isinstance(amount, int | float) and not 0 < amount < 1:
        raise MizooError(
            f"Hold out a share below 1 or a list such as [{amount:g}], not {amount!r}."
        )
    if by == "auto":
        by = "time" if is_share and len({t.subject for t in recordings}) < 3 else "subject"
    if by == "time":
        if not isinstance(amount, int | float):
            raise MizooError(f"A split by time takes a share such as 0.2, not {amount!r}.")
        return _by_time(recordings, amount, gap)
    if isinstance(amount, int | float):
        held = _share(recordings, amount, by, seed)
    else:
        held = _named(recordings, [unpadded(str(name)) for name in amount], by)
    return (
        [trials for trials, out in zip(recordings, held, strict=True) if not out],
        [trials for trials, out in zip(recordings, held, strict=True) if out],
    )


def _unit(trials: Trials, by: str) -> str:
    return trials.name if by == "recording" else getattr(trials, by)


def _named(recordings: Sequence[Trials], names: list[str], by: str) -> list[bool]:
    known = [{_unit(t, by), PurePath(_unit(t, by)).name} for t in recordings]
    for name in names:
        check_option(by, name, sorted(set().union(*known)))
    return [bool(spellings & set(names)) for spellings in known]


def _share(recordings: Sequence[Trials], share: float, by: str, seed: int) -> list[bool]:
    subjects = list(dict.fromkeys(trials.subject for trials in recordings))
    if by == "subject":
        shuffled = np.random.default_rng(seed).permutation(subjects).tolist()
        chosen = _last(shuffled, share, "subjects", "the data")
        return [trials.subject in chosen for trials in recordings]
    last = {}
    for subject in subjects:
        units = dict.fromkeys(_unit(t, by) for t in recordings if t.subject == subject)
        last[subject] = _last(list(units), share, f"{by}s", f"subject {subject}")
    return [_unit(trials, by) in last[trials.subject] for trials in recordings]


def _last(units: list[str], share: float, what: str, owner: str) -> list[str]:
    if len(units) < 2:
        raise MizooError(
            f"A split by {what} needs at least 2 of them, but {owner} has only {listing(units)}. "
            "Use --data.split_by time, or add recordings."
        )
    return units[-min(max(1, round(share * len(units))), len(units) - 1) :]


def _by_time(
    recordings: Sequence[Trials], share: float, gap: float
) -> tuple[list[Trials], list[Trials]]:
    kept, held = [], []
    for subject in dict.fromkeys(trials.subject for trials in recordings):
        own = [trials for trials in recordings if trials.subject == subject]
        total = sum(map(len, own))
        for trials, early in zip(
            own, earliest(own, total - max(1, round(share * total))), strict=True
        ):
            late = trials[~early]
            if len(late):
                early &= _distances(trials.onsets, late.onsets) >= gap - 1e-6
                held.append(late)
            if early.any():
                kept.append(trials[early])
    return kept, held


def _distances(onsets: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Seconds from each onset to the nearest of the others."""
    fenced = np.concatenate([[-np.inf], np.sort(others), [np.inf]])
    after = np.searchsorted(fenced, onsets)
    return np.minimum(onsets - fenced[after - 1], fenced[after] - onsets)


def earliest(recordings: Sequence[Trials], count: int) -> list[np.ndarray]:
    """Mark the first `count` trials, in a mask per recording.

    Where trials are grouped by class, so that the first or the others would lack one, each class
    gives its own first trials, in proportion.
    """
    labels = np.concatenate([trials.labels for trials in recordings])
    early = np.arange(len(labels)) < count
    if _splits_classes(labels, early):
        log.warning(
            "%s: its trials are grouped by class, so each class is split by its own order. If the "
            "classes were recorded in turn, drift alone can tell them apart.",
            recordings[0].name,
        )
        early[np.argsort(_progress(labels), kind="stable")] = early.copy()
    return np.split(early, np.cumsum([len(trials) for trials in recordings])[:-1])


def shuffled_if_sorted(trials: Trials, seed: int = 0) -> Trials:
    """Merge the classes of a recording that is sorted by class at random, each in its order."""
    if not _is_sorted(trials.labels):
        return trials
    slots = np.random.default_rng(seed).permutation(trials.labels)
    order = np.empty(len(trials), dtype=int)
    order[np.argsort(slots, kind="stable")] = np.argsort(trials.labels, kind="stable")
    return trials[order]


def _progress(labels: np.ndarray) -> np.ndarray:
    """How far through its own class each trial is, from 0 to 1."""
    progress = np.empty(len(labels))
    for label in np.unique(labels):
        rows = labels == label
        progress[rows] = (np.arange(rows.sum()) + 0.5) / rows.sum()
    return progress


def _is_sorted(labels: np.ndarray) -> bool:
    """Tell whether each class is one block, which a few trials could be by chance."""
    known = labels[labels != UNKNOWN]
    counts = np.unique(known, return_counts=True)[1]
    changes = int(np.count_nonzero(np.diff(known)))
    return len(counts) > 1 and int(counts.min()) >= 4 and changes < len(counts)


def _splits_classes(labels: np.ndarray, early: np.ndarray) -> bool:
    """Tell whether a side lacks a class, and more than bad luck is to blame."""
    known = labels != UNKNOWN
    for side in (labels[known & early], labels[known & ~early]):
        for label in set(labels[known].tolist()) - set(side.tolist()):
            luck = (labels[known] != label).mean() ** len(side)
            if len(side) > 1 and (luck < _NOT_LUCK or _is_sorted(labels)):
                return True
    return False
