"""What a Decoder holds, and its way from cut trials to logits."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Self, TypeVar

import numpy as np
import torch
from torch import Tensor

from mizoo.decoder.correction import Correction
from mizoo.errors import MizooError, listing
from mizoo.nets.base import Network
from mizoo.signal.alignment import normalize
from mizoo.signal.recipe import Recipe

_BATCH = 64


class Model:
    """The base of `Decoder`. Adaptation and storage build on this, and `Decoder` on them."""

    def __init__(
        self,
        recipe: Recipe,
        net: Network,
        net_name: str,
        net_args: Mapping[str, Any] | None = None,
        reference: Tensor | None = None,
        about: Mapping[str, Any] | None = None,
    ) -> None:
        n_chans = len(recipe.channels)
        expected = (n_chans, recipe.n_times, len(recipe.classes))
        if (found := (net.n_chans, net.n_times, net.n_outputs)) != expected:
            raise MizooError(
                f"The Recipe gives (channels, samples, classes) = {expected}, "
                f"but the network is built for {found}."
            )
        if reference is not None and (
            reference.shape != (n_chans, n_chans) or not reference.isfinite().all()
        ):
            raise MizooError(f"The reference must be a finite {n_chans} x {n_chans} covariance.")
        self.recipe = recipe
        self.net = net.eval()
        self.net_name = net_name
        self.net_args = dict(net_args or {})
        self.reference = None if reference is None else reference.double()
        self.about = dict(about or {})
        self.reference_trials = 0  # how many of the user's own trials `reference` averages
        self.correction: Correction | None = None
        self.public_name: str | None = None  # a zoo name or repository; never a private path

    def __repr__(self) -> str:
        recipe = self.recipe
        return (
            f"Decoder({self.net_name}: {len(recipe.channels)} channels, {recipe.window[0]:g} to "
            f"{recipe.window[1]:g} s at {recipe.sfreq:g} Hz -> {listing(recipe.classes)})"
        )

    def normalize(self, signals: np.ndarray | Tensor, own: bool = True) -> Tensor:
        """Make network input. Alignment uses the trials' `own` covariance, or the stored one."""
        if self.recipe.normalize == "euclidean" and own:
            return normalize(signals, "euclidean")
        if self.recipe.normalize == "euclidean" and self.reference is None:
            raise MizooError("This decoder stores no covariance to align by. Use --adapt online.")
        return normalize(signals, self.recipe.normalize, self.reference)

    def logits(self, x: Tensor) -> Tensor:
        """Run the network, and any calibration, on normalised trials."""
        logits = self.net(x)
        return logits if self.correction is None else logits + self.correction(self.features(x))

    def copy(self) -> Self:
        return copy.deepcopy(self)

    def mark_changed(self, how: str) -> None:
        """Record a change in the card, dropping scores that were measured before it."""
        outdated = ("scores", "refitted", "audit", "summary", "command")
        kept = {key: value for key, value in self.about.items() if key not in outdated}
        if self.public_name:
            kept["base"] = self.public_name
        earlier = [change for change in kept.get("changes", []) if change != how]
        self.about, self.public_name = kept | {"changes": [*earlier, how]}, None

    def features(self, x: Tensor) -> Tensor:
        """Give what the network's head reads of normalised trials."""
        try:
            return self.net.forward_features(x).float()
        except (NotImplementedError, MizooError):  # a network that gives logits alone
            return self.net(x).float()


M = TypeVar("M", bound=Model)


def in_batches(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return torch.cat([function(batch) for batch in x.split(_BATCH)])
