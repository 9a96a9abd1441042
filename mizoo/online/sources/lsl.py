"""EEG and cues from Lab Streaming Layer, and decisions back to it."""

import logging
import math
import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Events
from mizoo.io.channels.units import unit_named
from mizoo.io.markers.events import UNKNOWN, check_classes, marker_class, parse_events, tidy_name
from mizoo.io.options import ReadOptions
from mizoo.online.decision import Decision
from mizoo.online.sources.base import STALL_SECONDS, Chunk, StreamCue, eeg_rows, in_microvolts
from mizoo.online.sources.inlet import Inlet, described, library
from mizoo.signal.recipe import Recipe

log = logging.getLogger(__name__)

POLL_SECONDS = 0.1
FOREIGN_CLOCK_SECONDS = 1.0
MAX_NOTED_MARKERS = 20
_CLOCK_DRIFT = 0.005  # the most that two clocks run apart, set by hand
_POWERS_OF_TEN = {"0": "V", "-3": "mV", "-6": "uV", "-9": "nV"}  # as MNE-LSL writes units
_OTHER_TYPES = {"stim", "eog", "ecg", "emg", "misc", "aux", "trigger", "markers"}


class LSLSource:
    """An EEG stream and, optionally, a marker stream. It waits for either to come back if lost.

    Channel names and the unit are settled as for a file, the unit from the first second of signal.

    Args:
        name: The EEG stream's name.
        recipe: Names the channels needed and the classes of the cues.
        markers: The marker stream's name. Its samples are text, codes, or one channel a marker.
        events: Marker names to classes.
        options: Its `rename`, `channels`, `unit` and `sfreq` apply.
        wait: Seconds to look for each stream at the start.
    """

    def __init__(
        self,
        name: str,
        recipe: Recipe,
        markers: str | None = None,
        events: Events = None,
        options: ReadOptions | None = None,
        wait: float = 5.0,
    ) -> None:
        if not wait >= 0:
            raise MizooError(f"wait must be 0 or more seconds, not {wait!r}.")
        self.name = f"LSL stream {name!r}"
        self._options = options or ReadOptions()
        self._events, self._classes = parse_events(events) or {}, recipe.classes
        check_classes(self.name, self._events, self._classes)
        self._eeg = Inlet(name, wait)
        info = self._eeg.info
        self.sfreq = float(self._options.sfreq or info.sfreq)
        if not self.sfreq or info.dtype == "string":
            raise MizooError(
                f"{self.name} is not a regularly sampled signal. If it holds cues, name it with "
                "--markers, and the EEG stream with --lsl. If it is EEG, add --sfreq."
            )
        types = [(kind or "").lower() for kind in described(info, "types")]
        kinds = {row: kind for row, kind in enumerate(types) if kind in _OTHER_TYPES}
        rows = eeg_rows(self.name, self._eeg.labels, self.sfreq, kinds, self._options)
        recipe.channels_in(rows, self.name)
        self.channels, self._rows = tuple(rows), list(rows.values())
        stated = described(info, "units")[self._rows[0]] or ""
        self._stated_unit = _POWERS_OF_TEN.get(stated) or unit_named(stated)
        self._markers = None if markers is None else Inlet(markers, wait)
        self._noted: set[str] = set()
        self._code = 0.0
        self._clock = library().local_clock
        self._quickest = math.inf, 0.0  # the least delay, and when it was last updated
        self._skew = 0.0

    def now(self) -> float:
        """The present, on the clock of the timestamps."""
        return self._clock() - self._skew

    def __iter__(self) -> Iterator[Chunk]:
        return in_microvolts(self, self._raw_chunks(), self._stated_unit, self._options.unit)

    def _raw_chunks(self) -> Generator[Chunk, None, None]:
        heard, restarts = time.monotonic(), self._eeg.restarts
        with self._eeg.watched(), self._markers.watched() if self._markers else nullcontext():
            while True:
                rows, times = self._eeg.pull(POLL_SECONDS)
                state, restarted = "running", False
                if rows:
                    restarted = self._eeg.restarts > restarts
                    heard, restarts = time.monotonic(), self._eeg.restarts
                    self._follow_clock(times[-1], restarted)
                elif time.monotonic() - heard > STALL_SECONDS:
                    state = "lost" if self._eeg.lost else "stalled"
                samples = np.array(rows, dtype=np.float64).reshape(-1, len(self._eeg.labels))
                yield Chunk(samples.T[self._rows], np.array(times), self._cues(), restarted, state)

    def _follow_clock(self, newest: float, restarted: bool) -> None:
        """Some senders stamp by another clock than LSL's. Then the quickest arrival tells it."""
        now = self._clock()
        least, then = (math.inf, now) if restarted else self._quickest
        least = min(now - newest, least + _CLOCK_DRIFT * (now - then))
        self._quickest = least, now
        self._skew = least if abs(least) > FOREIGN_CLOCK_SECONDS else 0.0

    def _cues(self) -> list[StreamCue]:
        if self._markers is None:
            return []
        cues = []
        for row, stamp in zip(*self._markers.pull(0.0), strict=True):
            for name in self._marker_names(row, self._markers):
                label = marker_class(name, self._events, self._classes)
                if label is not None:
                    cues.append(StreamCue(stamp, None if label == UNKNOWN else label, stamp))
                elif name not in self._noted and len(self._noted) < MAX_NOTED_MARKERS:
                    self._noted.add(name)
                    log.warning("Ignoring the marker %.80r. If it is a cue, use --events.", name)
        return cues

    def _marker_names(self, row: Any, inlet: Inlet) -> list[str]:
        if isinstance(row, list):
            return [tidy_name(row[0])]
        if len(row) > 1 or inlet.info.stype == "annotations":
            return [label for label, value in zip(inlet.labels, row, strict=True) if value]
        if not inlet.info.sfreq:
            return [tidy_name(row[0])]
        # A regularly sampled trigger line idles at 0, and holds its code for many samples.
        held, self._code = row[0] == self._code, row[0]
        return [] if held or not row[0] else [tidy_name(row[0])]


class DecisionOutlet:
    """Publishes a sample a decision: each class's probability, the class index, and a flag.

    The index is -1 where there is no prediction, and a probability is NaN where there is none.
    """

    def __init__(self, name: str, classes: Sequence[str]) -> None:
        if not name:
            raise MizooError("The outlet needs a name.")
        lsl = library()
        self._classes = list(classes)
        info = lsl.StreamInfo(name, "Decisions", len(classes) + 2, 0.0, "float32", f"mizoo-{name}")
        info.set_channel_names([*(f"p_{label}" for label in classes), "prediction", "flagged"])
        self._outlet = lsl.StreamOutlet(info)

    def __call__(self, decision: Decision) -> None:
        by_class = decision.probabilities or dict.fromkeys(self._classes, math.nan)
        index = -1 if decision.prediction is None else self._classes.index(decision.prediction)
        sample = [*by_class.values(), index, bool(decision.flags)]
        self._outlet.push_sample(np.array(sample, dtype=np.float32))
