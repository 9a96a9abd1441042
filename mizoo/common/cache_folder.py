"""The cache on disk: its keys, small facts kept in it, who is using it, and pruning.

An entry is the files that share a key. A job lists the keys that it uses in a file of its own and
holds a lock for as long as it lives, so that pruning can leave those entries alone.
"""

import atexit
import contextlib
import functools
import hashlib
import importlib.metadata
import json
import os
import re
import threading
import uuid
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mizoo.common.errors import MizooError
from mizoo.common.files import StrPath, flush_to_disk
from mizoo.common.version import __version__

_ENTRY_FILE = re.compile(r"\.?([0-9a-f]{32})\.(f32|json|fact|lock)((\.[0-9a-f]{8})?\.tmp)?")
_UNITS = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9, "t": 10**12}
_CLAIMING = threading.Lock()


def cache_path(folder: StrPath | None = None) -> Path:
    """Locate the cache: the folder given, else `$MIZOO_CACHE`, else the user's cache folder."""
    from platformdirs import user_cache_path

    return Path(folder or os.environ.get("MIZOO_CACHE") or user_cache_path("mizoo")).expanduser()


def cache_folder(folder: StrPath | None = None) -> Path:
    """Locate the cache as `cache_path` does, and create it."""
    path = cache_path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise unusable(path, error) from error
    return path


class UnusableCache(MizooError):
    """The fault is the cache's, and not that of the recording that was being cut."""


def unusable(folder: Path, error: OSError) -> UnusableCache:
    return UnusableCache(
        f"{folder}: cannot use it as the cache ({error.strerror or error}). "
        "Free some space, or choose another with --data.cache_dir or MIZOO_CACHE."
    )


