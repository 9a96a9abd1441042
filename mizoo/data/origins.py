"""Go back from trials to their recording, to cut it by another Recipe or into sliding windows."""

from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mizoo.common.errors import MizooError
from mizoo.data.cache import WHOSE, cached
from mizoo.io.recording import Recording
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials


def sliding_windows(trials: Trials, recipe: Recipe, hop: float, cache: Path) -> Trials:
    """Cut the whole recording that `trials` came from every `hop` seconds, without labels."""

    def cut(recording: Recording) -> Trials:
        return Epoching(recipe).trials(replace(recording, markers=(), other_markers={}), hop=hop)

    return _cached(trials, recipe, {"hop": hop}, cut, cache)


def recut(trials: Trials, recipe: Recipe, cache: Path) -> Trials:
    """Cut the same cues, with the same labels, by another Recipe."""
    cues = {"cues": [trials.onsets.tolist(), trials.labels.tolist()]}
    return _cached(trials, recipe, cues, lambda found: Epoching(recipe).recut(found, trials), cache)


def identity(trials: Trials) -> dict[str, Any]:
    """Describe the recording that `trials` came from, for a cache key."""
    if trials.origin is None:
        raise MizooError(
            f"{trials.name or 'The trials'}: the recording is needed, and only its trials are "
            "known. Give the DataModule `recordings` or a `dataset`."
        )
    entry, options = trials.origin
    return {"source": entry.identity, "reading": asdict(options)}


def _cached(
    trials: Trials,
    recipe: Recipe,
    where: dict[str, Any],
    cut: Callable[[Recording], Trials],
    cache: Path,
) -> Trials:
    settings = identity(trials) | where | {"recipe": recipe.to_dict() | {"normalize": None}}
    entry, options = trials.origin
    found = cached(cache, settings, lambda: cut(entry.open(options)))
    return replace(found, **{key: vars(trials)[key] for key in WHOSE})
