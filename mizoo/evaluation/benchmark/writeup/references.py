"""BibTeX for what ran. An entry of references.bib is found by its `keywords`."""

import functools
import re
from collections.abc import Iterable
from contextlib import suppress
from importlib import resources

from mizoo.common.errors import MizooError
from mizoo.evaluation.paper import latex
from mizoo.io.datasets.by_name import describe
from mizoo.nets.registry import BRAINDECODE_PREFIX

_ENTRY = re.compile(r"(?ms)^(@\w+\{(\w+),.*?)^  keywords = \{(.*?)\},\n")
DATASET = "dataset/"


def references(topics: Iterable[str]) -> dict[str, str]:
    """Give the entries, by key, for networks, losses, `dataset/<name>` and the like."""
    found: dict[str, str] = {}
    for topic in topics:
        word = topic.removeprefix(DATASET).partition("/")[0].lower()
        ours = {key: entry for key, entry, words in _library() if word in words}
        if topic.startswith(BRAINDECODE_PREFIX):
            found |= _from_braindecode(topic.removeprefix(BRAINDECODE_PREFIX))
        elif topic.startswith(DATASET) and not ours:
            with suppress(MizooError):  # the user's own recordings
                facts = describe(topic.removeprefix(DATASET))
                found |= _note(facts.name, f"{facts.title}. {facts.link}")
        found |= ours
    return found


@functools.cache
def _library() -> list[tuple[str, str, list[str]]]:
    text = resources.files(str(__package__)).joinpath("references.bib").read_text("utf-8")
    return [(key, f"{entry}}}\n", words.split(", ")) for entry, key, words in _ENTRY.findall(text)]


def _from_braindecode(name: str) -> dict[str, str]:
    """Take the first reference in the model's documentation, as it is written there."""
    from braindecode import models

    documentation = getattr(models, name, None).__doc__ or ""
    first = re.search(r"(?m)^( *)\.\. \[[^\]]+\] (.*(?:\n\1 +\S.*)*)", documentation)
    return _note(name, first[2].replace("*", "")) if first else {}


def _note(name: str, text: str) -> dict[str, str]:
    key = re.sub(r"[^a-z0-9]", "", name.lower())
    return {key: f"@misc{{{key},\n  key = {{{key}}},\n  note = {{{latex(text)}}},\n}}\n"}
