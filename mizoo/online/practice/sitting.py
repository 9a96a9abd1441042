"""The folder that practice fills: a personal Decoder, and a subfolder for each sitting."""

import hashlib
import json
import re
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from mizoo.common.errors import MizooError, listing
from mizoo.common.files import write_text
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.io.text import decode_text
from mizoo.online.decision import Decision
from mizoo.online.practice.recorder import Recorder
from mizoo.online.sources.base import Source
from mizoo.zoo.folder import CONFIG, member

FORMAT = 1
MANIFEST, PERSONAL = "practice.json", "decoder"
RECORDING, DECISIONS, REPORT, START = "recording.vhdr", "decisions.jsonl", "report.html", "start"
_LOCK = ".mizoo-lock"


class Sitting:
    """Opens the next sitting in a folder. Slow writing is done in turn by a thread of its own.

    Attributes:
        start: The Decoder to begin with: the folder's personal one, if it has one.
        number: 1 for the first sitting.
        earlier: How many trials were right, and how many there were, in each earlier sitting.
        unreported: The folders of those that were killed before they wrote their report.
    """

    def __init__(self, out: Path, decoder: Decoder, source: Source, person: str) -> None:
        _check_folder(out)
        out.mkdir(parents=True, exist_ok=True)
        self.out, self.personal = out, out / PERSONAL
        with ExitStack() as stack:
            try:
                stack.enter_context(FileLock(out / _LOCK, timeout=0, thread_local=False))
            except Timeout:
                raise MizooError(
                    f"{out} is in use by another sitting. Choose another --out."
                ) from None
            self.start = self._continued(decoder, person)
            self.start.recipe.channels_in(source.channels, source.name)
            named = (re.fullmatch(r"sitting-(\d+)", path.name) for path in out.iterdir())
            before = sorted((int(match[1]), match[0]) for match in named if match)
            scores = {out / name: _score(out / name / DECISIONS) for _, name in before}
            scores = {folder: score for folder, score in scores.items() if score[1]}
            self.earlier = list(scores.values())
            self.unreported = [folder for folder in scores if not (folder / REPORT).exists()]
            self.number = before[-1][0] + 1 if before else 1
            self.folder = out / f"sitting-{self.number}"
            self.start.save(self.folder / START)
            self.recorder = Recorder(
                self.folder / RECORDING, source.channels, source.sfreq, source.name
            )
            stack.callback(self.recorder.close)
            self.worker = stack.enter_context(ThreadPoolExecutor(1))
            self._open = stack.pop_all()
        self._writes: list[Future[None]] = []

    def log(self, decision: Decision) -> None:
        with (self.folder / DECISIONS).open("a") as file:
            print(decision.to_json(), file=file)

    def keep(self, decoder: Decoder) -> None:
        """Replace the personal Decoder."""
        self._writes.append(self.worker.submit(decoder.save, self.personal))

    def sync(self) -> None:
        """Send the recording on to the disk itself, and raise what an earlier write raised."""
        while self._writes and self._writes[0].done():
            self._writes.pop(0).result()
        if not self._writes:
            self._writes.append(self.worker.submit(self.recorder.sync))

    def close(self) -> None:
        self._open.close()
        for write in self._writes:
            write.result()

    def _continued(self, decoder: Decoder, person: str) -> Decoder:
        """Refuse to teach a personal Decoder with another's signal, or to swap it for another."""
        origin = {"format": FORMAT, "person": person, "decoder": _identity(decoder)}
        if not member(self.personal, CONFIG).exists():
            write_text(self.out / MANIFEST, json.dumps(origin, indent=1) + "\n")
            return decoder
        personal, stored = load(self.personal), _read_manifest(self.out / MANIFEST)
        if stored.get("person") != person:
            problem = f"a {stored.get('person')} person, and this one is {person}"
        elif origin["decoder"] not in (stored.get("decoder"), _identity(personal)):
            recipe = personal.recipe
            problem = (
                f"another decoder, or other --classes or --window ({listing(recipe.classes)}; "
                f"{recipe.window[0]:g} to {recipe.window[1]:g} s). To go on from there, name "
                f"{self.personal} as the decoder"
            )
        else:
            return personal
        raise MizooError(f"{self.out} holds sittings with {problem}. Or else choose another --out.")


def _identity(decoder: Decoder) -> str:
    digest = hashlib.sha256(repr((decoder.recipe.classes, decoder.recipe.window)).encode())
    for tensor in decoder.net.state_dict().values():
        digest.update(tensor.detach().cpu().numpy().tobytes())
    return digest.hexdigest()


def _check_folder(out: Path) -> None:
    if out.is_file():
        raise MizooError(f"{out} is a file. --out names a folder.")
    taken = any(out.glob("sitting-*")) or (out / PERSONAL).exists()
    if taken and not (out / MANIFEST).exists():
        raise MizooError(f"{out} holds files that practice did not write. Choose another --out.")


def _read_manifest(path: Path) -> dict[str, Any]:
    try:
        stored = json.loads(decode_text(path))
    except ValueError:
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise MizooError(
            f"{path} is damaged, or from a newer mizoo. Choose another --out, and name "
            f"{path.parent / PERSONAL} as the decoder to go on from it."
        )
    return stored


def _score(path: Path) -> tuple[int, int]:
    right = []
    for line in decode_text(path).splitlines() if path.is_file() else ():
        try:
            decision = json.loads(line)
            right.append(decision["label"] == decision["prediction"])
        except (ValueError, KeyError, TypeError):  # a line that a kill cut short
            continue
    return sum(right), len(right)
