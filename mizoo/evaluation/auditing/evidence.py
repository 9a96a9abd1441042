"""Decode recordings intact, and again with each part of the signal taken away."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from mizoo.decoder.decoder import Decoder
from mizoo.errors import MizooError, listing
from mizoo.evaluation.auditing import ablations
from mizoo.evaluation.auditing.ablations import BANDS, MOTOR, RHYTHM, region_of
from mizoo.evaluation.auditing.significance import Check
from mizoo.io.entry import Entry
from mizoo.io.markers.events import parse_events
from mizoo.io.reading import ReadOptions, read
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

LEAST_TRIALS = 4  # in one recording: an ablation swaps signal among them

INTACT = "intact"
RHYTHM_ALONE = "7-32 Hz alone"
MOTOR_RHYTHM = "7-32 Hz over the motor strip alone"
BEFORE_CUE = "the window before the cue"

Ablation = Callable[[np.ndarray, np.ndarray], np.ndarray]


class Auditee:
    """A Decoder, and the recordings to audit it on."""

    def __init__(
        self,
        decoder: Decoder,
        sources: Sequence[Any],
        events: str | Mapping[str, str] | None = None,
        options: ReadOptions | None = None,
    ) -> None:
        self.decoder, self.recipe = decoder, decoder.recipe
        options = options or ReadOptions()
        self.recordings = [
            source.open(options) if isinstance(source, Entry) else read(source, options)
            for source in sources
        ]
        self._events = [parse_events(events) or _own_events(s, self.recipe) for s in sources]
        self.parts = self._cut(self.recipe)
        _check_enough(self.parts)

    def cut(self, recipe: Recipe) -> list[Trials]:
        """Cut the same cues by another Recipe."""
        with _no_notes():
            return self._cut(recipe)

    def decode(self, parts: Sequence[Trials], adapt: str) -> np.ndarray:
        return np.concatenate([self.decoder.probabilities(part, adapt) for part in parts])

    def checks(self, adapt: str) -> dict[str, Check]:
        """Run every check that decodes. That before the cue is absent if the signal is."""

        def check(parts: Sequence[Trials]) -> Check:
            return Check.of(parts, self.decode(parts, adapt).argmax(axis=1))

        checks = {INTACT: check(self.parts)}
        rng = np.random.default_rng(0)
        donors = [rng.permutation(len(part)) for part in self.parts]
        for name, ablate in _ablations(self.recipe, self.parts):
            pairs = zip(self.parts, donors, strict=True)
            checks[name] = check([replace(p, signals=ablate(p.signals, d)) for p, d in pairs])
        try:
            before = self.cut(replace(self.recipe, window=(-self.recipe.duration, 0.0)))
            _check_enough(before)
        except MizooError:
            return checks
        return checks | {BEFORE_CUE: check(before)}

    def _cut(self, recipe: Recipe) -> list[Trials]:
        return [recipe.trials(*pair) for pair in zip(self.recordings, self._events, strict=True)]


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


def _own_events(source: object, recipe: Recipe) -> dict[str, str] | None:
    events = source.events if isinstance(source, Entry) else None
    return {mark: name for mark, name in (events or {}).items() if name in recipe.classes} or None


def _check_enough(parts: Sequence[Trials]) -> None:
    if len({label for part in parts for label in part.labelled().labels}) < 2:
        raise MizooError(
            f"{listing(part.name for part in parts)}: an audit needs labelled trials of two "
            "classes or more. Name the markers with --events T1=left_hand,T2=right_hand."
        )
    if short := [part.name for part in parts if len(part) < LEAST_TRIALS]:
        raise MizooError(
            f"{listing(short)}: an audit needs {LEAST_TRIALS} trials in each recording, since "
            "it swaps signal between them. Leave that recording out."
        )


@contextmanager
def _no_notes() -> Iterator[None]:
    """The audit's own windows drop trials and channels that the user never asked for."""
    cutting = logging.getLogger("mizoo.signal.cutting")
    was, cutting.disabled = cutting.disabled, True
    try:
        yield
    finally:
        cutting.disabled = was
