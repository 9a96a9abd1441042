"""The results folder: a plan, and one file a cell, named after everything that decides it."""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from mizoo.common.errors import MizooError
from mizoo.common.files import StrPath, atomic_file, write_text

FORMAT_VERSION = 1
PLAN_FILE = "mizoo-benchmark.json"
TRIAL_COLUMNS = ("subject", "draw", "position", "step", "label", "probabilities")
_DAMAGE = (FileNotFoundError, EOFError, KeyError, ValueError, zipfile.BadZipFile, zlib.error)


@dataclass
class Outcome:
    """What one evaluation of one training produced.

    Attributes:
        classes: Names, in the order of the labels and the probabilities' columns.
        uses: What was used of the test person, in words.
        trials: An array for each of `TRIAL_COLUMNS`, with a row for each scored trial.
        scalars: Numbers, each for the whole cell or as a mapping from subject.
        arrays: What the method logged and collected.
        record: What ran: versions, seed, Recipe, network and any tuning. Early cells have none.
    """

    classes: list[str]
    uses: str
    trials: dict[str, np.ndarray]
    scalars: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    record: dict[str, Any] = field(default_factory=dict)


class Store:
    """Reads and writes one results folder. Several processes may share it."""

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder).expanduser()

    def check_ours(self) -> None:
        """Refuse a folder that holds anything but benchmark results."""
        try:
            found = [path.name for path in self.folder.iterdir()]
        except FileNotFoundError:
            return
        except OSError as error:
            raise MizooError(
                f"{self.folder}: cannot keep results there ({error.strerror}). Name a new folder."
            ) from error
        # Looked at after the listing, since another job may be starting on this folder too.
        if (self.folder / PLAN_FILE).exists():
            self.read_plan()
        elif any(not name.startswith(f".{PLAN_FILE}.") for name in found):
            raise MizooError(
                f"{self.folder} holds other files and no benchmark. Name a new or empty folder."
            )

    def write_plan(self, plan: dict[str, Any]) -> None:
        self.check_ours()
        text = json.dumps({"format_version": FORMAT_VERSION} | plan, default=str)
        write_text(self.folder / PLAN_FILE, text + "\n")

    def read_plan(self) -> dict[str, Any]:
        path = self.folder / PLAN_FILE
        try:
            plan = json.loads(path.read_text(encoding="utf-8"))
            version = plan["format_version"]
        except OSError as error:
            raise MizooError(
                f"{self.folder} holds no benchmark results ({PLAN_FILE}: {error.strerror}). "
                "Name the --out folder of mizoo benchmark."
            ) from error
        except (ValueError, KeyError, TypeError) as error:
            raise MizooError(
                f"{path} is damaged. Name a new folder, and add --reuse {self.folder} to keep "
                "the finished cells."
            ) from error
        if version != FORMAT_VERSION:
            raise MizooError(
                f"{path} has format version {version!r}, and this mizoo reads {FORMAT_VERSION}. "
                "Upgrade mizoo, or name a new folder."
            )
        return plan

    def write(self, cell_id: str, outcome: Outcome) -> None:
        facts = {"classes": outcome.classes, "uses": outcome.uses, "scalars": outcome.scalars}
        members: dict[str, Any] = {
            name: np.frombuffer(json.dumps(value, default=str).encode(), np.uint8)
            for name, value in {"facts": facts, "record": outcome.record}.items()
        }
        members |= {f"trials/{name}": outcome.trials[name] for name in TRIAL_COLUMNS}
        members |= {f"arrays/{name}": array for name, array in outcome.arrays.items()}
        buffer = io.BytesIO()
        np.savez_compressed(buffer, allow_pickle=False, **members)
        with atomic_file(self._path(cell_id)) as temporary:
            temporary.write_bytes(buffer.getvalue())

    def read(self, cell_id: str) -> Outcome | None:
        """Return a finished cell. A missing or damaged one is None, and is run again."""
        try:
            with self._path(cell_id).open("rb") as raw, np.load(raw, allow_pickle=False) as file:
                return Outcome(
                    **json.loads(file["facts"].tobytes()),
                    record=json.loads(file["record"].tobytes()) if "record" in file else {},
                    trials={name: file[f"trials/{name}"] for name in TRIAL_COLUMNS},
                    arrays={
                        name.removeprefix("arrays/"): file[name]
                        for name in file.files
                        if name.startswith("arrays/")
                    },
                )
        except _DAMAGE:
            return None

    @contextmanager
    def claim(self, job_id: str, *, wait: bool = False) -> Iterator[bool]:
        """Yield whether this process got the job. The system frees a killed process's claims."""
        lock = FileLock(self.folder / "locks" / job_id)
        try:
            lock.acquire(blocking=wait)
        except Timeout:
            pass
        except OSError as error:
            raise MizooError(f"{lock.lock_file}: cannot lock it ({error.strerror}).") from error
        try:
            yield lock.is_locked
        finally:
            lock.release()

    def _path(self, cell_id: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]+", cell_id):
            raise MizooError(f"{self.folder / PLAN_FILE} is damaged: {cell_id!r} names no cell.")
        return self.folder / "cells" / f"{cell_id}.npz"
