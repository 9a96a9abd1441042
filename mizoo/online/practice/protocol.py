"""One session, from the signal check to free control. It needs no page."""

import logging
import math
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np

from mizoo.common.errors import MizooError, check_option
from mizoo.common.files import StrPath
from mizoo.common.install import diagnosis
from mizoo.decoder.decoder import Decoder
from mizoo.io.reading import read
from mizoo.io.recording import Recording
from mizoo.online.decision import Decision
from mizoo.online.live import LiveDecoder, check_settings
from mizoo.online.practice.check import SignalCheck
from mizoo.online.practice.control import FreeControl, sliding_decoder
from mizoo.online.practice.folder import DETECTOR, PERSONALIZED, RECORDING, SessionFolder, number_of
from mizoo.online.practice.personal import best_decoder, fit_detector
from mizoo.online.practice.result import CAUTIONS, head_layout, report_late, summarise
from mizoo.online.practice.stand_ins import StandIn, person_of
from mizoo.online.practice.tape import Tape
from mizoo.online.practice.trials import CuedTrials
from mizoo.online.sources.base import Chunk, LiveSource
from mizoo.signal.quality import corrupt_channels

log = logging.getLogger(__name__)

T = TypeVar("T")
SCREENS = ("check", "trials", "result", "control")
MAX_TRIALS = 1000
MAX_SETBACKS = 3
SYNC_SECONDS = 1.0
STALE_SECONDS = 2.0  # set by hand, above the delay of any amplifier


