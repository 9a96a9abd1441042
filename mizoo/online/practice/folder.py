"""The folder that practice fills: a personal Decoder, and a subfolder for each session."""

import hashlib
import json
import re
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from filelock import FileLock, Timeout

from mizoo.common.errors import MizooError, listing
from mizoo.common.files import write_text
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.io.text import decode_text
from mizoo.online.decision import Decision
from mizoo.online.practice.recorder import Recorder
from mizoo.online.sources.base import SampleSource
from mizoo.zoo import catalog
from mizoo.zoo.folder import CONFIG, member

FORMAT = 1
MANIFEST, PERSONAL, PERSONALIZED, DETECTOR = "practice.json", "decoder", "personalized", "detector"
RECORDING, DECISIONS, REPORT, START = "recording.vhdr", "decisions.jsonl", "report.html", "start"
FACTS = "session.json"
REPEATED = "repeated"
"""The flag of a trial that the decoder had learned before, and that is therefore not scored."""
_SESSION, _LOCK = "sitting-", ".mizoo-lock"


class Person(NamedTuple):
    """Whose signal it is: `real`, `simulated`, `synthetic` or `replayed`, and a file's subject."""

    kind: str
    subject: str | None = None


class SessionFolder:
    """Opens the next session in a folder. Slow writing is done in turn by a thread of its own.

    Attributes:
        start: The Decoder to begin with: the folder's personal one, if it has one.
        number: 1 for the first session.
        earlier: How many trials were right, and how many were scored, in each earlier session.
        unreported: The folders of those whose report lacks trials, as after a kill.
    """

    def __init__(
        self,
        out: Path,
        decoder: Decoder,
        source: SampleSource,
        person: Person,
        trust_code: bool = False,
    ) -> None:
        _check_folder(out)
        out.mkdir(parents=True, exist_ok=True)
        self.out, self.personal, self._trust_code = out, out / PERSONAL, trust_code
        with ExitStack() as stack:
            try:
                stack.enter_context(FileLock(out / _LOCK, timeout=0, thread_local=False))
            except Timeout:
                raise MizooError(
                    f"{out} is in use by another session. Choose another --out."
                ) from None
            self.start = self._continued(decoder, person)
            self.start.recipe.channels_in(source.channels, source.name)
            before = {folder: _decisions(folder) for folder in self.with_trials()}
            self.earlier = [found for found in map(score, before.values()) if found[1]]
            self.unreported = [f for f, done in before.items() if not _is_reported(f, len(done))]
            self.number = max(_numbered(out), default=0) + 1
            self.folder = out / f"{_SESSION}{self.number}"
            self.start.save(self.folder / START)
            began = datetime.now().astimezone().isoformat(timespec="seconds")
            name = self.start.public_name or self.start.net_name
            note(self.folder, began=began, source=source.name, decoder=name, reported=0)
            self.recorder = Recorder(
                self.folder / RECORDING, source.channels, source.sfreq, source.name
            )
            stack.callback(self.recorder.close)
            self._writer = stack.enter_context(ThreadPoolExecutor(1))
            self._open = stack.pop_all()
        self._writes: list[Future[None]] = []

    def with_trials(self) -> list[Path]:
        """List in order the folders of the sessions that have a trial."""
        return [folder for _, folder in sorted(_numbered(self.out).items()) if _decisions(folder)]

    def start_of(self, folder: Path) -> Decoder:
        """Load the Decoder with which a session began."""
        return load(folder / START, self._trust_code)

    def log(self, decision: Decision) -> None:
        with (self.folder / DECISIONS).open("a") as file:
            print(decision.to_json(), file=file)

    def keep(self, decoder: Decoder) -> None:
        """Replace the personal Decoder."""
        self._writes.append(self._writer.submit(decoder.save, self.personal))

    def sync(self) -> None:
        """Send the recording on to the disk itself, and raise what an earlier write raised."""
        while self._writes and self._writes[0].done():
            self._writes.pop(0).result()
        if not self._writes:
            self._writes.append(self._writer.submit(self.recorder.sync))

    def close(self) -> None:
        self._open.close()
        for write in self._writes:
            write.result()

    def _continued(self, decoder: Decoder, person: Person) -> Decoder:
        """Refuse to teach a personal Decoder with another's signal, or to swap it for another."""
        origin = {"format": FORMAT, "person": person.kind, "subject": person.subject}
        if not member(self.personal, CONFIG).exists():
            origin["decoder"] = _identity(decoder)
            write_text(self.out / MANIFEST, json.dumps(origin, indent=1) + "\n")
            return decoder
        personal, stored = load(self.personal, self._trust_code), read_manifest(self.out)
        known = _identity(decoder) in (stored.get("decoder"), _identity(personal))
        if stored.get("person") != person.kind:
            problem = f"a {stored.get('person')} person, and this one is {person.kind}. Choose"
        elif stored.get("subject") not in (None, person.subject):
            problem = f"subject {stored['subject']}, and this file is of {person.subject}. Choose"
        elif not known and not _descends(personal, decoder):
            recipe = personal.recipe
            problem = (
                f"another decoder, or other --classes or --window ({listing(recipe.classes)}; "
                f"{recipe.window[0]:g} to {recipe.window[1]:g} s). To go on from there, name "
                f"{self.personal} as the decoder; or else choose"
            )
        else:
            return personal
        raise MizooError(f"{self.out} holds sessions with {problem} another --out.")


