"""Cued trials: rest, cue, imagery with feedback, and the decision."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mizoo.common.errors import listing
from mizoo.online.decision import Decision
from mizoo.online.live import LiveDecoder
from mizoo.online.practice.folder import REPEATED
from mizoo.online.practice.tape import Tape
from mizoo.online.sources.base import LiveSource
from mizoo.signal.cues import USUAL_TRIAL_SECONDS
from mizoo.signal.cutting import fingerprint_channel
from mizoo.signal.quality import corrupt_channels, flagged_electrodes

OUTCOME_SECONDS = 1.0
REST_SECONDS = (2.5, 3.5)  # varied, so that the cue cannot be anticipated
FEEDBACK_SECONDS = 0.1
ROUND = 5  # trials of each class that are shuffled together, so a run cut short is near balance

FAILURES = 2  # in a row, before an electrode counts as dead

Follow = Callable[[str | None, float], float]
"""Tells a stand-in what to imagine from a moment on, and gives the moment at which it begins."""


def balanced_order(classes: Sequence[str], each: int, rng: np.random.Generator) -> list[str]:
    rounds = [[*classes] * min(ROUND, each - done) for done in range(0, each, ROUND)]
    return [labels[index] for labels in rounds for index in rng.permutation(len(labels))]


class CuedTrials:
    """Times trials by the samples that arrive. One that is cut short or damaged comes again.

    The LiveDecoder runs on the recording's own clock, with each cue on a sample, so decoding the
    recording later meets the very same windows.

    Attributes:
        phase: `idle`, `rest`, `cue` (waiting to be drawn), `imagine` or `outcome`.
        number: Counts the cues asked for, so that a late `drawn` is not taken for the next one's.
        waiting: The labels of the trials still to come, the present one first.
        decisions: One for each trial that could be decided.
        setbacks: Why the latest trials in a row have failed.
        failing: In how many trials in a row each electrode has failed.
        left_out: The electrodes that the person has chosen to go on without.
    """

    def __init__(
        self,
        live: LiveDecoder,
        tape: Tape,
        source: LiveSource,
        rng: np.random.Generator,
        follow: Follow,
    ) -> None:
        self.phase, self.number = "idle", 0
        self.waiting: list[str] = []
        self.decisions: list[Decision] = []
        self.setbacks: list[str] = []
        self.failing: dict[str, int] = {}
        self.left_out: set[str] = set()
        self._live, self._tape, self._rng, self._follow = live, tape, rng, follow
        self._source, recipe = source, live.recipe
        self._used = recipe.channels_in(source.channels, source.name)
        self._learned = set(live.decoder().fingerprints.tolist())
        self._cue_sample, self._decidable = 0, True
        self._lead_in = max(0.0, -recipe.window[0], -(recipe.baseline or (0.0,))[0])
        self._began = self._until = self._task_until = self._feedback_due = 0
        self._drawn: float | None = None
        self._marker: int | None = None
        self._feedback: dict[str, float] | None = None

    @property
    def dead(self) -> list[str]:
        """The electrodes that keep failing, and that the person has not been asked about."""
        return [name for name, count in self.failing.items() if count >= FAILURES]

    def leave_out_dead(self) -> None:
        self.left_out.update(self.dead)

    def plan(self, each: int) -> None:
        """Add a run with this many trials of every class."""
        self.waiting += balanced_order(self._live.recipe.classes, each, self._rng)

    def start(self) -> None:
        """Begin the rest before the next trial."""
        self.phase, self._began = "rest", self._tape.count
        seconds = self._rng.uniform(*REST_SECONDS) + max(0.0, self._lead_in - REST_SECONDS[0])
        self._until = max(self._present(), self._task_until) + self._tape.n_samples(seconds)

    def stop(self) -> None:
        """Give up the trial in progress."""
        if self.phase in ("cue", "imagine"):
            self._live.cancel()
            self._follow(None, self._tape.time)
            self.waiting.insert(self._rng.integers(len(self.waiting)), self.waiting.pop(0))
        self.phase = "idle"

    def drawn(self, number: int, time: float) -> None:
        """Learn when the cue appeared, on the signal's clock."""
        if self.phase == "cue" and number == self.number:
            self.phase = "imagine"
            self._drawn = self._follow(self.waiting[0], max(time, self._drawn or time))

    def advance(self, samples: np.ndarray) -> Decision | None:
        """Take the samples that the tape has just taken. Return any decided trial's decision."""
        tape = self._tape
        if self.phase in ("rest", "cue", "imagine") and tape.unbroken_since > self._began:
            self._fail("Samples were lost.")
        if self.phase == "imagine" and self._marker is None:
            self._place_cue()
        for decision in self._live.push(samples):
            return self._conclude(decision)
        self._live.catch_up()
        if self.phase == "imagine" and tape.count >= self._feedback_due:
            self._give_feedback()
        elif self.phase == "rest" and tape.count >= self._until:
            self._ask_for_cue()
        elif self.phase == "outcome" and tape.count >= self._until:
            self.start() if self.waiting else self.stop()
        return None

    def view(self) -> dict[str, Any]:
        cued = self.phase in ("cue", "imagine")
        last = self.decisions[-1] if self.phase == "outcome" else None
        return {
            "phase": self.phase,
            "cue": {"number": self.number, "label": self.waiting[0]} if cued else None,
            "feedback": self._feedback if cued else None,
            "outcome": last and {"label": last.label, "prediction": last.prediction},
            "done": len(self.decisions),
            "left": len(self.waiting),
            "setback": self.setbacks[-1] if self.setbacks else None,
            "dead": self.dead,
            "can_go_on": self._decidable,
        }

    def _present(self) -> int:
        """Give the sample that the person is at, which is past the tape's end in a backlog."""
        behind = self._source.now() - self._tape.time if self._tape.count else 0.0
        return self._tape.count + self._tape.n_samples(max(0.0, behind))

    def _ask_for_cue(self) -> None:
        corrupt = corrupt_channels(self._tape.latest(max(self._lead_in, REST_SECONDS[0])))
        named = {name for name, bad in zip(self._source.channels, corrupt, strict=True) if bad}
        failed = named.intersection(self._used) - self.left_out
        if failed:
            self._note_failures(failed, decidable=len(failed) < len(self._used))
            self._fail(f"{listing(sorted(failed), 6)} gave values that are not numbers.")
        else:
            self.phase, self.number = "cue", self.number + 1
            # No cue can have been drawn before it was asked for.
            self._drawn, self._marker, self._feedback = self._tape.time, None, None

    def _place_cue(self) -> None:
        tape, label = self._tape, self.waiting[0]
        if self._drawn is not None and (sample := tape.sample_at(self._drawn)) is not None:
            self._marker = tape.recorder.cue(label, sample)
            self._cue_sample = sample
            self._live.cue(sample / tape.sfreq, label)
            self._task_until = sample + tape.n_samples(USUAL_TRIAL_SECONDS)

    def _give_feedback(self) -> None:
        step = math.floor(FEEDBACK_SECONDS * self._tape.sfreq)
        self._feedback_due = self._tape.count + step
        if (so_far := self._live.interim()) and so_far.probabilities:
            probability = so_far.probabilities[self.waiting[0]]
            self._feedback = {"probability": probability, "time": self._tape.time}

    def _conclude(self, decision: Decision) -> Decision | None:
        failed = flagged_electrodes(decision.flags)
        # With probabilities and no prediction, too few electrodes are left to go on with.
        self._note_failures(failed, decision.prediction is not None or not decision.probabilities)
        if decision.prediction is None or self._marker is None:
            names = listing(sorted(failed), 6) if failed else self._source.name
            self._fail(f"No usable signal came from {names}.")
            return None
        channels = self._source.channels
        row = channels.index(fingerprint_channel(channels))
        if (fingerprint := self._tape.fingerprint(row, self._cue_sample)) in self._learned:
            decision = replace(decision, flags=(*decision.flags, REPEATED))
        self._learned |= {fingerprint} - {0}
        self._tape.recorder.confirm(self._marker)
        self._follow(None, self._tape.time)
        self.decisions.append(decision)
        self.setbacks.clear()
        del self.waiting[0]
        self.phase, self._until = "outcome", self._present() + self._tape.n_samples(OUTCOME_SECONDS)
        return decision

    def _note_failures(self, failed: set[str], decidable: bool) -> None:
        asked = self.left_out if decidable else set()
        self.failing = {name: self.failing.get(name, 0) + 1 for name in sorted(failed - asked)}
        self._decidable = decidable

    def _fail(self, reason: str) -> None:
        self.setbacks.append(reason)
        self.stop()
        self.start()
