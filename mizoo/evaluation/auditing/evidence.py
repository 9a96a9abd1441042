"""Decode recordings intact, and again with each part of the signal taken away."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.auditing import ablations
from mizoo.evaluation.auditing.ablations import BANDS, MOTOR, RHYTHM, region_of
from mizoo.evaluation.auditing.probes import RecipeFor
from mizoo.evaluation.significance import Check
from mizoo.io.entry import Entry
from mizoo.io.reading import ReadOptions, read
from mizoo.io.recording import Recording
from mizoo.signal.cues import SHORTEST_SECONDS
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials, say

log = logging.getLogger(__name__)

LEAST_TRIALS = 4  # in one recording: an ablation swaps signal among them

INTACT = "intact"
RHYTHM_ALONE = "7-32 Hz alone"
MOTOR_RHYTHM = "7-32 Hz over the motor strip alone"
BEFORE_CUE = "the window before the cue"

Ablation = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Auditee:
    """A Decoder, and the recordings to audit it on.

    With `tests_only`, the trials that taught it are left out, unless too few others remain.

    Attributes:
        n_taught: How many of the trials given had taught it.
        is_test: Whether those were left out.
    """

    def __init__(
        self,
        decoder: Decoder,
        sources: Sequence[Any],
        events: str | Mapping[str, str] | None = None,
        options: ReadOptions | None = None,
        tests_only: bool = False,
    ) -> None:
        self.decoder, self.recipe = decoder, decoder.recipe
        opened = [_open(decoder, source, events, options or ReadOptions()) for source in sources]
        parts = [trials for _, trials in opened]
        _check_enough(parts)
        new = [part[~decoder.has_learned(part)] if tests_only else part for part in parts]
        self.n_taught, self.is_test = sum(map(len, parts)) - sum(map(len, new)), False
        with suppress(MizooError):
            _check_enough(new)
            parts, self.is_test = new, True
        if short := [part.name for part in parts if 0 < len(part) < LEAST_TRIALS]:
            log.warning("%s: left out, with fewer than %d trials.", listing(short), LEAST_TRIALS)
        self.recordings = [
            r for (r, _), part in zip(opened, parts, strict=True) if len(part) >= LEAST_TRIALS
        ]
        self.parts = [part for part in parts if len(part) >= LEAST_TRIALS]
        self.windows = [part.window or self.recipe.window for part in self.parts]

    def cut(self, recipe_for: RecipeFor) -> list[Trials]:
        """Cut each recording again, by the Recipe made for the window that it was decoded on."""
        each = zip(self.recordings, self.parts, self.windows, strict=True)
        return [Epoching(recipe_for(w)).recut(recording, part) for recording, part, w in each]

    def decode(self, parts: Sequence[Trials], adapt: str) -> np.ndarray:
        return np.concatenate([self.decoder.probabilities(part, adapt) for part in parts])

    def checks(self, adapt: str) -> dict[str, Check]:
        """Run every check that decodes. That before the cue is absent if the signal is."""

        def check(parts: Sequence[Trials]) -> Check:
            return Check.of(parts, self.decode(parts, adapt).argmax(axis=1))

        checks = {INTACT: check(self.parts)}
        rng = np.random.default_rng(0)
        pairs = [(part, rng.permutation(len(part))) for part in self.parts]
        for name, ablate in _ablations(self.recipe, self.parts):
            # The rest before the cues stays: it aligns a whole recording, and tells no class.
            checks[name] = check([replace(p, signals=ablate(p.signals, d)) for p, d in pairs])
        if before := self._before_cue():
            checks[BEFORE_CUE] = check(before)
        return checks

    def _before_cue(self) -> list[Trials] | None:
        """Take a window's length, or less if epochs hold less and the network allows it."""
        whole = min(end - start for start, end in self.windows)
        shorter = [seconds for seconds in (2.0, 1.0, SHORTEST_SECONDS) if seconds < whole]
        for seconds in [whole, *shorter] if self.decoder.net.any_length else [whole]:
            with suppress(MizooError):
                before = self.cut(lambda _, start=-seconds: self.recipe.at((start, 0.0)))  # type: ignore[misc]
                _check_enough(before)
                return before
        return None


def _ablations(recipe: Recipe, parts: Sequence[Trials]) -> Iterator[tuple[str, Ablation]]:
    """List the ablations that would change this decoder's input."""
    used = np.any([part.signals.any(axis=(0, 2)) for part in parts], axis=0)
    regions = np.array([region_of(name) for name in recipe.channels])
    present = list(dict.fromkeys(regions[used].tolist()))

    def channels(removed: np.ndarray) -> Ablation:
        return lambda signals, donors: ablations.without_channels(signals, removed, donors)

    def band(edges: Sequence[float], how: Callable[..., np.ndarray]) -> Ablation:
        return lambda signals, donors: how(signals, recipe.sfreq, edges, donors)

    if len(present) > 1:
        for name in present:
            yield f"{name} channels removed", channels(regions == name)
        for name in present:
            yield f"{name} channels alone", channels(regions != name)
    low, high = recipe.band or (0.0, recipe.sfreq / 2)
    for name, edges in BANDS.items():
        if edges[0] < high and edges[1] > low:
            yield f"{name} removed", band(edges, ablations.without_band)
    rhythm, motor = band(RHYTHM, ablations.only_band), channels(regions != MOTOR)
    if present != [MOTOR]:
        yield RHYTHM_ALONE, rhythm
    yield MOTOR_RHYTHM, lambda signals, donors: motor(rhythm(signals, donors), donors)


def _open(
    decoder: Decoder, source: Any, events: str | Mapping[str, str] | None, options: ReadOptions
) -> tuple[Recording, Trials]:
    """A data set's own events may have classes that the Decoder lacks."""
    is_entry = isinstance(source, Entry)
    recording = source.open(options) if is_entry else read(source, options)
    own = source.events if is_entry and not events else None
    trials = decoder.epoching.trials(recording, own or events, strict=not own)
    say(trials.notes)
    return recording, trials


def _check_enough(parts: Sequence[Trials]) -> None:
    """Signal is swapped within a recording, which removes nothing unless its classes differ."""
    names = listing(part.name for part in parts)
    mixed = [part for part in parts if len(np.unique(part.labelled().labels)) > 1]
    if not mixed:
        raise MizooError(
            f"{names}: an audit needs labelled trials of two classes or more in one recording. "
            "Name the markers with --events T1=left_hand,T2=right_hand."
        )
    if all(len(part) < LEAST_TRIALS for part in mixed):
        raise MizooError(
            f"{names}: an audit needs {LEAST_TRIALS} trials in each recording, since it swaps "
            "signal between them. Pass a longer recording."
        )
