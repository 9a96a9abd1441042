"""Deciding a Recipe, from what the user gave, what the model needs, and the data."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, runtime_checkable

from torch import Tensor

from mizoo.common.errors import MizooError, listing
from mizoo.data.sources import Source
from mizoo.decoder.foundation.backbone import Backbone
from mizoo.io.channels.names import SENSORIMOTOR, canonical
from mizoo.signal.recipe import Recipe, as_lists
from mizoo.signal.screening import Limits

log = logging.getLogger(__name__)

Auto = Literal["auto"]
"""Stands for a setting that was not given."""

DEFAULT_BAND = (8.0, 30.0)  # the mu and beta rhythms
DEFAULT_WINDOW = (0.5, 3.5)  # after the eyes' response to the cue, and within most labs' trials


@dataclass(frozen=True)
class Needs:
    """All that a DataModule knows of its model.

    Attributes:
        recipe: The Recipe that it was trained with, if it has one.
        backbone: The braindecode weights that it starts from, which shape a new Recipe.
        any_length: Whether its network takes trials of any length.
        reference: The training covariance that its input was scaled by.
        masks_classes: Whether only the classes of a trial's own data set compete for it.
        limits: When it flags a trial, if not by default.
    """

    recipe: Recipe | None = None
    backbone: Backbone | None = None
    any_length: bool = False
    reference: Tensor | None = None
    masks_classes: bool = False
    limits: Limits | None = None


@runtime_checkable
class HasNeeds(Protocol):
    """A LightningModule that a DataModule follows. Any other takes the data as it is set."""

    def needs(self) -> Needs: ...


def resolve_recipe(source: Source, given: Mapping[str, Any], needs: Needs) -> Recipe:
    """Decide a Recipe. A trained model's comes first, then the fields `given`, then the data's."""
    if needs.recipe is not None:
        return _inherited(source, given, needs.recipe, needs.any_length)
    if needs.backbone is None:
        return _new(source, given)
    as_recorded = {"sfreq": source.first_layout()[1], "band": None, "required": None}
    return needs.backbone.recipe(_new(source, {**given, **as_recorded}), given)


def name_list(names: str | Sequence[str]) -> list[str]:
    """Accept `a,b` as well as a list."""
    return [name.strip() for name in names.split(",")] if isinstance(names, str) else list(names)


def within_imagery(window: Sequence[float], imagery: float) -> tuple[float, float]:
    """End a window with the imagery. If under a second is left, it starts earlier, from the cue."""
    if window[1] <= imagery:
        return window[0], window[1]
    return min(window[0], max(0.0, imagery - 1.0)), imagery


def _new(source: Source, given: Mapping[str, Any]) -> Recipe:
    channels, sfreq = given.get("channels"), given.get("sfreq")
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
    classes = name_list(given.get("classes") or source.classes())
    if not classes:
        raise MizooError("No recording has labelled trials. Name the markers with --data.events.")
    window = DEFAULT_WINDOW
    if source.facts and "window" not in given:
        window = within_imagery(window, source.facts.imagery)
        if window != DEFAULT_WINDOW:
            log.info("Using %g to %g s, where the imagery of %s ends.", *window, source.dataset)
    decided = {"channels": name_list(channels), "sfreq": sfreq, "classes": classes}
    settings: dict[str, Any] = {"band": DEFAULT_BAND, "window": window, **given, **decided}
    return Recipe(**settings)


def _inherited(source: Source, given: Mapping[str, Any], own: Recipe, any_length: bool) -> Recipe:
    """Keep a model's Recipe, but for classes that it does not know and a window that it takes."""
    if any_length and "window" in given:
        own = own.at(given["window"])
    asked = {key: value for key, value in given.items() if key not in ("classes", "channels")}
    if given.get("channels") not in (None, "sensorimotor"):
        asked["channels"] = list(map(canonical, name_list(given["channels"])))
    if ignored := [key for key in asked if as_lists(asked[key]) != as_lists(getattr(own, key))]:
        log.warning(
            "The trained model fixes the Recipe, so its %s stay as they are.", listing(ignored)
        )
    classes = name_list(given.get("classes") or source.classes(own.classes))
    known = {name.casefold() for name in own.classes}
    if all(name.casefold() in known for name in classes) and len(classes) in (0, 1, len(known)):
        return own
    return replace(own, classes=classes)
