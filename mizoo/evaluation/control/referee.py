"""Score the commands of a replayed recording by its markers."""

import logging

from mizoo.common.errors import MizooError
from mizoo.decoder.commands import IDLE
from mizoo.decoder.decoder import Decoder, Events
from mizoo.evaluation.control.scoring import Command, Scorecard, score_by_cues
from mizoo.io.recording import Recording
from mizoo.signal.cues import marked_cues
from mizoo.signal.cutting import fingerprints
from mizoo.signal.trials import UNKNOWN

log = logging.getLogger(__name__)


class Referee:
    """Holds a recording's cues, and notes what a stream does with its signal.

    Attributes:
        cues: The time and class of each. A class that the Decoder leaves out is not judged.
    """

    def __init__(self, recording: Recording, decoder: Decoder, events: Events = None) -> None:
        self._classes = classes = list(decoder.recipe.classes)
        try:
            cues = marked_cues(recording, events, [*classes, *decoder.epoching.skip])
        except MizooError:
            if events:
                raise
            cues = []  # Commands need no markers, so those that name no class are no mistake.
        if cues and {*fingerprints(recording, cues)} & {*decoder.fingerprints}:
            log.warning("%s taught this decoder, so its scores will flatter it.", recording.name)
        self.cues = [
            (
                cue.segment * recording.duration + cue.offset,
                cue.label if cue.label < len(classes) else UNKNOWN,
            )
            for cue in cues
        ]
        self._commands: list[Command] = []
        self._reached = 0.0

    def note(self, time: float, command: str | None) -> None:
        """Take the time of a window, and any command that it fired."""
        self._reached = time
        if command is not None:
            self._commands.append(Command(time, self._classes.index(command)))

    def scores(self) -> Scorecard:
        """Score the part of the recording that was played."""
        idle = self._classes.index(IDLE)
        return score_by_cues(self._commands, self.cues, idle, (0.0, self._reached))
