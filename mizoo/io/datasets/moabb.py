"""MOABB's motor-imagery data sets, by name."""

import ast
import copy
import functools
import hashlib
import inspect
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import mne
from filelock import FileLock

from mizoo.common.cache_folder import cache_path, remembered
from mizoo.common.errors import MizooError, check_option, listing, suggestion
from mizoo.io.datasets import moabb_quirks as quirks
from mizoo.io.datasets.downloads import NotDownloaded, WouldFetch, watched, withholding
from mizoo.io.datasets.eegmmidb import data_root
from mizoo.io.datasets.facts import Facts
from mizoo.io.entry import Entry, file_identity
from mizoo.io.formats.contents import MARKERS_READ, TRIGGER
from mizoo.io.formats.mne_objects import from_raw, quiet
from mizoo.io.options import ReadOptions
from mizoo.io.reading import interpret
from mizoo.io.recording import Recording

logger = logging.getLogger(__name__)

_PAUSE_SECONDS = 4.0  # between trials, for a guess at the size of a download


@contextmanager
def _settled() -> Iterator[Path]:
    """Give MOABB the settings it would otherwise write into the user's MNE configuration."""
    with quiet():  # first, so that threads take turns with the environment too
        root = data_root("MNE_DATA")
        # Any provider but "upstream" asks a mirror first, even for files that are already here.
        defaults = {"MNE_DATA": str(root), "MOABB_DOWNLOAD_PROVIDER": "upstream"}
        unset = {key: value for key, value in defaults.items() if mne.get_config(key) is None}
        os.environ.update(unset)
        try:
            yield root
        finally:
            for key in unset:
                os.environ.pop(key, None)


def _classes() -> dict[str, Any]:
    with _settled():
        from moabb.datasets.utils import dataset_list

    return {cls.__name__: cls for cls in dataset_list}


def _parse(text: str) -> tuple[str, dict[str, Any]]:
    """Split `Shin2017A(accept=True)` into a name and plain values. Nothing is evaluated."""
    if "(" not in text:
        return text, {}
    with suppress(SyntaxError, ValueError, TypeError, RecursionError):
        match ast.parse(text.strip(), mode="eval").body:
            case ast.Call(ast.Name(name), [], keywords):
                words = {"true": True, "false": False, "null": None}
                return name, {
                    str(k.arg): words.get(k.value.id, k.value.id)
                    if isinstance(k.value, ast.Name)
                    else ast.literal_eval(k.value)
                    for k in keywords
                }
    raise MizooError(
        f"Cannot read the data set {text!r}. Give arguments like Shin2017A(accept=True), "
        "and within a list put quotes around a name that holds a comma."
    )


@functools.cache
def _dataset(text: str) -> Any:
    (name, arguments), classes = _parse(text), _classes()
    if name not in classes:
        raise MizooError(
            f"Unknown data set {name!r}.{suggestion(name, [*classes, 'eegmmidb'])} "
            "Name eegmmidb, or a motor-imagery class of moabb.datasets such as BNCI2014_001."
        )
    if name in quirks.REFUSED:
        raise MizooError(f"{name} cannot be used: {quirks.REFUSED[name]}. Name another data set.")
    for key in arguments:
        check_option(f"argument of {name}", key, inspect.signature(classes[name]).parameters)
    try:
        with _settled():
            dataset = classes[name](**arguments)
    except (ValueError, TypeError, KeyError, AssertionError) as error:
        raise MizooError(f"{text}: MOABB refuses these arguments ({error}).") from error
    if dataset.paradigm != "imagery":
        raise MizooError(
            f"{name} is a {dataset.paradigm} data set. Name one of motor imagery, such as "
            "BNCI2014_001."
        )
    return dataset


def names() -> list[str]:
    """List every data set that the installed MOABB files under imagery, but its fake one."""
    with _settled():
        return sorted(
            name
            for name, cls in _classes().items()
            if not name.startswith("Fake") and cls().paradigm == "imagery"
        )