class Practice:
    """Give it each chunk of a source, show its `view`, and say when a cue was `drawn`.

    Time is counted in samples, so it runs at any speed. It is not thread-safe.

    Args:
        decoder: To begin with, unless `out` holds an earlier session to go on from.
        source: The signal.
        out: The folder for the recording, the personal Decoder and the report.
        trials: In a run, rounded up so that every class has as many.
        jitter: A jump in the timestamps of up to this many seconds is not a loss.
        seed: Decides the order and timing of the cues.
        trust_code: As for `mizoo.load`, for the Decoders in `out`.

    Attributes:
        screen: `check`, `trials`, `result` or `control`.
        paused: Trials and free control wait for `resume`.
        session: The folder that is being written; `sitting` is another name for it.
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
        trust_code: bool = False,
    ) -> None:
        if not 1 <= trials <= MAX_TRIALS:
            raise MizooError(f"--trials must be from 1 to {MAX_TRIALS}, not {trials!r}.")
        check_settings(None, 0.0, 0.0, jitter)
        decoder.recipe.check_rate(source.sfreq, source.name)
        self._used = decoder.recipe.channels_in(source.channels, source.name)
        self._layout = head_layout(source.channels)
        self.source, self.screen, self.paused = source, "check", True
        self._stand_in = stand_in = source if isinstance(source, StandIn) else None
        self._person = person_of(source)
        self._each = math.ceil(trials / len(decoder.recipe.classes))
        if stand_in and stand_in.n_trials and stand_in.n_trials < self._each:
            self._each = stand_in.n_trials
            log.warning(
                "%s holds %d trials a class, so a run has no more.", source.name, self._each
            )
        self._jitter, self._rng = jitter, np.random.default_rng(seed)

        out = Path(out).expanduser()
        self.session = SessionFolder(out, decoder, source, self._person, trust_code)
        self.sitting = self.session
        self._live = LiveDecoder(
            self.session.start, source.channels, source.sfreq, adapt="feedback", name=source.name
        )
        self._tape = Tape(self.session.recorder, len(source.channels), source.sfreq, jitter)
        self._trials = CuedTrials(self._live, self._tape, source, self._rng, self._follow)
        self._control: FreeControl | None = None
        self._signal = "running"
        self._check = SignalCheck(self._tape)
        self._sync_due = self._n_summarised = 0
        self._result: Future[dict[str, Any]] | None = None
        self._analyst, self._closing = ThreadPoolExecutor(1), False
        self._detector: Future[tuple[Decoder | None, list[str]]] | None = None
        self._best: Future[dict[str, Any]] | None = None
        self._progress = 0.0
        for folder in self.session.unreported:
            self._analyst.submit(report_late, self.session, folder)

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

    @property
    def is_preparing(self) -> bool:
        """Whether `resume` would have to wait for the detector of free control."""
        return self.screen == "control" and not (self._detector and self._detector.done())

    def receive(self, chunk: Chunk) -> None:
        """Record a chunk, and move on by it."""
        self._signal = chunk.state
        if chunk.state != "running":
            self._check = SignalCheck(self._tape)
            self._trials.stop()
        if not len(chunk.timestamps):
            return
        if (left_out := self._left_out()).any():  # NaN would spoil the others' trials too
            corrupt = left_out & corrupt_channels(chunk.samples)
            chunk = chunk._replace(samples=np.where(corrupt[:, None], 0, chunk.samples))
        samples = self._tape.add(chunk)
        if samples.size and (decision := self._trials.advance(samples)):
            self.session.log(decision)
            self.session.keep(self._live.decoder())
            self._detector = self._best = None  # they lack this trial
        if self.screen == "check":
            self._check.advance()
        elif self.screen == "trials" and not self.paused:
            self._lead_trials()
        elif self._control and not self.paused:
            self._control.advance(self._for_control(chunk))
        if self._tape.count >= self._sync_due:
            self._sync_due = self._tape.count + self._tape.n_samples(SYNC_SECONDS)
            self.session.sync()

    def go(self, screen: str) -> None:
        """Change the screen. Trials go on where they stopped, or get a new run."""
        check_option("screen", screen, SCREENS)
        self.pause()
        self.screen, self._check = screen, SignalCheck(self._tape)
        if screen == "trials" and not self._trials.waiting:
            self._trials.plan(self._each)
        elif screen == "result":
            self._summarise()
        elif screen == "control" and self._detector is None:
            self._detector = self._from_all_sessions(fit_detector, DETECTOR)

    def personalize(self) -> None:
        """Begin to make the best Decoder from all sessions. The result screen shows how it went."""
        if self._best is None and self.screen == "result":
            self._progress = 0.0
            self._best = self._from_all_sessions(best_decoder, PERSONALIZED, self._note_progress)

    def leave_out_dead(self) -> None:
        """Go on without the electrodes whose failure paused the trials."""
        self._trials.leave_out_dead()
        if self.screen == "trials":
            self.resume()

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
        self._trials.failing.clear()
        if self.screen == "control" and self._detector:
            detector = self._detector.result()[0]
            if detector and not {*detector.recipe.channels} <= {*self.source.channels}:
                detector = None  # of earlier sessions alone, with another montage
            live = sliding_decoder(detector, self._live.decoder(), self.source, self._jitter)
            self._control = FreeControl(live, self._rng, self._follow, detector is not None)
            if self._tape.count:
                self._tape.recorder.note("free control", self._tape.count - 1)

    def drawn(self, number: int, time: float) -> None:
        """Say when a cue appeared, on the clock of `source.now`. Its trial begins then."""
        self._trials.drawn(number, min(time, self.source.now()))

    def describe(self) -> dict[str, Any]:
        """Give what never changes, as plain data."""
        return {
            "source": self.source.name,
            "person": self._person.kind,
            "caution": CAUTIONS.get(self._person.kind),
            "follows_cues": self._stand_in is None or self._stand_in.n_trials != 0,
            "sfreq": self.source.sfreq,
            "channels": [
                {"name": name, "place": self._layout.get(name), "used": name in self._used}
                for name in self.source.channels
            ],
            "classes": list(self._live.recipe.classes),
            "seconds": self._live.recipe.window[1],
            "sitting": self.session.number,
            "earlier": self.session.earlier,
            "out": str(self.session.out),
        }

    def view(self) -> dict[str, Any]:
        """Give what to show now, as plain data. The key named by `screen` holds its part."""
        parts = {
            "check": self._check.view,
            "trials": self._trials.view,
            "result": lambda: self._result and _outcome(self._result),
            "control": lambda: self._control and self._control.view(),
        }
        return {
            "screen": self.screen,
            "paused": self.paused,
            "signal": self._signal,
            "decided": len(self.decisions),
            "detector": self._detector_view() if self.screen == "control" else None,
            "personalized": self._best and (_outcome(self._best) or {"progress": self._progress}),
            self.screen: parts[self.screen](),
        }

    def close(self) -> None:
        """Write the report, and wait until everything is on disk."""
        self._closing = True
        try:
            self._tape.flush()
            self._summarise()
        finally:
            self._analyst.shutdown()
            self.session.close()
        if self._result:
            self._result.result()

    def _follow(self, label: str | None, time: float) -> float:
        return self._stand_in.follow(label, time) if self._stand_in else time

    def _lead_trials(self) -> None:
        trials = self._trials
        if len(trials.setbacks) >= MAX_SETBACKS or (trials.dead and trials.phase == "rest"):
            self.pause()
        elif trials.phase == "idle" and trials.waiting:
            trials.start()
        elif trials.phase == "idle":
            self.go("result")

    def _left_out(self) -> np.ndarray:
        return np.array([name in self._trials.left_out for name in self.source.channels])

    def _for_control(self, chunk: Chunk) -> Chunk:
        """Silence the electrodes that were left out, and let no backlog move the ball."""
        fresh = chunk.timestamps > self.source.now() - STALE_SECONDS
        samples = np.where(self._left_out()[:, None], 0, chunk.samples)[:, fresh]
        return chunk._replace(samples=samples, timestamps=chunk.timestamps[fresh])

    def _recording(self) -> Recording:
        return read(self.session.recorder.path)  # in this thread, where no sample is half written

    def _summarise(self) -> None:
        if len(self.decisions) > self._n_summarised:
            self._n_summarised, session = len(self.decisions), self.session
            self._result = self._analyst.submit(
                summarise, session.start, self._recording(), [*self.decisions], session.folder
            )

    def _from_all_sessions(self, make: Callable[..., T], name: str, *more: Any) -> Future[T]:
        session, folders = self.session, self.session.with_trials()
        latest = self._recording() if self.decisions else None

        def recording(folder: Path) -> Recording:
            found = latest if latest and folder == session.folder else read(folder / RECORDING)
            return replace(found, name=f"session {number_of(folder)}")

        def work() -> T:
            origin = session.start_of(folders[0]) if folders else session.start
            return make(origin, map(recording, folders), session.out / name, *more)

        return self._analyst.submit(work)

    def _note_progress(self, done: int, total: int) -> None:
        if self._closing:
            raise CancelledError
        self._progress = done / total

    def _detector_view(self) -> dict[str, Any] | None:
        if self._detector is None or not self._detector.done():
            return None
        detector, lines = self._detector.result()
        return {"folder": detector and str(self.session.out / DETECTOR), "lines": lines}


def _outcome(task: Future[dict[str, Any]]) -> dict[str, Any] | None:
    if not task.done():
        return None
    error = task.exception()
    return {"error": diagnosis(error) or str(error)} if error else task.result()
