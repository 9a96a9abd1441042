"""Chunks of samples in, decisions out."""

import functools
import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.decoder.adaptation.modes import check_threshold
from mizoo.decoder.adaptation.session import Session
from mizoo.decoder.adaptation.tta import TTA
from mizoo.decoder.commands import IDLE, CommandRule
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.model import ANY_LENGTH_DECODERS
from mizoo.online.control import Gate, command_rule
from mizoo.online.cues import LOOK_SECONDS, Schedule, Trial
from mizoo.online.decision import Decision
from mizoo.online.windows import HISTORY_SECONDS, STALE, Window, Windows
from mizoo.signal.cues import SHORTEST_SECONDS, round_down
from mizoo.signal.quality import flagged_electrodes, spoils
from mizoo.signal.recipe import Recipe

log = logging.getLogger(__name__)

LEARNING_INTERVAL = 1.0  # seconds between sliding windows that teach; the hop of `predict`
DEFAULT_JITTER = 0.002
SILENCED_SECONDS = 10.0  # of flags that block commands, before a warning; set by hand


class LiveDecoder:
    """Decodes a stream with any Decoder, using no sample after the end of a window.

    How the samples are split into chunks changes no decision. A failing electrode is flagged and
    left out. A window with an artefact teaches nothing, one with a gap predicts nothing either,
    and no flagged window fires a command.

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
        commands: Slide, and set `Decision.command` once each time that evidence builds up. The
            Decoder's own hop, smoothing, threshold and forgetting hold where these are 0 or None;
            or give a whole rule.
        max_delay: Flag a window as `stale` if it is decided this many seconds later than the
            stream's quickest samples came. For samples that are pushed in real time.
        bad_spans: Starts and ends of stretches to flag as `bad`. Commands, which use no marker,
            ignore them.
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
        commands: bool | CommandRule = False,
        max_delay: float = math.inf,
        bad_spans: Sequence[tuple[float, float]] = (),
    ) -> None:
        rule = commands if isinstance(commands, CommandRule) else None
        if commands is True:
            given = {"smoothing": smoothing, "threshold": threshold, "forgetting": forgetting}
            rule = command_rule(decoder, hop=hop, **{key: x for key, x in given.items() if x})
        if rule is not None:
            hop, forgetting = rule.hop, rule.forgetting
        if not max_delay > 0:
            raise MizooError(f"max_delay must be above 0 seconds, not {max_delay!r}.")
        if not 0 < sfreq < math.inf:
            raise MizooError(f"{name}: sfreq must be a positive rate in Hz, not {sfreq!r}.")
        check_settings(hop, smoothing, threshold or 0.0, jitter)
        if hop is not None and hop * sfreq < 1:
            raise MizooError(f"{name}: a hop of {hop:g} s is shorter than one sample.")
        _check_cued_settings(decoder, hop, adapt, early)
        self.recipe = recipe = decoder.recipe
        self.name, self.sfreq, self.hop = name, sfreq, hop
        self._adapt, self._early, self._commands = adapt, early, rule is not None
        # Overlapping windows are nearly the same trial, so most of them teach nothing new. Under a
        # rule each one does, as it did when the rule's threshold was set.
        self._interval = hop if hop is None or commands else max(hop, LEARNING_INTERVAL)
        self._all_classes, self._any_length = decoder.net_classes, decoder.net.any_length
        self._session = Session(decoder, adapt, forgetting, tta, self._interval)
        self._windows = Windows(recipe, channels, sfreq, jitter, name)
        self._windows.bad_spans = () if commands else bad_spans
        self._history = self._windows.history
        self._shortens = decoder.shortens and not recipe.overlap
        self._schedule = Schedule(recipe, self._history, sfreq, name)
        self._gate = Gate(decoder, hop, smoothing, threshold, rule)
        self.threshold = self._gate.threshold
        self._recipe_at = functools.lru_cache(maxsize=128)(recipe.at)
        self._unlearned: Window | None = None
        self._last_start, self._n_slid, self._n_updates = -1, 0, 0
        self._max_delay, self._pushed_from = max_delay, -math.inf
        self._last_trusted, self._told = math.inf, set[str]()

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
        since = self._schedule.occupy(time, is_task=not (left_out and label == IDLE))
        if not left_out:
            trial = Trial(
                time,
                float(time if onset is None else onset),
                label,
                end=closes if end is None else min(end, closes),
                gives_way=self._shortens and end is None,
                idle=since if rest is None else rest,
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
        return self._decide_all(self._windows.take(samples, timestamps))

    def finish(self) -> list[Decision]:
        """At the stream's end, decide on samples that were held back to settle their times."""
        return self._decide_all(self._windows.flush())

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
        found = self._decide(window, trial.onset, trial.label, learn=False)
        return None if window.is_broken or not self._session.decidable else found

    def catch_up(self) -> None:
        """Do the learning that the last `push` put off, so that the next need not wait for it.

        Call it once the decisions are passed on. Leaving it out changes none of them.
        """
        window, self._unlearned = self._unlearned, None
        if window is not None and window.signal is not None:
            self._session.step(window.signal, flags=window.flags)
        self._session.catch_up()

    def decoder(self) -> Decoder:
        """Return a Decoder with everything learned so far. The stream can go on."""
        self.catch_up()
        return self._session.decoder()

    def _decide_all(self, pauses: Iterator[None]) -> list[Decision]:
        decisions, count = [], self._history.count
        self._pushed_from = self._history.time(count - 1) if count else -math.inf
        for _ in pauses:
            decisions += self._decide_cued() if self.hop is None else self._decide_sliding(self.hop)
        return decisions

    def _decide_sliding(self, hop: float) -> list[Decision]:
        decisions: list[Decision] = []
        while True:
            elapsed = self._n_slid * hop
            start, length = self.recipe.span(max(0.0, -self.recipe.window[0]) + elapsed, self.sfreq)
            if start + length > self._history.count:
                return decisions
            due = math.floor(elapsed / (self._interval or hop) + 1e-9) + 1
            onset = self._history.time(start) - self.recipe.window[0]
            window = self._windows.cut(start, self.recipe)
            decisions.append(self._decide(window, onset, None, learn=due > self._n_updates))
            self._n_slid, self._n_updates = self._n_slid + 1, due

    def _decide_cued(self) -> list[Decision]:
        decisions = []
        while trial := self._schedule.due():
            start, recipe = trial.start or 0, self._until(trial.next_end)
            late = self._windows.is_late(start, recipe, trial.time + recipe.window[0])
            if not late:
                self._merge_coinciding(trial)
            if not late and start == self._last_start:
                self._schedule.waiting.remove(trial)
            elif trial.look < trial.end:
                decisions += self._look(trial, self._windows.cut(start, recipe, late, trace=False))
            else:
                self._schedule.waiting.remove(trial)
                self._last_start = self._last_start if late else start
                window = self._windows.cut(start, recipe, late)
                decision = self._decide(
                    window, trial.onset, trial.label, True, self._baseline(trial)
                )
                if self._adapt == "feedback" and decision.learned:
                    cue = self._schedule.sample_at(trial.time)
                    self._session.teach(trial.label, self._windows.fingerprint(cue))
                decisions += [] if trial.answered else [decision]
        return decisions

    def _merge_coinciding(self, trial: Trial) -> None:
        """Cues that share a sample are one trial, whose class is known if they agree on it."""
        waiting = self._schedule.waiting
        labels = {other.label for other in waiting if other.start == trial.start} - {None}
        trial.label = labels.pop() if len(labels) == 1 else None
        waiting[:] = [other for other in waiting if other is trial or other.start != trial.start]

    def _look(self, trial: Trial, window: Window) -> list[Decision]:
        trial.look += LOOK_SECONDS
        found = self._decide(window, trial.onset, trial.label, learn=False)
        if found.prediction in (None, IDLE) or not self._session.clean:
            return []
        if not self._session.knows_the_person:
            return []
        if max((found.probabilities or {}).values()) < (self._early or 1.0):
            return []
        trial.look, trial.answered = math.inf, True
        return [replace(found, learned=self._adapt != "none")]

    def _baseline(self, trial: Trial) -> np.ndarray | None:
        """Cut as much of the Recipe's baseline as was rest, if that is enough and undamaged."""
        if self.recipe.baseline is None or self._adapt == "none":
            return None
        opens, closes = self.recipe.baseline
        at_hand = trial.time - self._history.time(self._history.oldest) + 0.5 / self.sfreq
        seconds = round_down(min(trial.idle, at_hand, -opens) + closes)
        start = self._schedule.sample_at(trial.time + closes - seconds)
        if seconds < SHORTEST_SECONDS or start is None or start < 0:
            return None
        recipe = self._recipe_at((round(closes - seconds, 6), closes))
        if start + recipe.span(0.0, self.sfreq)[1] > self._history.count:
            return None
        late = self._windows.is_late(start, recipe, trial.time + recipe.window[0])
        window = self._windows.cut(start, recipe, late, trace=False)
        return None if window.is_broken or spoils(window.flags) else window.signal

    def _until(self, end: float) -> Recipe:
        return self._recipe_at((self.recipe.window[0], end))

    def _decide(
        self,
        window: Window,
        onset: float,
        label: str | None,
        learn: bool,
        baseline: np.ndarray | None = None,
    ) -> Decision:
        # A cue that comes late asks for old samples, which does not make the stream slow.
        if self._windows.age(max(window.time, self._pushed_from)) > self._max_delay:
            window = window._replace(flags=(*window.flags, STALE))
        blank = Decision(onset, window.time, label, None, None, window.flags, False)
        if window.signal is None:
            self._gate.reset()
            self._alert(blank, decidable=True)
            return blank
        self.catch_up()
        session, settled = self._session, self._session.knows_the_person
        learn = learn and self._adapt != "none" and not window.is_broken
        # With short hops a decision is urgent, so its window is learned afterwards.
        later = learn and self.hop != self._interval
        found = session.step(window.signal, learn and not later, baseline, window.flags)
        self._unlearned = window if later else None
        blank = replace(blank, flags=session.flags, learned=learn and session.clean)
        self._alert(blank, session.decidable)
        if not np.isfinite(found).all():
            self._gate.reset()
            return replace(blank, flags=(*blank.flags, "nan:output"))
        prediction = command = None
        if window.is_broken or not session.decidable:
            self._gate.reset()
        else:
            trusted = not session.flags and (settled or self._commands)
            found, prediction, command = self._gate.judge(found, trusted)
        by_class = dict(zip(self.recipe.classes, found.tolist(), strict=True))
        return replace(blank, prediction=prediction, probabilities=by_class, command=command)

    def _alert(self, decision: Decision, decidable: bool) -> None:
        """Say, once for each flag, that it has silenced the stream."""
        flags, now = decision.flags, decision.time
        self._last_trusted = min(self._last_trusted, now) if flags else now
        blocked = self._commands and now - self._last_trusted > SILENCED_SECONDS
        if self._told.issuperset(flags) or (decidable and not blocked):
            return
        self._told.update(flags)
        result = "No channel is left near a hand area, so nothing is predicted."
        if decidable:
            result = "No command fires meanwhile."
        if flagged_electrodes(flags):
            result += " Check the contact" + ", or start again with --bad" * decidable + "."
        log.warning("%s: flagged %s. %s", self.name, listing(flags, 6), result)


def check_settings(hop: float | None, smoothing: float, threshold: float, jitter: float) -> None:
    """Refuse settings that no stream could use."""
    if hop is not None and not 0 < hop <= HISTORY_SECONDS:
        raise MizooError(f"hop must be above 0 and at most {HISTORY_SECONDS:g} s, not {hop!r}.")
    check_threshold(threshold)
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