@functools.cache
def describe(text: str) -> Facts:
    """Say what a data set holds and on what terms, from MOABB's metadata."""
    dataset, name = _dataset(text), _parse(text)[0]
    with _settled():
        metadata = dataset.metadata
    about = getattr(metadata, "documentation", None)
    imagery = float(dataset.interval[1] - dataset.interval[0])
    title = name
    if authors := getattr(about, "investigators", None):
        year = getattr(about, "publication_year", None) or ""
        title += f" ({authors[0]}{' et al.' * (len(authors) > 1)} {year}".rstrip() + ")"
    doi = getattr(about, "doi", None) or dataset.doi
    return Facts(
        name=name,
        people=quirks.SAME_PEOPLE.get(name, name),
        subjects=tuple(map(str, dataset.subject_list)),
        classes=tuple(map(str, dataset.event_id)),
        rest_is_pause=name in quirks.REST_IS_PAUSE,
        imagery=quirks.IMAGERY_SECONDS.get(name, imagery),
        gigabytes=quirks.ARCHIVE_GIGABYTES.get(name) or _gigabytes(dataset, metadata, imagery),
        title=title,
        licence=getattr(about, "license", None) or "licence unknown",
        link=f"https://doi.org/{doi}" if doi else getattr(about, "data_url", None) or "",
        is_one_archive=name in quirks.ARCHIVE_GIGABYTES,
    )


def _gigabytes(dataset: Any, metadata: Any, imagery: float) -> float | None:
    """Guess from the number of trials, at four bytes a sample. MOABB states no sizes."""
    listed = getattr(dataset, "_summary_table", {}).get("Total_trials")
    n_trials = str(quirks.N_TRIALS.get(type(dataset).__name__, listed))
    if metadata is None or not n_trials.isdigit():
        return None
    per_second = metadata.acquisition.n_channels * metadata.acquisition.sampling_rate
    return 4e-9 * int(n_trials) * (imagery + _PAUSE_SECONDS) * per_second


class _Loaded(NamedTuple):
    runs: dict[tuple[str, str], Any]
    files: set[Path]


def _subject(name: str, subject: int) -> _Loaded:
    """Load a subject, or find it in memory. A thread that asks meanwhile waits for the result."""
    with _settled() as root:
        return _runs(name, subject, root)


@functools.lru_cache(maxsize=1)  # Entries are opened in order, so one subject is in memory.
def _runs(name: str, subject: int, root: Path) -> _Loaded:
    _runs.cache_clear()  # before the next is loaded: a subject can take gigabytes
    try:
        sessions, files = _load(name, subject, root)
    except MizooError:
        raise
    except Exception as error:  # Each data set has its own downloader and parser.
        cause = " ".join(str(error).split())[:200]
        raise MizooError(
            f"{name}: subject {subject} could not be loaded into {root} ({cause}). "
            "Check the network, point MNE_DATA at a copy, or ask for other subjects."
        ) from error
    runs = {(s, r): raw for s, session in sessions.items() for r, raw in session.items()}
    return _Loaded(runs, files)


def _load(name: str, subject: int, root: Path) -> tuple[dict[str, Any], set[Path]]:
    """Parse what is here alongside other processes, but download alone: archives are shared."""
    dataset, withheld = _dataset(name), withholding.get()
    roots = _roots(root)
    if withheld is None:
        root.mkdir(parents=True, exist_ok=True)
        with _download_lock(root, name):  # so as not to read what is still being unpacked
            pass
    absent = (WouldFetch,) if root.is_dir() else (WouldFetch, FileNotFoundError)
    with suppress(*absent), watched(roots, read_only=True) as files:
        return dataset.get_data([subject])[subject], files
    if withheld is not None:
        if found := _unlisted(dataset, subject, roots):
            return found
        raise NotDownloaded(f"{name}: subject {subject} has not been downloaded.")
    if getattr(dataset, "accept", True) is False:
        facts = describe(name)
        raise MizooError(
            f"{name} downloads only once you accept its licence ({facts.licence}, {facts.link}). "
            f"To accept it, name the data set '{facts.name}(accept=True)'."
        )
    try:
        with _download_lock(root, name), watched(roots, read_only=False) as files:
            return dataset.get_data([subject])[subject], files
    except OSError:
        if found := _unlisted(dataset, subject, roots):
            return found
        raise


def _unlisted(dataset: Any, subject: int, roots: list[Path]) -> tuple[Any, set[Path]] | None:
    """Load the files that are here, of a data set whose server cannot be asked to list them."""
    pattern = quirks.LISTED_ONLINE.get(type(dataset).__name__, "").format(subject)
    here = (sorted(root.glob(f"MNE-{dataset.code}-data/{pattern}")) for root in roots if pattern)
    if not (paths := next(filter(None, here), None)):
        return None
    logger.warning("%s: offline, so subject %d has the sessions on disk.", dataset.code, subject)
    local, wanted = copy.copy(dataset), dataset.sessions
    paths = [path for path in paths if not wanted or int(path.stem.rpartition("_")[2]) in wanted]
    local.data_path = lambda *_, **__: list(map(str, paths))
    return local.get_data([subject])[subject], set(paths)


