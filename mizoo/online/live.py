"""Chunks of samples in, decisions out."""

import bisect
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mizoo.decoder.adaptation.session import Session
from mizoo.decoder.adaptation.tta import TTA
from mizoo.decoder.decoder import Decoder
from mizoo.errors import MizooError, check_option
from mizoo.io.channels.names import canonical, pick
from mizoo.online.decision import Decision
from mizoo.online.faults import corrupt_channels, flat_channels, lost_samples
from mizoo.online.history import History, blocks

log = logging.getLogger(__name__)

HISTORY_SECONDS = 20.0  # how long after its window a cue may still arrive
LEARNING_INTERVAL = 1.0  # seconds between sliding windows that teach; the hop of `predict`
DEFAULT_JITTER = 0.002


@dataclass
class _Trial:
    begins: float
    onset: float
    label: str | None
    start: int | None = None  # the first sample, once it has arrived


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
        smoothing: The time constant, in seconds, of a running mean over sliding windows.
        threshold: The probability below which no class is predicted.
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
        smoothing: float = 0.0,
        threshold: float = 0.0,
        forgetting: float = 0.0,
        jitter: float = DEFAULT_JITTER,
        name: str = "stream",
    ) -> None:
        if not 0 < sfreq < math.inf:
            raise MizooError(f"{name}: sfreq must be a positive rate in Hz, not {sfreq!r}.")
        check_settings(hop, smoothing, threshold, jitter)
        if adapt == "feedback" and hop is not None:
            raise MizooError(
                f"{name}: --adapt feedback learns from the labels of cues, but windows slide. "
                "Give it cues and no --hop, or use --adapt online."
            )
        if hop is not None and hop * sfreq < 1:
            raise MizooError(f"{name}: a hop of {hop:g} s is shorter than one sample.")
        self.recipe = recipe = decoder.recipe
        recipe.check_rate(sfreq, name)
        names = [canonical(channel) for channel in channels]
        self._channels = recipe.channels_in(names, name)
        if repeated := [channel for channel in self._channels if names.count(channel) > 1]:
            raise MizooError(f"{name}: more than one channel is named {repeated[0]}. Rename one.")
        self._rows, self._n_rows = pick(names, self._channels, name), len(names)
        if recipe.required is not None:
            log.info("%s: using %d of %d channels.", name, len(self._rows), len(recipe.channels))

        self.name, self.sfreq, self.hop, self.threshold = name, sfreq, hop, threshold
        self._jitter, self._learns = jitter, adapt != "none"
        self._takes_labels = adapt == "feedback"
        self._session = Session(decoder, adapt, forgetting, tta)
        self._length = recipe.span(0.0, sfreq)[1]
        self._block = math.ceil((HISTORY_SECONDS + max(0.0, -recipe.window[1])) * sfreq)
        self._history = History(len(self._rows), self._length + self._block)
        self._interrupted = False
        self._ever_moved = np.zeros(len(self._rows), dtype=bool)
        self._trials: list[_Trial] = []
        self._lesson: np.ndarray | None = None
        self._last_start = -1
        self._n_slid = self._n_taught = 0
        self._memory = math.exp(-hop / smoothing) if hop and smoothing else 0.0
        self._smoothed: np.ndarray | None = None

    def cue(self, time: float, label: str | None = None, *, onset: float | None = None) -> None:
        """Ask for the trial cued at `time`. The `push` that completes it returns its decision.

        Args:
            time: On the clock of the timestamps; without any, seconds since the first sample.
            label: The cued class, to be reported. Under `feedback` it teaches later trials.
            onset: The time to report, if that is not `time`.
        """
        if self.hop is not None:
            raise MizooError(f"{self.name}: windows slide, so it takes no cues. Leave out hop.")
        if not math.isfinite(time):
            raise MizooError(f"{self.name}: a cue's time must be finite, not {time!r}.")
        if label is not None:
            check_option("class", label, self.recipe.classes)
        trial = _Trial(time + self.recipe.window[0], float(time if onset is None else onset), label)
        bisect.insort(self._trials, trial, key=lambda waiting: waiting.begins)

    def cancel(self) -> None:
        """Forget the cues that are still waiting. They leave no trace."""
        self._trials = []

    def interim(self) -> Decision | None:
        """Judge the cued trial in progress by what has arrived. That leaves no trace.

        Returns None between trials, and while the signal is too short or damaged.
        """
        trial = next((trial for trial in self._trials if trial.start is not None), None)
        start = self._history.count - self._length
        if trial is None or start < self._history.oldest:
            return None
        window, times, broken = self._history.window(start, self._length)
        if broken or corrupt_channels(window).any():
            return None
        self.catch_up()
        found = self._session.step(self.recipe.process(window, self.sfreq, self._channels), False)
        by_class = dict(zip(self.recipe.classes, found.tolist(), strict=True))
        prediction = self.recipe.classes[found.argmax()] if found.max() >= self.threshold else None
        return Decision(trial.onset, float(times[-1]), trial.label, prediction, by_class, (), False)

    def interrupt(self) -> None:
        """Say that samples were lost before the next one, where timestamps would not show it."""
        self._interrupted = True

    def push(self, samples: ArrayLike, timestamps: ArrayLike | None = None) -> list[Decision]:
        """Take the next samples, and decide every window that is now complete.

        Args:
            samples: Microvolts, `(len(channels), n)`, for any n.
            timestamps: Seconds, one a sample. They place cues and reveal lost samples.
        """
        signal, times = self._checked(samples, timestamps)
        decisions = self._decide_cued()
        for block in blocks(times, self._block):
            self._history.append(signal[:, block], times[block], self._interrupted)
            self._interrupted = False
            decisions += self._decide_cued() if self.hop is None else self._decide_sliding(self.hop)
        return decisions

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

    def _checked(
        self, samples: ArrayLike, timestamps: ArrayLike | None
    ) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(over="ignore"):
            signal = np.asarray(samples, dtype=np.float32)
        if signal.ndim != 2 or len(signal) != self._n_rows:
            raise MizooError(
                f"{self.name}: expected samples shaped ({self._n_rows}, n), a row for each "
                f"channel, but received {signal.shape}."
            )
        if timestamps is None:
            timestamps = (self._history.count + np.arange(signal.shape[1])) / self.sfreq
        times = np.asarray(timestamps, dtype=np.float64)
        if times.shape != signal.shape[1:] or not np.isfinite(times).all():
            raise MizooError(f"{self.name}: expected {signal.shape[1]} finite timestamps.")
        return signal[self._rows], times

    def _decide_sliding(self, hop: float) -> list[Decision]:
        decisions: list[Decision] = []
        while True:
            elapsed = self._n_slid * hop
            cue = max(0.0, -self.recipe.window[0]) + elapsed
            start = self.recipe.span(cue, self.sfreq)[0]
            if start + self._length > self._history.count:
                return decisions
            # Overlapping windows are nearly the same trial, so most of them teach nothing new.
            due = math.floor(elapsed / LEARNING_INTERVAL + 1e-9) + 1
            onset = self._history.time(start) - self.recipe.window[0]
            decisions.append(self._decide(start, onset, None, learn=due > self._n_taught))
            self._n_slid, self._n_taught = self._n_slid + 1, due

    def _decide_cued(self) -> list[Decision]:
        self._trials = [trial for trial in self._trials if self._place(trial)]
        decisions = []
        while ready := [
            trial
            for trial in self._trials
            if trial.start is not None and trial.start + self._length <= self._history.count
        ]:
            trial, start = ready[0], ready[0].start or 0
            # Cues that share a sample are one trial, unless a gap is what brought them together.
            late = self._history.time(start) - trial.begins > self._slack(start)
            same = [trial] if late else [other for other in ready if other.start == start]
            self._trials = [t for t in self._trials if all(t is not other for other in same)]
            if late or start != self._last_start:
                labels = {other.label for other in same} - {None}
                label = labels.pop() if len(labels) == 1 else None
                decisions.append(self._decide(start, trial.onset, label, learn=True, late=late))
                self._last_start = self._last_start if late else start
        return decisions

    def _slack(self, start: int) -> float:
        """How far from a cued moment its nearest sample may be stamped, with none lost."""
        steps = np.diff(self._history.window(start, self._length)[1])
        return max(steps.max(), 1 / self.sfreq) + self._jitter

    def _place(self, trial: _Trial) -> bool:
        """Find a trial's first sample if it has arrived. Return False if it is gone for good."""
        if trial.start is None:
            # The nearest sample, rounded as `Recipe.span` rounds.
            earliest = trial.begins - (0.5 - 1e-6) / self.sfreq
            trial.start = self._history.first_after(earliest)
            oldest = self._history.oldest
            if trial.start == oldest and self._history.time(oldest) > earliest + 1 / self.sfreq:
                log.warning(
                    "%s: dropped the cue at %.2f s, whose trial began before the samples at hand.",
                    self.name,
                    trial.onset,
                )
                return False
        return True

    def _decide(
        self, start: int, onset: float, label: str | None, learn: bool, late: bool = False
    ) -> Decision:
        window, times, broken = self._history.window(start, self._length)
        corrupt = corrupt_channels(window)
        flags = ["gap"] if late or broken or lost_samples(times, self.sfreq, self._jitter) else []
        flags += [f"nan:{self._channels[row]}" for row in np.flatnonzero(corrupt)]
        flags += [f"flat:{self._channels[row]}" for row in np.flatnonzero(self._dead(window))]
        learn = learn and self._learns and not flags

        prediction = by_class = None
        if flags:
            self._smoothed = None  # what came before the damage is stale by its end
        if not corrupt.any():
            trial = self.recipe.process(window, self.sfreq, self._channels)
            self.catch_up()
            # With short hops a decision is urgent, so its window is learned afterwards.
            later = learn and self.hop is not None and self.hop < LEARNING_INTERVAL
            probabilities = self._session.step(trial, learn and not later)
            self._lesson = trial if later else None
            if self._takes_labels:
                self._session.teach(label)
            if not np.isfinite(probabilities).all():
                flags.append("nan:output")
            else:
                probabilities = probabilities if flags else self._smooth(probabilities)
                by_class = dict(zip(self.recipe.classes, probabilities.tolist(), strict=True))
                if not flags and probabilities.max() >= self.threshold:
                    prediction = self.recipe.classes[int(probabilities.argmax())]
        return Decision(onset, float(times[-1]), label, prediction, by_class, tuple(flags), learn)

    def _dead(self, window: np.ndarray) -> np.ndarray:
        """Mark flat channels, bar optional ones that have never moved: those count as absent."""
        flat = flat_channels(window, self.sfreq)
        if self.recipe.required is None:
            return flat
        self._ever_moved |= (window != window[:, :1]).any(axis=1)
        if flat.any():
            working = {name for name, dead in zip(self._channels, flat, strict=True) if not dead}
            if all(working.intersection(group) for group in self.recipe.required):
                return flat & self._ever_moved
        return flat

    def _smooth(self, probabilities: np.ndarray) -> np.ndarray:
        if not self._memory:
            return probabilities
        # Starting from indifference keeps one confident window from passing the threshold.
        before = 1 / len(probabilities) if self._smoothed is None else self._smoothed
        self._smoothed = self._memory * before + (1 - self._memory) * probabilities
        return self._smoothed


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
