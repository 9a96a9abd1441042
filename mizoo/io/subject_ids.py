"""Subject, session, run and task, from the ways people name their files and folders."""

import os
import re
from collections import Counter
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from mizoo.common.files import StrPath
from mizoo.io.entry import natural_order, unpadded


def _entity(bids_key: str, words: str) -> re.Pattern[str]:
    return re.compile(
        rf"(?<![a-z]){bids_key}-([a-z0-9]+)|(?<![a-z])(?:{words})[-_ ]?([0-9]+)", re.IGNORECASE
    )


_SUBJECT = _entity("sub", "subject|subj|sub|participant|user")
_SESSION = _entity("ses", "session|sess|ses|day")
_RUN = _entity("run", "run|block")
_SHORT_SUBJECT = re.compile(r"[sp]([0-9]+)(?![0-9a-z])", re.IGNORECASE)
_DATE = re.compile(r"((?:19|20)[0-9]{2}-?[01][0-9]-?[0-3][0-9])")
_EEGMMIDB = re.compile(r"S([0-9]{3})R([0-9]{2})(?![0-9])", re.IGNORECASE)
_COMPETITION_2A = re.compile(r"A([0-9]{2})([TE])(?![a-z])", re.IGNORECASE)
_COMPETITION_2B = re.compile(r"B([0-9]{2})([0-9]{2})[TE](?![a-z])", re.IGNORECASE)
_TASK = re.compile(r"(?<![a-z])task-([a-z0-9]+)", re.IGNORECASE)
_EEGMMIDB_TASKS = ("eyes open", "eyes closed") + 3 * (
    "executed left or right",
    "imagined left or right",
    "executed hands or feet",
    "imagined hands or feet",
)
_NOT_A_PERSON = {"train", "training", "test", "testing", "val", "validation", "eval", "eeg", "raw"}


class Place(NamedTuple):
    subject: str
    session: str
    run: str
    task: str  # empty where the name states none


def _search(pattern: re.Pattern[str], texts: Sequence[str]) -> str | None:
    for text in texts:
        if match := pattern.search(text):
            return unpadded(match[match.lastindex or 0])
    return None


def _stated(path: Path, folders: Sequence[str]) -> tuple[str | None, str | None, str | None]:
    if match := _EEGMMIDB.match(path.name):
        return unpadded(match[1]), None, unpadded(match[2])
    if match := _COMPETITION_2A.match(path.name):
        return unpadded(match[1]), "1" if match[2].upper() == "T" else "2", None
    if match := _COMPETITION_2B.match(path.name):
        return unpadded(match[1]), unpadded(match[2]), None
    texts = [path.name, *reversed(folders)]
    short = next((unpadded(m[1]) for text in texts if (m := _SHORT_SUBJECT.match(text))), None)
    session = _search(_SESSION, texts) or _search(_DATE, texts)
    return _search(_SUBJECT, texts) or short, session, _search(_RUN, texts)


def _task(path: Path) -> str:
    if (match := _EEGMMIDB.match(path.name)) and 0 < int(match[2]) <= len(_EEGMMIDB_TASKS):
        return _EEGMMIDB_TASKS[int(match[2]) - 1]
    return match[1] if (match := _TASK.search(path.name)) else ""


def _may_name_a_person(folder: str) -> bool:
    is_time = any(pattern.search(folder) for pattern in (_SESSION, _RUN, _DATE))
    return not is_time and folder.lower() not in _NOT_A_PERSON


def places(paths: Sequence[StrPath]) -> list[Place]:
    """Work out whose each file is.

    Labels in the file's name win over labels in its folders. Without any, the folders that tell
    the files apart are people and then sessions, and files are runs in the order of their names.
    """
    absolute = [Path(os.path.normpath(Path(path).absolute())) for path in paths]
    levels = zip(*(path.parent.parts for path in absolute), strict=False)
    shared = sum(1 for _ in takewhile(lambda names: len(set(names)) == 1, levels))
    found: dict[Path, Place] = {}
    counts: Counter[tuple[str, str]] = Counter()
    for path in sorted(set(absolute), key=lambda path: natural_order(str(path))):
        own = path.parent.parts[shared:]
        # Three folders reach the subject of sub-01/ses-1/eeg/, even when all files share them.
        subject, session, run = _stated(path, path.parent.parts[-max(3, len(own)) :])
        if subject is None:
            people = [folder for folder in own if _may_name_a_person(folder)]
            subject = unpadded(people[0]) if people else "1"
            session = session or (unpadded(people[1]) if len(people) > 1 else None)
        key = (subject, session or "1")
        counts[key] += 1
        found[path] = Place(*key, run or str(counts[key]), _task(path))
    return [found[path] for path in absolute]