def _roots(root: Path) -> list[Path]:
    """Every folder in which MOABB may keep a data set."""
    settings = {**mne.get_config(), **os.environ}
    own = {value for key, value in settings.items() if key.startswith("MNE_DATASETS_") and value}
    return [root, *(Path(folder).expanduser() for folder in sorted(own))]


def _download_lock(root: Path, name: str) -> AbstractContextManager[object]:
    """Keep ranks from downloading at once. Nothing is downloaded into a read-only folder."""
    lock = root / f".mizoo-{describe(name).people}.lock"
    return FileLock(lock) if os.access(root, os.W_OK) else nullcontext()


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
    raw = _subject(name, subject).runs.get(key)
    if raw is None:
        raise MizooError(f"{_title(name, subject, key)} has gone. Run `mizoo cache --clear`.")
    contents = from_raw(raw, "MOABB")
    # MOABB has turned the trigger channel into annotations, moved to the start of the imagery.
    contents.kinds = {r: MARKERS_READ if k == TRIGGER else k for r, k in contents.kinds.items()}
    contents.bad = set()  # MOABB keeps them too, and a montage must not vary by subject
    recording = interpret(_title(name, subject, key), contents, options)
    return replace(recording, trial_end=describe(name).imagery)


def _title(name: str, subject: int, key: tuple[str, str]) -> str:
    return f"{name} subject {subject} session {key[0]} run {key[1]}"


def _index(name: str, subject: int) -> dict[str, Any]:
    """Load a subject, to list the runs that hold trials and the files that they came from."""
    loaded, classes = _subject(name, subject), describe(name).classes
    runs = [
        {"key": key, "identity": _identity(raw), "classes": present}
        for key, raw in loaded.runs.items()
        if (present := [label for label in classes if label in set(raw.annotations.description)])
    ]
    if not runs:
        raise MizooError(f"{name}: MOABB gave no trials for subject {subject}. Leave it out.")
    files = sorted(path for path in loaded.files if path.is_file())
    return {"runs": runs, "files": list(map(str, files)), "state": file_identity(files)}


def _subject_entries(name: str, subject: int) -> list[Entry]:
    """MOABB only knows a subject's runs once it has parsed them, so the list is cached."""
    import moabb

    def unchanged(index: dict[str, Any]) -> bool:
        return file_identity(map(Path, index["files"])) == index["state"]

    settings = ["moabb", moabb.__version__, name, subject, data_root("MNE_DATA").absolute()]
    index = remembered(cache_path(), settings, lambda: _index(name, subject), unchanged)
    return [
        Entry(
            subject=str(subject),
            session=key[0],
            run=key[1],
            name=_title(name, subject, key),
            identity=f"{_title(name, subject, key)}:{run['identity']}",
            events={label: label for label in run["classes"]},
            _open=functools.partial(_open, name, subject, key),
            files=tuple(map(Path, index["files"])),
        )
        for run in index["runs"]
        for key in [tuple(run["key"])]
    ]


def entries(
    name: str, subjects: Sequence[str] | None, runs: Sequence[str] | None = None
) -> list[Entry]:
    """List the subjects' runs. `runs` only names the stand-ins for a withheld download."""
    dataset, facts = _dataset(name), describe(name)
    known = dict(zip(facts.subjects, dataset.subject_list, strict=True))
    if unknown := [subject for subject in subjects or [] if subject not in known]:
        raise MizooError(f"{name} has no subject {listing(unknown)}. It has: {listing(known)}.")
    found = []
    for label in subjects or known:
        try:
            found += _subject_entries(name, known[label])
        except NotDownloaded:
            withheld = withholding.get()
            assert withheld is not None
            listed = str(getattr(dataset, "_summary_table", {}).get("#Runs"))
            found += [
                withheld.stand_in(facts, label, str(session), run, {c: c for c in facts.classes})
                for session in range(dataset.n_sessions)
                for run in runs or map(str, range(int(listed) if listed.isdigit() else 1))
            ]
    return found
