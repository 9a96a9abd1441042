"""Chunks of samples in, decisions out."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mizoo.common.errors import MizooError, check_option
from mizoo.decoder.adaptation.session import Session
from mizoo.decoder.adaptation.tta import TTA
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.model import ANY_LENGTH_DECODERS
from mizoo.online.control import IDLE, Gate
from mizoo.online.cues import LOOK_SECONDS, Schedule, Trial
from mizoo.online.decision import Decision
from mizoo.online.windows import HISTORY_SECONDS, Window, Windows
from mizoo.signal.cues import SHORTEST_SECONDS
from mizoo.signal.recipe import Recipe

LEARNING_INTERVAL = 1.0  # seconds between sliding windows that teach; the hop of `predict`
DEFAULT_JITTER = 0.002


class LiveDecoder:
    """Decodes a stream with any Decoder, using no sample after the end of a window.

    How the samples are split into chunks changes no decision. Damaged windows are flagged,
    predict nothing and teach nothing.

    Args:
        decoder: It is never changed; `decoder()` returns what was learned.
        channels: The names of the rows that `push` receives. Others than the Recipe's are ignored.
        sfreq: The stream's rate in Hz.
        hop: Seconds between sliding windows. If None, windows are decoded on `cue` only.
        adapt: Learn from the unlabelled past (`online`), from each cue's label too once its trial
            is decided (`feedback`), or not at all (`none`).
        tta: A method of test-time adaptation: `adabn`, `tent`, `t-time` or `shot`.
        early: Decide a cued trial as soon as a class other than `rest` has this probability.
        smoothing: The time constant, in seconds, of a running mean over sliding windows.
        threshold: The probability below which no class is predicted. Sliding windows of `motor`
            say `rest` instead; None then chooses one that keeps it quiet at rest, and is else 0.
        forgetting: The least weight of a new window in the alignment; above 0, it follows drift.
        jitter: A jump in the timestamps of up to this many seconds is never taken for a loss.
        name: What messages call the stream.
    """

    def __init__(
        self,
        decoder: Decoder,
        channels: Sequence[str],
        sfreq: float,
        *,
        hop: float | None = None,
        adapt: str = "online",
        tta: str | TTA | None = None,
        early: float | None = None,
        smoothing: float = 0.0,
        threshold: float | None = 0.0,
        forgetting: float = 0.0,
        jitter: float = DEFAULT_JITTER,
        name: str = "stream",
    ) -> None:
        if not 0 < sfreq < math.inf:
            raise MizooError(f"{name}: sfreq must be a positive rate in Hz, not {sfreq!r}.")
        check_settings(hop, smoothing, threshold or 0.0, jitter)
        if hop is not None and hop * sfreq < 1:
            raise MizooError(f"{name}: a hop of {hop:g} s is shorter than one sample.")
        _check_cued_settings(decoder, hop, adapt, early)
        self.recipe = recipe = decoder.recipe
        self.name, self.sfreq, self.hop = name, sfreq, hop
        self._adapt, self._early = adapt, early
        self._all_classes, self._any_length = decoder.net_classes, decoder.net.any_length
        self._session = Session(decoder, adapt, forgetting, tta)
        self._windows = Windows(recipe, channels, sfreq, jitter, name)
        self._history = self._windows.history
        self._shortens = decoder.shortens and not recipe.overlap
        self._schedule = Schedule(recipe, self._history, sfreq, name)
        self._gate = Gate(decoder, hop, smoothing, threshold)
        self.threshold = self._gate.threshold
        self._recipe_at = functools.lru_cache(maxsize=128)(recipe.at)
        self._lesson: np.ndarray | None = None
        self._last_start = -1
        self._n_slid = self._n_taught = 0

    def cue(
        self,
        time: float,
        label: str | None = None,
        *,
        onset: float | None = None,
        end: float | None = None,
        rest: float | None = None,
    ) -> None:
        """Ask for the trial cued at `time`. The `push` that completes it returns its decision.

        Args:
            time: On the clock of the timestamps; without any, seconds since the first sample.
            label: The cued class, to be reported. Under `feedback` it teaches later trials. The
                cue of a class that `narrowed` left out is not decided.
            onset: The time to report, if that is not `time`.
            end: Seconds from the cue to the trial's end, if that comes before the window's. By
                default, a general decoder's trial ends at the next cue.
            rest: Seconds of rest before the cue. By default, since 4 s after the last cue.
        """
        if self.hop is not None:
            raise MizooError(f"{self.name}: windows slide, so it takes no cues. Leave out hop.")
        if not math.isfinite(time):
            raise MizooError(f"{self.name}: a cue's time must be finite, not {time!r}.")
        if label is not None:
            check_option("class", label, self._all_classes)
        opens, closes = self.recipe.window
        shortest = opens + SHORTEST_SECONDS if self._any_length else closes
        if end is not None and not end >= min(shortest, closes) - 1e-9:
            raise MizooError(f"{self.name}: a trial cannot end before {shortest:g} s, at {end!r}.")
        left_out = label is not None and label not in self.recipe.classes
        since = self._schedule.occupy(time, busy=not (left_out and label == IDLE))
        if not left_out:
            trial = Trial(
                time,
                float(time if onset is None else onset),
                label,
                end=closes if end is None else min(end, closes),
                gives_way=self._shortens and end is None,
                rest=since if rest is None else rest,
                look=math.inf if self._early is None else shortest,
            )
            self._schedule.add(trial)

    def cancel(self) -> None:
        """Forget the cues that are still waiting. They teach nothing."""
        self._schedule.waiting.clear()

    def interrupt(self) -> None:
        """Say that samples were lost before the next one, where timestamps would not show it."""
        self._windows.interrupted = True

    def push(self, samples: ArrayLike, timestamps: ArrayLike | None = None) -> list[Decision]:
        """Take the next samples, and decide every window that is now complete.

        Args:
            samples: Microvolts, `(len(channels), n)`, for any n.
            timestamps: Seconds, one a sample. They place cues and reveal lost samples.
        """
        decisions = []
        for _ in self._windows.take(samples, timestamps):
            decisions += self._decide_cued() if self.hop is None else self._decide_sliding(self.hop)
        return decisions

    def interim(self) -> Decision | None:
        """Judge the cued trial in progress by what has arrived of it. That leaves no trace.

        A network that needs one length reads the latest window of that length. The result is None
        between trials, and while the signal is too short or damaged.
        """
        trial = next((each for each in self._schedule.waiting if each.start is not None), None)
        if trial is None or trial.start is None:
            return None
        start, recipe = self._history.count - self.recipe.span(0.0, self.sfreq)[1], self.recipe
        if self._any_length:
            seconds = (self._history.count - trial.start) * 10 // self.sfreq / 10
            if seconds < SHORTEST_SECONDS:
                return None
            start, recipe = trial.start, self._until(recipe.window[0] + seconds)
        if start < self._history.oldest:
            return None
        window = self._windows.cut(start, recipe, trace=False)
        return None if window.flags else self._decide(window, trial.onset, trial.label, learn=False)

    def catch_up(self) -> None:
        """Do the learning that the last `push` put off, so that the next need not wait for it.

        Call it once the decisions are passed on. Leaving it out changes none of them.
        """
        if self._lesson is not None:
            trial, self._lesson = self._lesson, None
            self._session.step(trial)
        self._session.catch_up()

    def decoder(self) -> Decoder:
        """Return a Decoder with everything learned so far. The stream can go on."""
        self.catch_up()
        return self._session.decoder()

    def _decide_sliding(self, hop: float) -> list[Decision]:
        decisions: list[Decision] = []
        while True:
            elapsed = self._n_slid * hop
            start, length = self.recipe.span(max(0.0, -self.recipe.window[0]) + elapsed, self.sfreq)
            if start + length > self._history.count:
                return decisions
            # Overlapping windows are nearly the same trial, so most of them teach nothing new.
            due = math.floor(elapsed / LEARNING_INTERVAL + 1e-9) + 1
            onset = self._history.time(start) - self.recipe.window[0]
            window = self._windows.cut(start, self.recipe)
            decisions.append(self._decide(window, onset, None, learn=due > self._n_taught))
            self._n_slid, self._n_taught = self._n_slid + 1, due

    def _decide_cued(self) -> list[Decision]:
        decisions = []
        while trial := self._schedule.due():
            start, recipe = trial.start or 0, self._until(trial.next_end)
            late = self._windows.is_late(start, recipe, trial.time + recipe.window[0])
            if not late:
                self._merge_twins(trial)
            if not late and start == self._last_start:
                self._schedule.waiting.remove(trial)
            elif trial.look < trial.end:
                decisions += self._look(trial, self._windows.cut(start, recipe, late, trace=False))
            else:
                self._schedule.waiting.remove(trial)
                self._last_start = self._last_start if late else start
                window = self._windows.cut(start, recipe, late)
                decision = self._decide(window, trial.onset, trial.label, True, self._rest(trial))
                decisions += [] if trial.answered else [decision]
        return decisions

    def _merge_twins(self, trial: Trial) -> None:
        """Cues that share a sample are one trial, whose class is known if they agree on it."""
        waiting = self._schedule.waiting
        labels = {other.label for other in waiting if other.start == trial.start} - {None}
        trial.label = labels.pop() if len(labels) == 1 else None
        waiting[:] = [other for other in waiting if other is trial or other.start != trial.start]

    def _look(self, trial: Trial, window: Window) -> list[Decision]:
        trial.look += LOOK_SECONDS
        if window.signal is None or self._session.is_artefact(window.signal):
            return []
        found = self._decide(window, trial.onset, trial.label, learn=False)
        if found.prediction in (None, IDLE) or not self._session.knows_the_person:
            return []
        if max((found.probabilities or {}).values()) < (self._early or 1.0):
            return []
        trial.look, trial.answered = math.inf, True
        return [replace(found, learned=self._adapt != "none")]

    def _rest(self, trial: Trial) -> np.ndarray | None:
        """Cut as much of the Recipe's baseline as was rest, if that is enough and undamaged."""
        if self.recipe.baseline is None or self._adapt == "none":
            return None
        opens, closes = self.recipe.baseline
        at_hand = trial.time - self._history.time(self._history.oldest) + 0.5 / self.sfreq
        seconds = math.floor((min(trial.rest, at_hand, -opens) + closes) * 20 + 1e-6) / 20
        start = self._schedule.sample_at(trial.time + closes - seconds)
        if seconds < SHORTEST_SECONDS or start is None or start < 0:
            return None
        recipe = self._recipe_at((round(closes - seconds, 6), closes))
        if start + recipe.span(0.0, self.sfreq)[1] > self._history.count:
            return None
        late = self._windows.is_late(start, recipe, trial.time + recipe.window[0])
        window = self._windows.cut(start, recipe, late, trace=False)
        return None if window.flags else window.signal

    def _until(self, end: float) -> Recipe:
        return self._recipe_at((self.recipe.window[0], end))

    def _decide(
        self,
        window: Window,
        onset: float,
        label: str | None,
        learn: bool,
        rest: np.ndarray | None = None,
    ) -> Decision:
        signal, time, flags = window
        if flags:
            self._gate.reset()  # what came before the damage is stale by its end
        if signal is None:
            return Decision(onset, time, label, None, None, flags, False)
        self.catch_up()
        learn = learn and self._adapt != "none" and not flags
        loud, settled = self._session.is_artefact(signal), self._session.knows_the_person
        learned = learn and not loud
        # With short hops a decision is urgent, so its window is learned afterwards.
        later = learn and self.hop is not None and self.hop < LEARNING_INTERVAL
        found = self._session.step(signal, learn and not later, rest)
        self._lesson = signal if later else None
        if self._adapt == "feedback":
            self._session.teach(label)
        if not np.isfinite(found).all():
            return Decision(onset, time, label, None, None, (*flags, "nan:output"), learned)
        found = found if flags else self._gate.smooth(found)
        prediction = None if flags else self._gate.choose(found, settled and not loud)
        by_class = dict(zip(self.recipe.classes, found.tolist(), strict=True))
        return Decision(onset, time, label, prediction, by_class, flags, learned)


