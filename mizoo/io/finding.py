"""`find`: from globs, objects or a data set's name to a list of recordings."""

import functools
import hashlib
import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io.datasets import by_name
from mizoo.io.entry import Entry, Labels, file_identity, natural_order, parse_labels
from mizoo.io.formats.dispatch import expand, parts
from mizoo.io.reading import read
from mizoo.io.subject_ids import places

__all__ = ["Entry", "expand", "find"]


def find(
    recordings: Any = None, dataset: str | None = None, subjects: Labels = None, runs: Labels = None
) -> list[Entry]:
    """List recordings by subject, session and run, without reading their samples.

    Args:
        recordings: Paths, globs or folders, in which `~` and `$VARIABLES` are expanded; or MNE
            objects and `Recording`s, which count as runs of one person.
        dataset: Instead of `recordings`: `eegmmidb`, or the name of a MOABB class.
        subjects: The subjects to keep, as a list or as text such as `1-5,15`.
        runs: The runs to keep, in the same way. For `eegmmidb` the default is 4, 8 and 12.

    Raises:
        MizooError: If anything asked for is absent.
    """
    if (recordings is None) == (dataset is None):
        raise MizooError(
            "Name one source of data: either --data.recordings 'folder/*.edf' "
            "or --data.dataset NAME."
        )
    people, numbers = parse_labels("subjects", subjects), parse_labels("runs", runs)
    if dataset is None:
        sources = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
        if not sources:
            raise MizooError("The list of recordings is empty. Name at least one.")
        patterns = [source for source in sources if isinstance(source, str | os.PathLike)]
        objects = [source for source in sources if not isinstance(source, str | os.PathLike)]
        entries = _file_entries(patterns) + _object_entries(objects)
    else:
        entries = by_name.entries(dataset, people, numbers)
    entries = _keep(_keep(entries, "subject", people), "run", numbers)
    return sorted(entries, key=lambda e: [natural_order(t) for t in (e.subject, e.session, e.run)])


def _keep(entries: list[Entry], field: str, wanted: Sequence[str] | None) -> list[Entry]:
    if wanted is None:
        return entries
    present = {getattr(entry, field) for entry in entries}
    if absent := [label for label in wanted if label not in present]:
        raise MizooError(
            f"No recording belongs to {field} {listing(absent)}. "
            f"The {field}s found are: {listing(sorted(present, key=natural_order))}."
        )
    return [entry for entry in entries if getattr(entry, field) in wanted]


def _file_entries(patterns: Sequence[str | os.PathLike[str]]) -> list[Entry]:
    # A file named twice could land on both sides of a split.
    paths = list({p.resolve(): p for pattern in patterns for p in expand(pattern)}.values())
    return [
        Entry(*at[:3], str(path), file_identity(own), None, functools.partial(read, path), (*own,))
        for path, at, own in zip(paths, places(paths), map(parts, paths), strict=True)
    ]


def _object_identity(source: Any) -> str:
    digest = hashlib.blake2b(digest_size=16)
    if isinstance(source, np.ndarray):
        digest.update(f"{source.shape}{source.dtype}".encode())
        digest.update(np.ascontiguousarray(source).data)
    else:
        recording = read(source)
        digest.update(repr((recording.channels, recording.sfreq, recording.gaps)).encode())
        digest.update(repr((recording.markers, recording.other_markers)).encode())
        for channel in recording.channels:
            digest.update(recording.samples([channel]).data)
    return f"memory:{digest.hexdigest()}"


def _object_entries(sources: Sequence[Any]) -> list[Entry]:
    return [
        Entry(
            subject="1",
            session="1",
            run=str(run),
            name=f"recording {run}",
            identity=_object_identity(source),
            events=None,
            _open=functools.partial(read, source),
        )
        for run, source in enumerate(sources, start=1)
    ]
