"""One sitting, from the signal check to free control. It needs no page."""

import math
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Self

import numpy as np

from mizoo.common.errors import MizooError, check_option
from mizoo.common.files import StrPath
from mizoo.decoder.decoder import Decoder
from mizoo.io.reading import read
from mizoo.online.control import STEERING
from mizoo.online.decision import Decision
from mizoo.online.live import LiveDecoder, check_settings
from mizoo.online.practice.check import SignalCheck
from mizoo.online.practice.control import HOP, FreeControl
from mizoo.online.practice.result import head_layout, report_late, summarise
from mizoo.online.practice.sitting import REPORT, Sitting
from mizoo.online.practice.stand_ins import StandIn
from mizoo.online.practice.tape import Tape
from mizoo.online.practice.trials import CuedTrials
from mizoo.online.sources.base import Chunk, LiveSource

SCREENS = ("check", "trials", "result", "control")
MAX_TRIALS = 1000
MAX_SETBACKS = 3
SYNC_SECONDS = 1.0


class Practice:
    """Give it each chunk of a source, show its `view`, and say when a cue was `drawn`.

    Time is counted in samples, so it runs at any speed. It is not thread-safe.

    Args:
        decoder: To begin with, unless `out` holds an earlier sitting to go on from.
        source: The signal.
        out: The folder for the recording, the personal Decoder and the report.
        trials: In a run, rounded up so that every class has as many.
        jitter: A jump in the timestamps of up to this many seconds is not a loss.
        seed: Decides the order and timing of the cues.

    Attributes:
        screen: `check`, `trials`, `result` or `control`.
        paused: Trials and free control wait for `resume`.
    """

    def __init__(
        self,
        decoder: Decoder,
        source: LiveSource,
        out: StrPath,
        *,
        trials: int = 40,
        jitter: float = 0.05,
        seed: int | None = None,
    ) -> None:
        if not 1 <= trials <= MAX_TRIALS:
            raise MizooError(f"--trials must be from 1 to {MAX_TRIALS}, not {trials!r}.")
        check_settings(None, 0.0, 0.0, jitter)
        decoder.recipe.check_rate(source.sfreq, source.name)
        self._used = decoder.recipe.channels_in(source.channels, source.name)
        self._layout = head_layout(source.channels)
        self.source, self.screen, self.paused = source, "check", True
        self._stand_in = stand_in = source if isinstance(source, StandIn) else None
        self._person = stand_in.kind if stand_in else "real"
        self._each = math.ceil(trials / len(decoder.recipe.classes))
        self._each = min(self._each, (stand_in and stand_in.n_trials) or self._each)
        self._jitter, self._rng = jitter, np.random.default_rng(seed)

        self.sitting = Sitting(Path(out).expanduser(), decoder, source, self._person)
        self._live = LiveDecoder(
            self.sitting.start, source.channels, source.sfreq, adapt="feedback", name=source.name
        )
        self._tape = Tape(self.sitting.recorder, len(source.channels), source.sfreq, jitter)
        rows = [source.channels.index(name) for name in self._used]
        self._trials = CuedTrials(self._live, self._tape, rows, self._rng, self._follow)
        self._control: FreeControl | None = None
        self._signal = "running"
        self._check = SignalCheck(self._tape)
        self._sync_due = self._n_summarised = 0
        self._result: Future[dict[str, Any]] | None = None
        for folder in self.sitting.unreported:
            self.sitting.worker.submit(report_late, folder)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def decisions(self) -> list[Decision]:
        """One for each trial so far, made before its label was learned."""
        return self._trials.decisions

    @property
    def cue(self) -> dict[str, Any] | None:
        """The `number` and `label` of a cue that waits to be drawn."""
        return self._trials.view()["cue"] if self._trials.phase == "cue" else None

    def receive(self, chunk: Chunk) -> None:
        """Record a chunk, and move on by it."""
        self._signal = chunk.state
        if chunk.state != "running":
            self._check = SignalCheck(self._tape)
            self._trials.stop()
        if not len(chunk.timestamps):
            return
        self._tape.add(chunk)
        if decision := self._trials.advance(chunk.samples):
            self.sitting.log(decision)
            self.sitting.keep(self._live.decoder())
        if self.screen == "check":
            self._check.advance()
        elif self.screen == "trials" and not self.paused:
            self._lead_trials()
        elif self._control and not self.paused:
            self._control.advance(chunk)
        if self._tape.count >= self._sync_due:
            self._sync_due = self._tape.count + self._tape.n_samples(SYNC_SECONDS)
            self.sitting.sync()

    def go(self, screen: str) -> None:
        """Change the screen. Trials go on where they stopped, or get a new run."""
        check_option("screen", screen, SCREENS)
        self.pause()
        self.screen, self._check = screen, SignalCheck(self._tape)
        if screen == "trials" and not self._trials.waiting:
            self._trials.plan(self._each)
        elif screen == "result":
            self._summarise()

    def pause(self) -> None:
        """Give up any trial in progress; it comes again. Recording goes on."""
        self.paused, self._control = True, None
        self._trials.stop()
        self._follow(None, self.source.now())

    def resume(self) -> None:
        if not self.paused or self.screen not in ("trials", "control"):
            return
        self.paused = False
        self._trials.setbacks.clear()
        if self.screen == "control":
            self._control = FreeControl(self._sliding_decoder(), self._rng, self._follow)
            if self._tape.count:
                self._tape.recorder.note("free control", self._tape.count - 1)

    def drawn(self, number: int, time: float) -> None:
        """Say when a cue appeared, on the clock of `source.now`. Its trial begins then."""
        self._trials.drawn(number, min(time, self.source.now()))

    def describe(self) -> dict[str, Any]:
        """Give what never changes, as plain data."""
        return {
            "source": self.source.name,
            "person": self._person,
            "follows_cues": self._stand_in is None or self._stand_in.n_trials != 0,
            "sfreq": self.source.sfreq,
            "channels": [
                {"name": name, "place": self._layout.get(name), "used": name in self._used}
                for name in self.source.channels
            ],
            "classes": list(self._live.recipe.classes),
            "seconds": self._live.recipe.window[1],
            "sitting": self.sitting.number,
            "earlier": self.sitting.earlier,
            "out": str(self.sitting.out),
        }

    def view(self) -> dict[str, Any]:
        """Give what to show now, as plain data. The key named by `screen` holds its part."""
        parts = {
            "check": self._check.view,
            "trials": self._trials.view,
            "result": self._result_view,
            "control": lambda: self._control and self._control.view(),
        }
        return {
            "screen": self.screen,
            "paused": self.paused,
            "signal": self._signal,
            "decided": len(self.decisions),
            self.screen: parts[self.screen](),
        }

    def close(self) -> None:
        """Write the report, and wait until everything is on disk."""
        try:
            self._summarise()
        finally:
            self.sitting.close()
        if self._result:
            self._result.result()

    def _follow(self, label: str | None, time: float) -> None:
        if self._stand_in:
            self._stand_in.follow(label, time)

    def _lead_trials(self) -> None:
        trials = self._trials
        if len(trials.setbacks) >= MAX_SETBACKS:
            self.pause()
        elif trials.phase == "idle" and trials.waiting:
            trials.start()
        elif trials.phase == "idle":
            self.go("result")

    def _sliding_decoder(self) -> LiveDecoder:
        """Make a copy for free control, which must not change the personal Decoder."""
        source, decoder = self.source, self._live.decoder()
        opens, closes = decoder.recipe.window
        if decoder.net.any_length:
            decoder = decoder.narrowed(window=(opens, min(closes, opens + STEERING.seconds)))
        return LiveDecoder(
            decoder,
            source.channels,
            source.sfreq,
            hop=HOP,
            smoothing=STEERING.smoothing,
            threshold=STEERING.threshold,
            jitter=self._jitter,
            name=source.name,
        )

    def _summarise(self) -> None:
        if len(self.decisions) > self._n_summarised:
            self._n_summarised, sitting = len(self.decisions), self.sitting
            recording = read(sitting.recorder.path)  # here, where no sample is half written
            self._result = sitting.worker.submit(
                summarise, sitting.start, recording, [*self.decisions], sitting.folder / REPORT
            )

    def _result_view(self) -> dict[str, Any] | None:
        if self._result is None or not self._result.done():
            return None
        if error := self._result.exception():
            return {"error": str(error)}
        return self._result.result()