def check_settings(hop: float | None, smoothing: float, threshold: float, jitter: float) -> None:
    """Refuse settings that no stream could use."""
    if hop is not None and not 0 < hop <= HISTORY_SECONDS:
        raise MizooError(f"hop must be above 0 and at most {HISTORY_SECONDS:g} s, not {hop!r}.")
    if not 0 <= threshold <= 1:
        raise MizooError(f"threshold is a probability from 0 to 1, not {threshold!r}.")
    for what, seconds in {"smoothing": smoothing, "jitter": jitter}.items():
        if not 0 <= seconds < math.inf:
            raise MizooError(f"{what} must be 0 or more seconds, not {seconds!r}.")
    if smoothing and hop is None:
        raise MizooError("Smoothing averages sliding windows, not cued trials. Set a hop too.")


def _check_cued_settings(
    decoder: Decoder, hop: float | None, adapt: str, early: float | None
) -> None:
    if hop is not None and (adapt == "feedback" or early is not None):
        flag = "--adapt feedback" if early is None else "--early"
        raise MizooError(
            f"{flag} needs cued trials, but windows slide. Give it cues (--markers, or a "
            "recording that has markers) and no --hop."
        )
    if early is not None and not 0 < early <= 1:
        raise MizooError(f"early is a probability above 0 and at most 1, not {early!r}.")
    if early is not None and not decoder.net.any_length:
        raise MizooError(
            f"--early reads the start of a trial, but {decoder.net_name} needs all "
            f"{decoder.recipe.duration:g} s of it. {ANY_LENGTH_DECODERS}"
        )
