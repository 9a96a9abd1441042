"""Deciding a DataModule's Recipe: from its settings and data, or from a trained model."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mizoo.data.sources import Source
from mizoo.errors import MizooError, listing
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
}


def name_list(names: str | Sequence[str]) -> list[str]:
    """Accept `a,b` as well as a list."""
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def new_recipe(source: Source, settings: Mapping[str, Any]) -> Recipe:
    """Fill in what the settings leave open from the first recording."""
    channels, sfreq = settings["channels"], settings["sfreq"]
    if channels in (None, "sensorimotor") or sfreq is None:
        first = source.entries[0].open(source.options)
        if sfreq is None:
            sfreq = first.sfreq
            log.info("Resampling every recording to %g Hz, the rate of %s.", sfreq, first.name)
        if channels is None:
            channels = first.channels
        elif channels == "sensorimotor":
            channels = [name for name in SENSORIMOTOR if name in first.channels]
            if not channels:
                raise MizooError(
                    f"{first.name} has no sensorimotor channel, only {listing(first.channels)}."
                )
    classes = name_list(settings["classes"] or source.classes())
    if not classes:
        raise MizooError("No recording has labelled trials. Name the markers with --data.events.")
    return Recipe(
        **{**settings, "channels": name_list(channels), "sfreq": sfreq, "classes": classes}
    )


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
