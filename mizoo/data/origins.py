"""Go back from trials to their recording, to cut it by another Recipe or into sliding windows."""

import contextlib
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mizoo.common.errors import MizooError
from mizoo.data.cache import cached
from mizoo.io.recording import Recording
from mizoo.signal import cutting
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials


def sliding_windows(trials: Trials, recipe: Recipe, hop: float, cache: Path) -> Trials:
    """Cut the whole recording that `trials` came from every `hop` seconds, without labels."""

    def cut(recording: Recording) -> Trials:
        return recipe.trials(replace(recording, markers=(), other_markers={}), hop=hop)

    return _recut(trials, recipe, {"hop": hop}, cut, cache)


def same_trials(trials: Trials, classes: Sequence[str], recipe: Recipe, cache: Path) -> Trials:
    """Cut the labelled ones among `trials` by another Recipe. `classes` names their labels."""
    known = trials.labelled()
    names = dict(zip(known.onsets.tolist(), (classes[k] for k in known.labels), strict=True))

    def cut(recording: Recording) -> Trials:
        every = (*recording.other_markers.values(), recording.markers)
        at = {marker.onset: marker for markers in every for marker in markers}
        markers = tuple(replace(at[onset], name=name) for onset, name in names.items())
        return recipe.trials(replace(recording, markers=markers, other_markers={}))

    return _recut(trials, recipe, {"cues": list(names.items())}, cut, cache)


def identity(trials: Trials) -> dict[str, Any]:
    """Describe the recording that `trials` came from, for a cache key."""
    if trials.origin is None:
        raise MizooError(
            f"{trials.name or 'The trials'}: the recording is needed, and only its trials are "
            "known. Give the DataModule `recordings` or a `dataset`."
        )
    entry, options = trials.origin
    return {"source": entry.identity, "reading": asdict(options)}


def _recut(
    trials: Trials,
    recipe: Recipe,
    where: dict[str, Any],
    cut: Callable[[Recording], Trials],
    cache: Path,
) -> Trials:
    settings = identity(trials) | where | {"recipe": recipe.to_dict() | {"normalize": None}}
    entry, options = trials.origin
    with _without_notes():
        found = cached(cache, settings, lambda: cut(entry.open(options)))
    whose = ("name", "subject", "session", "run", "origin")
    return replace(found, **{key: getattr(trials, key) for key in whose})


@contextlib.contextmanager
def _without_notes() -> Iterator[None]:
    """The first cut said what there was to say; "has no markers" would now be untrue."""
    level = cutting.log.level
    cutting.log.setLevel(logging.WARNING)
    try:
        yield
    finally:
        cutting.log.setLevel(level)
