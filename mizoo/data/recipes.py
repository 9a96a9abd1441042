"""Deciding a DataModule's Recipe: from its settings and data, or from a trained model."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from mizoo.common.errors import MizooError, listing
from mizoo.data.sources import Source
from mizoo.io.channels.names import SENSORIMOTOR
from mizoo.signal.recipe import Recipe, as_lists

log = logging.getLogger(__name__)

DEFAULT_BAND = (8.0, 30.0)
DEFAULT_WINDOW = (0.5, 3.5)
_DEFAULTS = {
    "band": list(DEFAULT_BAND),
    "window": list(DEFAULT_WINDOW),
    "normalize": "euclidean",
    "reference": "recorded",
    "overlap": True,
}


def name_list(names: str | Sequence[str]) -> list[str]:
    """Accept `a,b` as well as a list."""
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def new_recipe(source: Source, settings: Mapping[str, Any]) -> Recipe:
    """Fill in what the settings leave open from the first recording."""
    channels, sfreq = settings["channels"], settings["sfreq"]
    if channels in (None, "sensorimotor") or sfreq is None:
        first, (present, rate) = source.entries[0], source.first_layout()
        if sfreq is None:
            sfreq = rate
            log.info("Resampling every recording to %g Hz, the rate of %s.", sfreq, first.name)
        if channels is None:
            channels = present
        elif channels == "sensorimotor":
            channels = [name for name in SENSORIMOTOR if name in present]
            if not channels:
                raise MizooError(
                    f"{first.name} has no sensorimotor channel, only {listing(present)}."
                )
    classes = name_list(settings["classes"] or source.classes())
    if not classes:
        raise MizooError("No recording has labelled trials. Name the markers with --data.events.")
    decided = {"channels": name_list(channels), "sfreq": sfreq, "classes": classes}
    if source.facts and as_lists(settings["window"]) == _DEFAULTS["window"]:
        decided["window"] = window = within_imagery(DEFAULT_WINDOW, source.facts.imagery)
        if window != DEFAULT_WINDOW:
            log.info("Using %g to %g s, where the imagery of %s ends.", *window, source.dataset)
    return Recipe(**{**settings, **decided})


def within_imagery(window: Sequence[float], imagery: float) -> tuple[float, float]:
    """End a window with the imagery. If under a second is left, it starts earlier, from the cue."""
    if window[1] <= imagery:
        return window[0], window[1]
    return min(window[0], max(0.0, imagery - 1.0)), imagery


def backbone_recipe(
    source: Source, settings: Mapping[str, Any], fit: Callable[[Recipe, Mapping[str, Any]], Recipe]
) -> Recipe:
    """Let a foundation model `fit` the data as recorded, given the settings that the user made."""
    as_recorded = {"sfreq": source.first_layout()[1], "band": None, "required": None}
    asked = {key: v for key, v in settings.items() if as_lists(v) != _DEFAULTS.get(key)}
    return fit(new_recipe(source, {**settings, **as_recorded}), asked)


def inherited_recipe(source: Source, settings: Mapping[str, Any], trained: Recipe) -> Recipe:
    """Keep a trained model's Recipe. Only classes that it does not know change it."""
    ignored = [
        key
        for key, value in trained.to_dict().items()
        if key not in ("classes", "channels")
        and as_lists(settings[key]) not in (None, value, _DEFAULTS.get(key))
    ]
    if ignored:
        log.warning(
            "The trained model fixes the Recipe, so its %s stay as they are.", listing(ignored)
        )
    classes = name_list(settings["classes"] or source.classes(trained.classes))
    known = {name.casefold() for name in trained.classes}
    if all(name.casefold() in known for name in classes) and len(classes) in (0, 1, len(known)):
        return trained
    return replace(trained, classes=classes)