@functools.cache
def _code_identity() -> str:
    """Describe the code that reads and cuts, which a checkout changes without a new version."""
    package = Path(__file__).parents[1]
    digest = hashlib.sha256(f"{__version__} {importlib.metadata.version('mne')}".encode())
    for path in sorted([*package.glob("io/**/*.py"), *package.glob("signal/*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def entry_stem(folder: Path, settings: Any) -> Path:
    """Name the entry that `settings` identify; its files add a suffix."""
    identity = json.dumps([_code_identity(), settings], sort_keys=True, default=str)
    return folder / hashlib.sha256(identity.encode()).hexdigest()[:32]


def entry_lock(stem: Path) -> FileLock:
    """The lock to hold while building or deleting an entry."""
    return FileLock(stem.with_suffix(".lock"))


def write_part(path: Path, *chunks: bytes | memoryview) -> None:
    """Write one file of an entry whose lock is held. This overwrites what a killed job left."""
    temporary = path.with_name(f".{path.name}.tmp")
    try:
        with temporary.open("wb") as file:
            file.writelines(chunks)
        flush_to_disk(temporary)
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def remembered(
    folder: Path,
    settings: Any,
    build: Callable[[], Any] | None,
    valid: Callable[[Any], bool] = lambda _: True,
    wait: bool = True,
) -> Any:
    """Fetch a small JSON value, building it once even if processes race.

    A cache that cannot be written only costs building the value again next time. The result is
    None if it is absent and there is no `build`, or, unless `wait`, while another is building it.
    """
    stem = entry_stem(folder, settings)

    def recall() -> Any:
        try:
            value = json.loads(stem.with_suffix(".fact").read_bytes())
            return value if valid(value) else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    if (value := recall()) is None:
        if build is None:
            return None
        with contextlib.ExitStack() as held:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                held.enter_context(entry_lock(stem).acquire(blocking=wait))
            except Timeout:
                return None
            except OSError:
                return build()
            if (value := recall()) is None:
                value = build()
                with contextlib.suppress(OSError):
                    write_part(stem.with_suffix(".fact"), json.dumps(value).encode())
    claim(stem)
    return value


class _Job:
    """This process's claims on one cache."""

    def __init__(self, folder: Path) -> None:
        self.keys: set[str] = set()
        self.pid = os.getpid()
        self.path = folder / f"job-{uuid.uuid4().hex}.keys"
        self.lock = FileLock(self.path.with_suffix(".lock"), thread_local=False)
        self.lock.acquire()
        atexit.register(self.end)

    def end(self) -> None:
        if self.pid == os.getpid():
            with contextlib.suppress(OSError):
                self.path.unlink(missing_ok=True)
                self.lock.release()
                self.path.with_suffix(".lock").unlink(missing_ok=True)


_jobs: dict[tuple[Path, int], _Job] = {}


def claim(stem: Path) -> None:
    """Mark an entry as recently used, and keep other processes from pruning it while we live."""
    with _CLAIMING, contextlib.suppress(OSError):  # a read-only cache cannot be pruned either
        place = (stem.parent, os.getpid())
        job = _jobs.get(place) or _jobs.setdefault(place, _Job(stem.parent))
        if stem.name not in job.keys:
            job.keys.add(stem.name)
            with job.path.open("a", encoding="ascii") as file:
                file.write(f"{stem.name}\n")
            for suffix in (".json", ".fact"):
                with contextlib.suppress(FileNotFoundError):
                    os.utime(stem.with_suffix(suffix))


@dataclass
class Stored:
    """One entry: its files, their bytes, when it was last used, and whether a job needs it."""

    stem: Path
    in_use: bool
    files: list[Path] = field(default_factory=list)
    size: int = 0
    used: float = 0.0


def _other_jobs(folder: Path) -> Iterator[tuple[Path, bool]]:
    """Yield each other job's list of keys, and whether the job is still running."""
    ours = {job.path for job in _jobs.values() if job.pid == os.getpid()}
    for path in set(folder.glob(f"job-{'[0-9a-f]' * 32}.keys")) - ours:
        try:
            with FileLock(path.with_suffix(".lock"), blocking=False):
                running = False
        except OSError:  # held, or another user's
            running = True
        yield path, running


def contents(folder: Path) -> list[Stored]:
    """List the entries, least recently used first. Files that are not ours are passed over."""
    if not folder.exists():
        return []
    claimed: set[str] = set()
    for path, running in _other_jobs(folder):
        with contextlib.suppress(FileNotFoundError):
            claimed.update(path.read_text("ascii", "replace").split() if running else ())
    found: dict[str, Stored] = {}
    for path in folder.iterdir():
        if (match := _ENTRY_FILE.fullmatch(path.name)) and path.is_file():
            with contextlib.suppress(FileNotFoundError):
                state, key = path.stat(), match[1]
                entry = found.setdefault(key, Stored(folder / key, key in claimed))
                entry.files.append(path)
                entry.size += state.st_size
                entry.used = max(entry.used, 0 if match[2] == "lock" else state.st_mtime)
    return sorted(found.values(), key=lambda entry: entry.used)


def prune(folder: Path, most_bytes: int) -> list[Stored]:
    """Delete the least recently used entries until `most_bytes` remain, and return them.

    Entries that a running job uses or is building stay.
    """
    entries = contents(folder)
    excess, deleted = sum(entry.size for entry in entries) - most_bytes, []
    for entry in entries:
        if entry.in_use or (excess <= 0 and entry.size):
            continue
        with contextlib.suppress(Timeout), entry_lock(entry.stem).acquire(blocking=False):
            for path in entry.files:
                if path.suffix != ".lock":
                    path.unlink(missing_ok=True)
            with contextlib.suppress(OSError):  # Windows deletes it on release instead
                entry.stem.with_suffix(".lock").unlink()
            excess -= entry.size
            deleted.append(entry)
    for path, running in _other_jobs(folder):
        if not running:
            path.unlink(missing_ok=True)
            path.with_suffix(".lock").unlink(missing_ok=True)
    return deleted


def parse_size(text: str) -> int:
    """Read `20G`, `1.5 GB`, `500MiB` or a number of bytes."""
    match = re.fullmatch(r"([0-9]{1,18}(?:\.[0-9]+)?) *(?:([kmgt])(i)?)?b?", text.strip().lower())
    if match is None:
        raise MizooError(f"Cannot read {text!r} as a size. Write it like 20G or 500M.")
    unit = 1024 ** list(_UNITS).index(match[2]) if match[3] else _UNITS[match[2] or ""]
    return round(float(match[1]) * unit)


def format_size(size: float) -> str:
    prefix = max(
        (name for name, unit in _UNITS.items() if size >= unit), key=_UNITS.__getitem__, default=""
    )
    return f"{round(size / _UNITS[prefix], 1):g} {prefix.upper().replace('K', 'k')}B"
