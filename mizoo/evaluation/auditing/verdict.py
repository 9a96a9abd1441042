"""The artefact audit: does a decoder read the motor cortex, or the eyes and muscles?"""

import functools
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from mizoo._files import StrPath
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.errors import MizooError, listing
from mizoo.evaluation.auditing import ablations
from mizoo.evaluation.auditing.ablations import BANDS, FRONTAL, MOTOR, RHYTHM, region_of
from mizoo.evaluation.auditing.probes import frontal_probe, scalp_patterns
from mizoo.io.finding import Entry
from mizoo.io.markers.events import parse_events
from mizoo.io.reading import ReadOptions, read
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

FORMAT_VERSION = 1
PERMUTATIONS = 1999
LEAST_TRIALS = 4  # in one recording: an ablation swaps signal among them

INTACT = "intact"
RHYTHM_ALONE = "7-32 Hz alone"
MOTOR_RHYTHM = "7-32 Hz over the motor strip alone"
BEFORE_CUE = "the window before the cue"
FRONTAL_PROBE = "a new classifier on slow frontal signal"

Ablation = Callable[[np.ndarray, np.ndarray], np.ndarray]


@dataclass(frozen=True)
class _Score:
    """Predictions for the labelled trials of all recordings."""

    predictions: np.ndarray
    labels: np.ndarray
    recording: np.ndarray

    @classmethod
    def of(cls, parts: Sequence[Trials], predictions: np.ndarray) -> "_Score":
        labels = np.concatenate([part.labels for part in parts])
        recording = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
        known = labels >= 0
        return cls(predictions[known], labels[known], recording[known])

    @property
    def correct(self) -> np.ndarray:
        return self.predictions == self.labels

    @property
    def chance(self) -> float:
        return 1 / len(np.unique(self.labels))

    @functools.cached_property
    def accuracy(self) -> float:
        return float(self._balanced_accuracy(self.labels))

    @functools.cached_property
    def null(self) -> np.ndarray:
        """Accuracies with the labels shuffled within each recording. No label affects a
        prediction, so nothing needs decoding again."""
        rng = np.random.default_rng(0)
        shuffled = np.tile(self.labels.astype(np.int16), (PERMUTATIONS, 1))
        for index in np.unique(self.recording):
            own = self.recording == index
            shuffled[:, own] = rng.permuted(shuffled[:, own], axis=1)
        return self._balanced_accuracy(shuffled)

    @property
    def p(self) -> float:
        return float((1 + np.sum(self.null >= self.accuracy - 1e-9)) / (1 + PERMUTATIONS))

    def echoes_previous_trial(self) -> bool:
        """Whether classes tend to alternate, and knowing the last one explains this score."""
        follows = np.append(False, np.diff(self.recording) == 0)
        previous = np.where(follows, np.roll(self.labels, 1), -1)
        alternates = np.mean((previous != self.labels)[follows]) > 1 - self.chance
        return bool(alternates) and replace(self, recording=previous).p >= 0.01

    def kept_of(self, other: "_Score") -> float:
        """The share of the other's lead over chance that this score has."""
        return (self.accuracy - self.chance) / (other.accuracy - other.chance)

    def worse_than(self, other: "_Score") -> bool:
        """A one-sided sign test on the trials where the two differ."""
        lost, won = np.sum(other.correct & ~self.correct), np.sum(self.correct & ~other.correct)
        return bool(stats.binom.sf(lost - 1, lost + won, 0.5) < 0.05)

    def _balanced_accuracy(self, labels: np.ndarray) -> np.ndarray:
        recalls = [
            np.sum((labels == label) & (self.predictions == label), axis=-1) / count
            for label, count in zip(*np.unique(self.labels, return_counts=True), strict=True)
        ]
        return np.mean(recalls, axis=0)


