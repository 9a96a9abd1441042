"""What a Decoder holds, and its way from cut trials to logits."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self, TypeVar

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.decoder.correction import Correction
from mizoo.decoder.devices import find_device
from mizoo.decoder.policy import Policy
from mizoo.io.markers.events import marker_class
from mizoo.nets.base import Network
from mizoo.signal.aligner import Aligned, Aligner
from mizoo.signal.alignment import as_tensor
from mizoo.signal.cues import SHORTEST_SECONDS
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN, Trials
from mizoo.zoo.about import after_change

_BATCH = 64
ANY_LENGTH_DECODERS = "The decoders left-right, imagery-rest and motor take any length."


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
        expected = (n_chans, net.n_times if net.any_length else recipe.n_times, len(recipe.classes))
        if (found := (net.n_chans, net.n_times, net.n_outputs)) != expected:
            raise MizooError(
                f"The Recipe gives (channels, samples, classes) = {expected}, "
                f"but the network is built for {found}."
            )
        if reference is not None and (
            reference.shape != (n_chans, n_chans) or not reference.isfinite().all()
        ):
            raise MizooError(f"The reference must be a finite {n_chans} x {n_chans} covariance.")
        self._recipe = recipe
        self.net = net.eval()
        self.net_name = net_name
        self.net_args = dict(net_args or {})
        self.reference = None if reference is None else reference.double()
        self.about = dict(about or {})
        self.reference_trials = 0  # how many of the user's own trials `reference` averages
        self.correction: Correction | None = None
        self.public_name: str | None = None  # a zoo name or repository; never a private path
        self.net_classes = tuple(recipe.classes)  # of which the Recipe's may be only some
        self.shortens = net.any_length  # whether the window ends where a recording's trials do
        self.policy = Policy.usual(recipe)
        self.fingerprints = np.empty(0, np.int64)  # of the trials whose labels taught it
        self.device = torch.device("cpu")

    def __repr__(self) -> str:
        recipe = self.recipe
        return (
            f"Decoder({self.net_name}: {len(recipe.channels)} channels, {recipe.window[0]:g} to "
            f"{recipe.window[1]:g} s at {recipe.sfreq:g} Hz -> {listing(recipe.classes)})"
        )

    @property
    def recipe(self) -> Recipe:
        """How trials are made. Setting one with other class names renames the classes, in order."""
        return self._recipe

    @recipe.setter
    def recipe(self, recipe: Recipe) -> None:
        old, new = self._recipe.classes, recipe.classes
        names = dict(zip(old, new, strict=False))
        renamed = tuple(names.get(name, name) for name in self.net_classes)
        if len(new) != len(old) or len(set(renamed)) < len(renamed):
            raise MizooError(
                f"{listing(new)} cannot rename {listing(old)}. To choose classes, use `narrowed`."
            )
        self._recipe, self.net_classes = recipe, renamed

    @property
    def epoching(self) -> Epoching:
        """What this Decoder accepts as a trial."""
        others = tuple(name for name in self.net_classes if name not in self.recipe.classes)
        return Epoching(self.recipe, self.shortens, others)

    def has_learned(self, trials: Trials) -> np.ndarray:
        """Mark the trials whose labels taught this Decoder, on which a score is no test."""
        if trials.fingerprints is None:
            return np.zeros(len(trials), dtype=bool)
        return np.isin(trials.fingerprints, self.fingerprints)

    def remember(self, fingerprints: Sequence[int] | np.ndarray | None) -> None:
        """Note, in place, the `Trials.fingerprints` of trials whose labels have taught it."""
        if fingerprints is not None:
            every = np.union1d(self.fingerprints, np.asarray(fingerprints, dtype=np.int64))
            self.fingerprints = every[every != 0]

    def narrowed(
        self, window: Sequence[float] | None = None, classes: str | Sequence[str] | None = None
    ) -> Self:
        """Give a Decoder with the same weights, for a set window or for some of the classes.

        Args:
            window: Seconds from the cue to a trial's start and end. It is never shortened.
            classes: The classes to tell apart, as a list or `a,b`. Their probabilities sum to one,
                and trials of the others are left out.
        """
        narrow = self.copy()
        if window is not None:
            narrow._recipe, narrow.shortens = self._recipe_at(window), False
        if classes is not None:
            names = class_names(classes, self.net_classes)
            for name in names:
                check_option("class", name, self.net_classes)
            narrow._recipe = replace(narrow.recipe, classes=names)
        if narrow.recipe != self.recipe:
            (start, end), kept = narrow.recipe.window, listing(narrow.recipe.classes)
            narrow.mark_changed(f"set to tell {kept} apart, {start:g} to {end:g} s after the cue")
            narrow.policy = replace(narrow.policy, commands=None)  # its threshold no longer holds
        return narrow

    def to(self, device: str | torch.device) -> Self:
        """Give a Decoder whose network runs on `cpu`, `cuda`, `cuda:N`, or the best (`auto`)."""
        if (found := find_device(device)) == self.device:
            return self
        moved = self.copy()
        moved.net.to(found)
        moved.device = found
        return moved

    @property
    def outputs(self) -> list[int]:
        """The network's output for each of the Recipe's classes."""
        return [self.net_classes.index(name) for name in self.recipe.classes]

    def aligner(self, forgetting: float = 0.0, hop: float | None = None) -> Aligner:
        stored = (self.reference, self.reference_trials, self.policy.limits)
        return Aligner(self.recipe, *stored, forgetting, hop)

    def aligned(self, trials: Trials, mode: str = "offline") -> Aligned:
        """Screen and normalise one recording's trials, as the adapt mode of that name does."""
        self.check_length(trials.signals.shape[-1], trials.name)
        aligner = self.aligner(hop=trials.hop)
        ways = {"offline": aligner.offline, "online": aligner.online, "none": aligner.stored}
        check_option("mode of alignment", mode, ways)
        return ways[mode](trials)

    def align(self, trials: Trials, own: bool = True) -> tuple[Tensor, Tensor | None]:
        """Make network input of one recording's trials, and of their baselines if any."""
        aligned = self.aligned(trials, "offline" if own else "none")
        return aligned.x, aligned._replace(clean=np.ones(len(trials), bool)).teaching()[1]

    def adapt(self, x: Tensor, rest: Tensor | None = None, whole: bool | None = None) -> None:
        """Let a network that can do so learn from normalised, unlabelled trials, in place.

        `whole` says that they are all of a recording's; by default, several trials are.
        """
        baseline = None if rest is None else rest.to(self.device)
        self.net.adapt_to(x.to(self.device), baseline, len(x) > 1 if whole is None else whole)

    @torch.no_grad()
    def answer(self, aligned: Aligned) -> np.ndarray:
        """Give the probabilities of aligned trials, learning nothing."""
        logits = in_batches(self.logits, aligned.x).double()
        return (logits * aligned.trust[:, None]).softmax(1).numpy()

    def check_length(self, n_times: int, where: str) -> None:
        """Refuse trials of another length than the network's, unless it takes any."""
        if n_times != self.net.n_times and not self.net.any_length:
            needed, given = (n / self.recipe.sfreq for n in (self.net.n_times, n_times))
            raise MizooError(
                f"{where}: {self.net_name} needs a window of exactly {needed:g} s, not "
                f"{given:g} s. {ANY_LENGTH_DECODERS}"
            )

    def normalize(self, signals: np.ndarray | Tensor, own: bool = True) -> Tensor:
        """Make network input. Alignment uses the trials' `own` covariance, or the stored one."""
        unknown = np.full(len(signals), UNKNOWN)
        trials = Trials(as_tensor(signals).detach().cpu().numpy(), unknown, unknown)
        return (self.aligner().offline if own else self.aligner().stored)(trials).x

    def logits(self, x: Tensor) -> Tensor:
        """Run the network, and any calibration, on normalised trials."""
        if self.correction is None:
            with _evaluating(self.net):
                logits = self.net(x.to(self.device)).cpu()
        else:
            features, logits = self.features_and_logits(x)
            logits = logits + self.correction(features)
        return logits if self.recipe.classes == self.net_classes else logits[:, self.outputs]

    def copy(self) -> Self:
        copied = copy.deepcopy(self)
        if copied.net.training:
            copied.net.eval()
        return copied

    def mark_changed(self, how: str) -> None:
        """Record a change in the card, dropping scores that were measured before it."""
        self.about, self.public_name = after_change(self.about, self.public_name, how), None

    def features(self, x: Tensor) -> Tensor:
        """Give what the network's head reads of normalised trials."""
        return self.features_and_logits(x)[0]

    def features_and_logits(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Run the network once. The logits are those of all its classes, with no correction."""
        x = x.to(self.device)
        self.net.check_input(x)
        with _evaluating(self.net):
            try:
                features = self.net.forward_features(x)
                logits = self.net.forward_head(features)
            except (NotImplementedError, MizooError):  # a network that gives logits alone
                features = logits = self.net(x)
        return features.float().cpu(), logits.cpu()

    def _recipe_at(self, window: Sequence[float]) -> Recipe:
        recipe = self.recipe.at(window)
        self.check_length(recipe.n_times, "--window")
        if self.net.any_length and recipe.duration < SHORTEST_SECONDS - 1e-9:
            raise MizooError(
                f"--window must last at least {SHORTEST_SECONDS:g} s, not {recipe.duration:g} s."
            )
        return recipe


M = TypeVar("M", bound=Model)


def class_names(classes: str | Sequence[str], known: Sequence[str]) -> list[str]:
    """Read `a,b` or a list, spelling each class as the decoder does if it knows it."""
    names = classes.split(",") if isinstance(classes, str) else classes
    return [marker_class(str(name), None, known) or str(name).strip() for name in names]


@contextmanager
def _evaluating(net: Network) -> Iterator[None]:
    """Decode without dropout or batch statistics, though the user's own loop is training `net`."""
    training = [module for module in net.modules() if module.training] if net.training else []
    if training:
        net.eval()
    try:
        yield
    finally:
        for module in training:
            module.training = True


def in_batches(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    return torch.cat([function(batch) for batch in x.split(_BATCH)])
