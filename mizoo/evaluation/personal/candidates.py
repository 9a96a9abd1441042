"""The ways to make a decoder from one person's trials."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch

from mizoo.common.errors import MizooError
from mizoo.data.recipes import Needs, resolve_recipe
from mizoo.data.sources import Source
from mizoo.data.splits import Split
from mizoo.decoder.adaptation.calibration import calibrated
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation.benchmark.protocols import take
from mizoo.evaluation.benchmark.setups import training_config
from mizoo.evaluation.benchmark.training import Blueprint
from mizoo.io.recording import Recording
from mizoo.methods.finetuning import FineTuning
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials, same_length

PRETRAINED, CALIBRATED = "pretrained", "calibrated"
CONFIGS = {"fine-tuned": "finetune", "classical": "classical/csp-lda"}


@dataclass(frozen=True)
class Candidate:
    """A way to learn, with the trials cut as it needs them.

    Attributes:
        places: Where each of its trials lies among the person's; its Recipe may have lost some.
    """

    name: str
    parts: Sequence[Trials]
    places: np.ndarray
    learn: Callable[[list[Trials]], Decoder]

    def rows(self, start: float, stop: float) -> np.ndarray:
        """Index its own trials between two places."""
        return np.flatnonzero((start <= self.places) & (self.places < stop))

    def taught(self, stop: float = np.inf) -> Decoder:
        """Learn from the trials before a place."""
        return self.learn(take(self.parts, self.rows(0, stop)))

    def decode(self, decoder: Decoder, start: int, stop: int) -> np.ndarray:
        """Give probabilities for the trials between two places. A lost trial gets even ones."""
        n_classes = len(decoder.recipe.classes)
        found = np.full((stop - start, n_classes), 1 / n_classes)
        own = self.rows(start, stop)
        if each := [decoder.probabilities(p.without_labels()) for p in take(self.parts, own)]:
            found[self.places[own] - start] = np.concatenate(each)
        return found


@dataclass(frozen=True)
class Person:
    """One person's trials in time order, and the Decoder to start from.

    Attributes:
        start: The Decoder as it was given.
        decoder: The same with the person's classes, which cut `parts`.
        recordings: What each part was cut from, unless it came cut.
    """

    start: Decoder
    decoder: Decoder
    parts: Sequence[Trials]
    recordings: Sequence[Recording | Trials]

    def without_gradients(self) -> list[Candidate]:
        """Give the Decoder as it is, if it knows the classes, and its calibration."""
        added = self.decoder.net_classes[len(self.start.net_classes) :]
        places = np.arange(sum(map(len, self.parts)))
        learners: dict[str, Callable[[list[Trials]], Decoder]] = {
            PRETRAINED: lambda _: self.decoder.copy(),
            CALIBRATED: lambda parts: calibrated(self.decoder, parts, added, quiet=True),
        }
        both = [Candidate(name, self.parts, places, learn) for name, learn in learners.items()]
        return both[1:] if added else both

    def from_config(self, name: str, config: str) -> Candidate:
        """Train as `mizoo fit` would. `FineTuning` starts from the Decoder, unless it names one."""
        blueprint = Blueprint(training_config(config, {}), torch.device("cpu"))
        method, data = blueprint.method(), blueprint.datamodule()
        needs, start = method.needs(), None
        if isinstance(method, FineTuning) and not (needs.recipe or needs.backbone):
            start, recipe, parts = self.start, self.decoder.recipe, self.parts
        else:
            recipe = self._recipe(data.recipe_settings, needs)
            epoching = Epoching(recipe, shorten=needs.any_length)
            parts = [
                self._recut(epoching, *pair)
                for pair in zip(self.recordings, self.parts, strict=True)
            ]
        kept = [np.isin(a.onsets, b.onsets) for a, b in zip(self.parts, parts, strict=True)]

        def learn(taught: list[Trials]) -> Decoder:
            data.use(Split(), recipe)
            split = Split(*data.hold_out(taught, data.val))
            decoder = blueprint.fit(split, recipe, start=start).decoder
            if start is not None:
                decoder.shortens = start.shortens
            return decoder

        return Candidate(name, parts, np.flatnonzero(np.concatenate(kept)), learn)

    def _recipe(self, given: dict[str, Any], needs: Needs) -> Recipe:
        """What a config leaves open is as the Decoder has it, on the channels that always work."""
        own = self.decoder.recipe
        working = np.all([part.signals.any((0, 2)) for part in self.parts], axis=0)
        usual = {
            "channels": np.array(own.channels)[working].tolist(),
            "sfreq": own.sfreq,
            "window": same_length(self.parts)[0].window or own.window,
        }
        trained = needs.recipe or needs.backbone
        if all(isinstance(recording, Recording) for recording in self.recordings):
            settings = ({} if trained else usual) | given | {"classes": own.classes}
            return resolve_recipe(Source(list(self.recordings)), settings, needs)
        if trained or given:
            raise MizooError("it has a Recipe of its own, so pass recordings and not cut trials.")
        return replace(own, **usual, required=None)

    def _recut(self, epoching: Epoching, recording: Recording | Trials, part: Trials) -> Trials:
        classes, own = epoching.recipe.classes, self.decoder.recipe
        if classes != own.classes:
            raise MizooError(f"it needs --classes {','.join(classes)}, in that order.")
        if isinstance(recording, Recording):
            return epoching.recut(recording, part)
        rows = [own.channels.index(name) for name in epoching.recipe.channels]
        return part.transformed(lambda signals: signals[:, rows, : epoching.recipe.n_times])
