"""Cut a recording's cues again by another Recipe, as the audit and the report need to."""

import logging
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

from mizoo.decoder.decoder import Decoder
from mizoo.io.recording import Recording
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

_NOTE_TAKERS = ("mizoo.signal.cutting", "mizoo.io.markers.events")


@dataclass(frozen=True)
class Cued:
    """A recording, its markers' meanings, and the Decoder whose classes make them trials.

    Unless `strict`, events of classes that the Decoder lacks are skipped, as a data set's are.
    """

    decoder: Decoder
    recording: Recording
    events: str | Mapping[str, str] | None
    strict: bool = True

    def trials(self) -> Trials:
        """Cut as decoding does."""
        decoder = self.decoder
        if self.strict:
            return decoder.trials(self.recording, self.events)
        return decoder.recipe.trials(
            self.recording, self.events, strict=False, shorten=decoder.shortens
        )

    def cut(self, recipe: Recipe) -> Trials:
        """Cut in silence: notes on these windows would be about trials that nobody asked for."""
        others = [name for name in self.decoder.net_classes if name not in recipe.classes]
        with _no_notes():
            return recipe.trials(self.recording, self.events, strict=self.strict, skip=others)


@contextmanager
def _no_notes() -> Iterator[None]:
    thread = threading.get_ident()

    def from_elsewhere(record: logging.LogRecord) -> bool:
        return record.thread != thread

    for name in _NOTE_TAKERS:
        logging.getLogger(name).addFilter(from_elsewhere)
    try:
        yield
    finally:
        for name in _NOTE_TAKERS:
            logging.getLogger(name).removeFilter(from_elsewhere)
