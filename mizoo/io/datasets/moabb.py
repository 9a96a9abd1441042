"""MOABB's motor-imagery data sets, by name."""

import functools
import hashlib
import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import mne
from filelock import FileLock

from mizoo.errors import MizooError, listing, suggestion
from mizoo.io.datasets.eegmmidb import data_root
from mizoo.io.entry import Entry, file_identity
from mizoo.io.formats.contents import MARKERS_READ, TRIGGER
from mizoo.io.formats.mne_objects import from_raw, quiet
from mizoo.io.options import ReadOptions
from mizoo.io.reading import interpret
from mizoo.io.recording import Recording


@contextmanager
def _settled() -> Iterator[Path]:
    """Give MOABB the settings it would otherwise write into the user's MNE configuration."""
    root = data_root("MNE_DATA")
    # Any provider but "upstream" asks a mirror first, even for files that are already here.
    defaults = {"MNE_DATA": str(root), "MOABB_DOWNLOAD_PROVIDER": "upstream"}
    unset = {key: value for key, value in defaults.items() if mne.get_config(key) is None}
    os.environ.update(unset)
    try:
        with quiet():
            yield root
    finally:
        for key in unset:
            os.environ.pop(key, None)


@functools.cache
def _dataset(name: str) -> Any:
    with _settled():
        from moabb.datasets.utils import dataset_list

        classes = {cls.__name__: cls for cls in dataset_list}
        if name not in classes:
            raise MizooError(
                f"Unknown data set {name!r}.{suggestion(name, [*classes, 'eegmmidb'])} "
                "Name eegmmidb, or a motor-imagery class of moabb.datasets such as BNCI2014_001."
            )
        dataset = classes[name]()
    if dataset.paradigm != "imagery":
        raise MizooError(
            f"{name} is a {dataset.paradigm} data set. Name one of motor imagery, such as "
            "BNCI2014_001."
        )
    return dataset


@functools.lru_cache(maxsize=1)  # Entries are opened in order, so one subject is in memory.
def _runs(name: str, subject: int) -> dict[tuple[str, str], Any]:
    dataset = _dataset(name)
    with _settled() as root:
        try:
            root.mkdir(parents=True, exist_ok=True)
            with _download_lock(root, name):
                sessions = dataset.get_data([subject])[subject]
        except Exception as error:  # Each data set has its own downloader and parser.
            cause = " ".join(str(error).split())[:200]
            raise MizooError(
                f"{name}: subject {subject} could not be loaded into {root} ({cause}). "
                "Check the network, point MNE_DATA at a copy, or ask for other subjects."
            ) from error
    runs = {(s, r): raw for s, session in sessions.items() for r, raw in session.items()}
    if not runs:
        raise MizooError(f"{name}: MOABB gave no recordings for subject {subject}. Leave it out.")
    return runs


def _download_lock(root: Path, name: str) -> AbstractContextManager[object]:
    """Keep ranks from downloading at once. Nothing is downloaded into a read-only folder."""
    return FileLock(root / f".mizoo-{name}.lock") if os.access(root, os.W_OK) else nullcontext()


def _identity(raw: Any) -> str:
    """Describe a run by its files, its markers and its first second: many have no file names."""
    import moabb

    digest = hashlib.blake2b(digest_size=16)
    with quiet():
        digest.update(raw.get_data(stop=round(raw.info["sfreq"])).tobytes())
    digest.update(repr((list(raw.annotations.description), list(raw.annotations.onset))).encode())
    files = [Path(name) for name in raw.filenames if name and Path(name).is_file()]
    return f"moabb {moabb.__version__}:{raw.n_times}:{digest.hexdigest()}:{file_identity(files)}"


def _open(name: str, subject: int, key: tuple[str, str], options: ReadOptions) -> Recording:
    contents = from_raw(_runs(name, subject)[key], "MOABB")
    # MOABB has turned the trigger channel into annotations, moved to the start of the imagery.
    contents.kinds = {r: MARKERS_READ if k == TRIGGER else k for r, k in contents.kinds.items()}
    return interpret(_title(name, subject, key), contents, options)


def _title(name: str, subject: int, key: tuple[str, str]) -> str:
    return f"{name} subject {subject} session {key[0]} run {key[1]}"


def entries(name: str, subjects: Sequence[str] | None) -> list[Entry]:
    """List a data set's runs. MOABB only knows them once it has loaded each subject."""
    dataset = _dataset(name)
    known = {str(subject): subject for subject in dataset.subject_list}
    if unknown := [subject for subject in subjects or [] if subject not in known]:
        raise MizooError(f"{name} has no subject {listing(unknown)}. It has: {listing(known)}.")
    return [
        Entry(
            subject=label,
            session=key[0],
            run=key[1],
            name=_title(name, known[label], key),
            identity=f"{_title(name, known[label], key)}:{_identity(raw)}",
            events={str(event): str(event) for event in dataset.event_id},
            _open=functools.partial(_open, name, known[label], key),
        )
        for label in subjects or known
        for key, raw in _runs(name, known[label]).items()
    ]