def score(decisions: list[Decision]) -> tuple[int, int]:
    """Count the right trials, and the scored ones."""
    right = [one.label == one.prediction for one in decisions if REPEATED not in one.flags]
    return sum(right), len(right)


def number_of(folder: Path) -> int:
    return int(folder.name.removeprefix(_SESSION))


def facts(folder: Path) -> dict[str, Any]:
    """Read when a session `began`, its `source` and `decoder`, and the trials `reported`."""
    return _read_json(folder / FACTS)


def note(folder: Path, **entries: Any) -> None:
    write_text(folder / FACTS, json.dumps(facts(folder) | entries, indent=1) + "\n")


def read_manifest(out: Path) -> dict[str, Any]:
    stored = _read_json(out / MANIFEST)
    if stored.get("format") != FORMAT:
        raise MizooError(
            f"{out / MANIFEST} is damaged, or from a newer mizoo. Choose another --out, and name "
            f"{out / PERSONAL} as the decoder to go on from it."
        )
    return stored


def _identity(decoder: Decoder) -> str:
    digest = hashlib.sha256(repr((decoder.recipe.classes, decoder.recipe.window)).encode())
    for tensor in decoder.net.state_dict().values():
        digest.update(tensor.detach().cpu().numpy().tobytes())
    return digest.hexdigest()


def _descends(personal: Decoder, decoder: Decoder) -> bool:
    """Tell whether it began as this zoo decoder, or as weights that the same alias once named."""
    name, began = decoder.public_name or decoder.about.get("base"), personal.about.get("base", "")
    recipe = personal.recipe
    if name not in catalog.folders() or name not in (began, catalog.successor(began)):
        return False
    try:
        return _identity(decoder) == _identity(load(name).narrowed(recipe.window, recipe.classes))
    except MizooError:  # it has gained a class since
        return False


def _check_folder(out: Path) -> None:
    if out.is_file():
        raise MizooError(f"{out} is a file. --out names a folder.")
    ours = (f"{_SESSION}*", PERSONAL, PERSONALIZED, DETECTOR)
    if any(any(out.glob(name)) for name in ours) and not (out / MANIFEST).exists():
        raise MizooError(f"{out} holds files that practice did not write. Choose another --out.")


def _numbered(out: Path) -> dict[int, Path]:
    named = (re.fullmatch(rf"{_SESSION}(\d+)", path.name) for path in out.iterdir())
    return {int(match[1]): out / match[0] for match in named if match}


def _is_reported(folder: Path, n_trials: int) -> bool:
    return (folder / REPORT).exists() and facts(folder).get("reported", n_trials) == n_trials


def _read_json(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(decode_text(path)) if path.is_file() else None
    except ValueError:
        stored = None
    return stored if isinstance(stored, dict) else {}


def _decisions(folder: Path) -> list[Decision]:
    path, found = folder / DECISIONS, []
    for line in decode_text(path).splitlines() if path.is_file() else ():
        try:
            fields = json.loads(line).items()
            found.append(Decision(**{key: value for key, value in fields if key != "format"}))
        except (ValueError, AttributeError, TypeError):  # a line that a kill cut short
            continue
    return found