def audit(
    decoder: Decoder | StrPath,
    recordings: Any,
    events: str | Mapping[str, str] | None = None,
    adapt: str = "offline",
    **reading: Any,
) -> dict[str, Any]:
    """Find out what a decoder's accuracy rests on. Use recordings that it was not trained on.

    Args:
        decoder: A Decoder, or what `mizoo.load` takes.
        recordings: One or a list: paths, MNE objects, or entries from `mizoo.io.find`.
        events: Marker names to classes, as for `Decoder.predict`.
        adapt: As for `Decoder.predict`.
        **reading: Fields of `mizoo.io.ReadOptions`.

    Returns:
        Plain data that names no file: the `verdict` (`pass`, `flag` or `inconclusive`), its
        `findings` as sentences, the balanced `accuracy` with its `chance` and permutation `p`,
        the same for each of the `checks`, and values for scalp `maps`.
    """
    decoder = decoder if isinstance(decoder, Decoder) else load(decoder)
    recipe, options = decoder.recipe, ReadOptions(**reading)
    sources = list(recordings) if isinstance(recordings, list | tuple) else [recordings]
    opened = [s.open(options) if isinstance(s, Entry) else read(s, options) for s in sources]
    mappings = [parse_events(events) or _own_events(source, recipe) for source in sources]
    parts = [recipe.trials(*pair) for pair in zip(opened, mappings, strict=True)]
    _check_enough(parts)

    def cut(other: Recipe) -> list[Trials]:
        with _no_notes():
            return [other.trials(*pair) for pair in zip(opened, mappings, strict=True)]

    def decode(trials: Sequence[Trials]) -> np.ndarray:
        return np.concatenate([decoder.probabilities(part, adapt) for part in trials])

    probabilities = decode(parts)
    scores = {INTACT: _Score.of(parts, probabilities.argmax(axis=1))}
    rng = np.random.default_rng(0)
    donors = [rng.permutation(len(part)) for part in parts]
    for name, ablate in _ablations(recipe, parts):
        changed = [
            replace(part, signals=ablate(part.signals, order))
            for part, order in zip(parts, donors, strict=True)
        ]
        scores[name] = _Score.of(parts, decode(changed).argmax(axis=1))

    skipped = []
    try:
        before = cut(replace(recipe, window=(-recipe.duration, 0.0)))
        _check_enough(before)
    except MizooError:
        skipped.append("The recordings hold too little signal before the cues to test there.")
    else:
        scores[BEFORE_CUE] = _Score.of(before, decode(before).argmax(axis=1))
    shared = [name for name in opened[0].channels if all(name in r.channels for r in opened)]
    try:
        scores[FRONTAL_PROBE] = _Score.of(*frontal_probe(recipe, shared, cut))
    except MizooError as error:
        skipped.append(str(error))

    verdict, findings = _judge(scores)
    intact = scores[INTACT]
    null, counts = np.unique(intact.null.round(3), return_counts=True)
    return {
        "format_version": FORMAT_VERSION,
        "verdict": verdict,
        "findings": findings,
        "skipped": skipped,
        "adapt": adapt,
        "n_recordings": len(parts),
        "n_trials": len(intact.labels),
        "chance": intact.chance,
        **_figures(intact),
        "checks": [{"name": name} | _figures(score) for name, score in scores.items()],
        "null": {"accuracy": null.tolist(), "count": counts.tolist()},
        "maps": scalp_patterns(recipe, shared, cut, probabilities),
    }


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


def _judge(scores: dict[str, _Score]) -> tuple[str, list[str]]:
    intact, motor = scores[INTACT], scores[MOTOR_RHYTHM]
    frontal, before = scores.get(f"{FRONTAL} channels alone"), scores.get(BEFORE_CUE)
    score = f"{intact.accuracy:.2f} (chance {intact.chance:.2f}, p = {intact.p:.3g})"
    notes = []
    if (probe := scores.get(FRONTAL_PROBE)) and probe.p < 0.01:
        notes.append(
            f"In these recordings slow frontal signal alone gives {probe.accuracy:.2f}: the eyes "
            "move with the task, so any decoder that can see them may learn to read them."
        )
    if intact.p > 0.05 or intact.accuracy <= intact.chance:
        reason = f"The decoder scores {score}: too near chance to tell what it reads."
        return "inconclusive", [f"{reason} Audit it on more trials.", *notes]

    flags = []
    if motor.kept_of(intact) < 0.5 and motor.worse_than(intact):
        flags.append(
            f"Given only 7-32 Hz over the motor strip, it falls to {motor.accuracy:.2f}: most of "
            "its lead over chance comes from something other than the sensorimotor rhythm."
        )
    if frontal and frontal.p < 0.01 and frontal.kept_of(intact) > 0.5 and motor.worse_than(frontal):
        flags.append(
            f"Given only frontal channels, it still scores {frontal.accuracy:.2f}, more than from "
            "the sensorimotor rhythm: it reads the eyes or the forehead."
        )
    if before and before.p < 0.01 and before.kept_of(intact) > 0.5:
        early = f"Before the cue it already scores {before.accuracy:.2f}"
        if before.echoes_previous_trial():
            notes.append(
                f"{early}. The classes tend to alternate, and a trace of the previous trial can "
                "explain that. It may flatter the score after the cue too."
            )
        else:
            flags.append(f"{early}: the class shows in drift, blocks or the order of the trials.")
    opening = f"The decoder scores {score}."
    if flags:
        return "flag", [opening, *flags, *notes]
    kept = f"Given only 7-32 Hz over the motor strip, it scores {motor.accuracy:.2f}"
    if motor.kept_of(intact) >= 0.5 and motor.p <= 0.05:
        return "pass", [opening, f"{kept}, so it reads the sensorimotor rhythm.", *notes]
    return "inconclusive", [opening, f"{kept}; that takes more trials to judge.", *notes]


def _figures(score: _Score) -> dict[str, float]:
    return {"accuracy": round(score.accuracy, 4), "p": round(score.p, 4)}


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
