"""Augmentations. A DataModule applies them to its training trials and to no others."""

import functools
from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, listing
from mizoo.io.channels.names import mirrored
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN, Trials


class Augmentation:
    """Override `expand`, `on_batch` or both.

    Attributes:
        redraw: Call `expand` anew for every epoch. It must then always return as many trials.
    """

    redraw: bool = False

    def expand(
        self, trials: list[Trials], recipe: Recipe, rng: np.random.Generator
    ) -> list[Trials]:
        """Return the training set to use instead. Each item is then normalised by itself."""
        return trials

    def on_batch(self, x: Tensor, y: Tensor, recipe: Recipe) -> tuple[Tensor, Tensor]:
        """Alter a batch of normalised trials and its labels, on the batch's device.

        Under `Distillation`, `y` holds a row of class probabilities for each trial.
        """
        return x, y


class Noise(Augmentation):
    """Add Gaussian noise.

    Args:
        level: Its standard deviation, as a share of each trial's and channel's own.
    """

    def __init__(self, level: float = 0.1) -> None:
        self.level = level

    def on_batch(self, x: Tensor, y: Tensor, recipe: Recipe) -> tuple[Tensor, Tensor]:
        return x.addcmul(torch.randn_like(x), x.std(-1, keepdim=True), value=self.level), y


class TimeShift(Augmentation):
    """Rotate each trial in time by a random amount.

    Args:
        seconds: The largest shift, in either direction.
    """

    def __init__(self, seconds: float = 0.25) -> None:
        self.seconds = seconds

    def on_batch(self, x: Tensor, y: Tensor, recipe: Recipe) -> tuple[Tensor, Tensor]:
        most, n_times = round(self.seconds * recipe.sfreq), x.shape[-1]
        starts = torch.randint(-most, most + 1, (len(x),), device=x.device) % n_times
        # Each row, written twice, holds all its rotations; copying them whole beats a gather.
        rows = 2 * n_times * torch.arange(x.shape[0] * x.shape[1], device=x.device)
        rotations = torch.cat([x, x], dim=-1).flatten().unfold(0, n_times, 1)
        firsts = (rows.view(len(x), -1) + starts[:, None]).flatten()
        return rotations.index_select(0, firsts).view_as(x), y


class SignFlip(Augmentation):
    """Negate half of the trials, which leaves the power of every rhythm as it is."""

    def on_batch(self, x: Tensor, y: Tensor, recipe: Recipe) -> tuple[Tensor, Tensor]:
        return x * (2 * torch.randint_like(x[:, :1, :1], 2) - 1), y


class ChannelGain(Augmentation):
    """Scale each channel of each trial by a random factor, as another head or cap would.

    Args:
        spread: The standard deviation of the factors' natural logarithm.
    """

    def __init__(self, spread: float = 0.2) -> None:
        if not 0 <= spread < float("inf"):
            raise MizooError(f"ChannelGain's spread must be 0 or more, and finite, not {spread}.")
        self.spread = spread

    def on_batch(self, x: Tensor, y: Tensor, recipe: Recipe) -> tuple[Tensor, Tensor]:
        return self.by_group(x, torch.arange(len(x), device=x.device)), y

    def by_group(self, x: Tensor, groups: Tensor) -> Tensor:
        """Scale trials, with the same factors for all that have the same number in `groups`."""
        factors = (self.spread * torch.randn_like(x[..., :1])).exp()
        first_of_group = (groups[:, None] == groups).int().argmax(1)
        return x * factors[first_of_group]


class Mirror(Augmentation):
    """Swap the hemispheres, and with them the classes named `left...` and `right...`.

    Args:
        probability: The chance that a trial is mirrored.
    """

    def __init__(self, probability: float = 0.5) -> None:
        self.probability = probability

    def on_batch(self, x: Tensor, y: Tensor, recipe: Recipe) -> tuple[Tensor, Tensor]:
        channels, classes = _mirror_tables(recipe, x.device)
        chosen = torch.rand(len(x), 1, device=x.device) < self.probability
        rows = torch.where(chosen, channels, torch.arange(len(channels), device=x.device))
        rows = rows + len(channels) * torch.arange(len(x), device=x.device)[:, None]
        x = x.flatten(0, 1).index_select(0, rows.flatten()).view_as(x)
        if y.is_floating_point():
            return x, torch.where(chosen, y[:, classes[:-1]], y)
        return x, torch.where(chosen[:, 0], classes[y], y)


@functools.lru_cache(maxsize=8)  # a copy to a GPU in every step would make it wait
def _mirror_tables(recipe: Recipe, device: torch.device) -> tuple[Tensor, Tensor]:
    classes = [*mirror_classes(recipe.classes), UNKNOWN]  # the last is what a label of -1 looks up
    channels = mirror_channels(recipe.channels)
    return torch.tensor(channels, device=device), torch.tensor(classes, device=device)


def mirror_channels(channels: Sequence[str]) -> list[int]:
    """Index each channel's homologue on the other hemisphere."""
    return _mirrored("channel", channels, [mirrored(name) for name in channels])


def mirror_classes(classes: Sequence[str]) -> list[int]:
    """Index each class's counterpart on the other side of the body."""
    swapped = [
        name.replace("left", "right") if "left" in name else name.replace("right", "left")
        for name in map(str.lower, classes)
    ]
    return _mirrored("class", [name.lower() for name in classes], swapped)


def _mirrored(kind: str, names: Sequence[str], images: Sequence[str]) -> list[int]:
    missing = [image for image in images if image not in names]
    if missing:
        raise MizooError(
            f"Mirroring needs each {kind}'s mirror image, and lacks {listing(missing)}."
        )
    return [names.index(image) for image in images]
