"""A person's cued recordings as the sliding windows that a detector would see live."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.decoder.commands import IDLE
from mizoo.decoder.decoder import Decoder, Events
from mizoo.decoder.model import class_names
from mizoo.io.markers.events import UNKNOWN as UNKNOWN_NAME
from mizoo.io.markers.events import parse_events
from mizoo.io.recording import Recording
from mizoo.signal.cues import USUAL_CLASSES, USUAL_TRIAL_SECONDS, Cue, marked_cues
from mizoo.signal.trials import UNKNOWN

# Chosen on runs 1 to 3 of six OpenBCI users, each left out in turn.
IMAGERY = (1.0, 3.5)  # when a window that holds imagery ends, in seconds after the cue
REBOUND = 1.5  # seconds after a trial that are neither imagery nor rest
CUED_REST_WEIGHT = 2.0  # It follows a cue too, so it keeps the detector from learning the cue.
FEWEST_ATTEMPTS = 5  # of each command; set by hand


@dataclass(frozen=True)
class Run:
    """One stretch of sliding windows, measured by a `Detector`.

    Attributes:
        times: When each window ends.
        measured: Its features before centring.
        weights: How much each of those counts.
        clean: Whether it has no flag.
        prior: A pretrained decoder's log odds for each command; NaN where it gave none.
        cues: The recording's cues. The last class is rest, and -1 is a class that is left out.
    """

    times: np.ndarray
    measured: Tensor
    weights: Tensor
    clean: Tensor
    prior: Tensor
    cues: Sequence[Cue]

    def parts(self, count: int) -> list["Run"]:
        """Split it in time."""
        edges = np.linspace(0, len(self.times), count + 1).astype(int)
        arrays = {name: value for name, value in vars(self).items() if name != "cues"}
        return [
            replace(self, **{name: value[start:stop] for name, value in arrays.items()})
            for start, stop in pairwise(edges)
        ]

    def targets(self) -> Tensor:
        """Give how much each window teaches of each class, `(n, n_classes)`."""
        idle = self.prior.shape[1]
        found = np.zeros((len(self.times), idle + 1), np.float32)
        found[:, idle] = 1
        for cue, following in zip(self.cues, [*self.cues[1:], None], strict=True):
            since = self.times - cue.offset
            during = (since >= IMAGERY[0]) & (since <= min(IMAGERY[1], cue.until_next))
            if cue.label == idle:
                found[during, idle] *= CUED_REST_WEIGHT
                continue
            lasts = USUAL_TRIAL_SECONDS
            if following is not None:
                lasts = min(following.offset - following.idle - cue.offset, cue.until_next)
            found[(since > 0) & (since < lasts + REBOUND)] = 0
            found[during, cue.label] = cue.label != UNKNOWN
        return torch.from_numpy(found) * self.clean[:, None]


def cues_of(
    decoder: Decoder,
    recordings: Sequence[Recording],
    events: Events,
    classes: str | Sequence[str] | None,
) -> tuple[list[str], list[list[Cue]]]:
    """Name the commands and then `rest`, and give each recording's cues as indices into those."""
    usual = list(dict.fromkeys([*decoder.net_classes, *USUAL_CLASSES]))
    named = [*(parse_events(events) or {}).values(), *class_names(classes or [], usual)]
    known = list(dict.fromkeys([*usual, *class_names(sorted({*named} - {UNKNOWN_NAME}), usual)]))
    marked = [marked_cues(recording, events, known) for recording in recordings]
    for recording, cues in zip(recordings, marked, strict=True):
        if recording.n_segments > 1 or not cues:
            raise MizooError(
                f"{recording.name}: a detector learns from cued trials and the signal between "
                "them. Give continuous recordings with markers, not epochs."
            )
    labels = [known[cue.label] for cues in marked for cue in cues if cue.label != UNKNOWN]
    cued = [name for name in known if name in labels and name != IDLE]
    commands = cued if classes is None else [n for n in class_names(classes, known) if n != IDLE]
    for name in commands:
        check_option("class", name, cued)
    if not commands or min(map(labels.count, commands)) < FEWEST_ATTEMPTS:
        counts = listing(f"{labels.count(name)} of {name}" for name in commands)
        raise MizooError(
            f"{listing(r.name for r in recordings)}: a command needs {FEWEST_ATTEMPTS} trials or "
            f"more, and there are {counts}. Record more, or choose commands with --classes."
        )
    names = [*dict.fromkeys(commands), IDLE]
    index = {known.index(name): label for label, name in enumerate(names)}
    relabelled = ([c._replace(label=index.get(c.label, UNKNOWN)) for c in cues] for cues in marked)
    return names, [sorted(cues, key=lambda cue: cue.offset) for cues in relabelled]


def log_odds(probabilities: np.ndarray, known: Sequence[str], commands: Sequence[str]) -> Tensor:
    """Set each command against rest. A class that a decoder lacks is the mean of its movements."""
    logs = torch.from_numpy(probabilities).float().clamp_min(math.exp(-20)).log()
    moving = logs[:, [name != IDLE for name in known]].mean(1)
    columns = [logs[:, known.index(name)] if name in known else moving for name in commands]
    idle = logs[:, known.index(IDLE)] if IDLE in known else moving
    return torch.stack(columns, 1) - idle[:, None]
