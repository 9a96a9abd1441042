"""Training on what a teacher says of every stretch of the recordings."""

import functools
import hashlib
import logging
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, listing
from mizoo.common.progress import track
from mizoo.data.batches import TrialSet
from mizoo.data.cache import cache_folder, cached
from mizoo.data.findings import findings, unlabel_flagged
from mizoo.data.modules.trial import TrialDataModule
from mizoo.data.origins import identity, recut, sliding_windows
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.methods.supervised import Supervised
from mizoo.nets import registry
from mizoo.nets.layers.checks import check_positive
from mizoo.signal.aligner import Aligner, pooled
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials
from mizoo.zoo.credits import UNPUBLISHED, has_seen, passed_down

log = logging.getLogger(__name__)


class Distillation(Supervised):
    """Learn from the labelled trials, and from a teacher's probabilities on sliding windows.

    The windows cover each training recording that has no held-out trial. The teacher reads them
    by its own Recipe, so its channels, rate and window may differ from the student's. Its answers
    are kept in the DataModule's cache.

    Args:
        teacher: A decoder that knows the data's classes: a zoo name, a folder or a Hub repository.
            Or call `learn_from`. Without one, this is `Supervised`: the control of a comparison.
        refit: Fit the teacher's network anew on the training trials, with these changes to its
            settings (`{}` for none), so that it never saw the held-out people. It must have a
            closed-form fit, and need not know the classes.
        hop: Seconds between windows.
        temperature: Divides the teacher's logits.
    """

    def __init__(
        self,
        teacher: str | None = None,
        refit: dict[str, Any] | None = None,
        hop: float = 1.0,
        temperature: float = 1.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_positive(hop=float(hop), temperature=float(temperature))
        self.teacher: Decoder | str | None = teacher
        self.refit, self.hop, self.temperature = self.hparams["refit"], float(hop), temperature

    def learn_from(self, decoder: Decoder) -> None:
        """Take a Decoder in memory as the teacher."""
        self.teacher = decoder

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if stage != "fit":
            return
        data = self.data
        plain = type(data).train_dataloader is TrialDataModule.train_dataloader if data else False
        if not (plain and isinstance(data, TrialDataModule)):
            raise MizooError("Distillation needs the batches of mizoo.data.TrialDataModule.")
        if self.teacher is None:
            log.info("There is no --model.teacher, so the network learns from the labels alone.")
            return
        teacher = self.teacher
        teacher = teacher if isinstance(teacher, Decoder) else load(teacher, self.trust_code)
        data.add_soft_targets(windows := self._labelled_windows(teacher, data))
        self._describe(teacher, data, sum(len(part) for part, _ in windows))

    def _labelled_windows(
        self, base: Decoder, data: TrialDataModule
    ) -> list[tuple[Trials, Tensor]]:
        split, classes, cache = data.split, data.recipe.classes, cache_folder(data.cache_dir)
        held = {part.name for part in split.val + split.test}
        whole = {part.name: part for part in split.train if part.name not in held}
        if not whole:
            raise MizooError(
                "Distillation slides over whole recordings, and each has held-out trials. "
                "Use --data.split_by recording, session or subject."
            )
        recipe, teacher, key = self._teacher(base, data, cache)
        columns = [recipe.classes.index(name) for name in classes]
        labelled = []
        for part in track(whole.values(), "Asking the teacher", len(whole)):
            settings = identity(part) | {"teacher": key, "hop": self.hop}
            said = cached(cache, settings, functools.partial(self._ask, teacher, part, cache))
            windows = sliding_windows(part, data.recipe, self.hop, cache)
            # A longer window ends sooner, so the two need not have equally many.
            steps = (np.floor(t.onsets / self.hop + 0.5) for t in (windows, said))
            _, ours, theirs = np.intersect1d(*steps, return_indices=True)
            logits = torch.from_numpy(said.signals[theirs][:, columns, 0]).clamp_min(1e-30).log()
            labelled.append((windows[ours], (logits / self.temperature).softmax(1)))
        return labelled

    def _ask(self, teacher: Callable[[], Decoder], part: Trials, cache: Path) -> Trials:
        """Return the teacher's probabilities in place of the windows' signals, for the cache."""
        windows = sliding_windows(part, teacher().recipe, self.hop, cache)
        found = teacher().probabilities(windows)
        return Trials(found[..., None].astype(np.float32), windows.labels, windows.onsets)

    def _teacher(
        self, base: Decoder, data: TrialDataModule, cache: Path
    ) -> tuple[Recipe, Callable[[], Decoder], str]:
        """Return its Recipe, itself (fitted only if the cache lacks an answer) and its key."""
        classes, train = data.recipe.classes, data.split.train
        if self.refit is None:
            if unknown := [name for name in classes if name not in base.recipe.classes]:
                raise MizooError(
                    f"The teacher knows {listing(base.recipe.classes)}, and not "
                    f"{listing(unknown)}. Choose another, or add --model.refit '{{}}'."
                )
            tensors = [*base.net.state_dict().values(), base.reference, *(base.correction or ())]
            weights = [t.double().numpy().tobytes() for t in tensors if t is not None]
            key = _digest(base.recipe, base.net_name, base.net_args, base.policy, weights)
            return base.recipe, lambda: base, key
        if not base.net.can("fit"):
            raise MizooError(
                f"The teacher's network, {base.net_name}, has no closed-form fit. Train it without "
                "the held-out people, and set --model.refit null."
            )
        recipe, args = replace(base.recipe, classes=classes), base.net_args | self.refit
        cues = [(identity(t), t.onsets.tolist(), t.labels.tolist()) for t in train]

        @functools.cache
        def fitted() -> Decoder:
            parts = [recut(t.labelled(), recipe, cache) for t in train if len(t.labelled())]
            return _fit(base.net_name, args, recipe, parts, cache)

        return recipe, fitted, _digest(recipe, base.net_name, args, cues)

    def _describe(self, teacher: Decoder, data: TrialDataModule, n_windows: int) -> None:
        name = teacher.public_name or UNPUBLISHED
        if self.refit is not None:
            name = f"the network of {name}, refitted on the same training trials"
        held = data.split.val + data.split.test
        seen = any(teacher.has_learned(trials).any() for trials in held)
        if self.refit is None and held and (seen or has_seen(teacher.about, data.source.dataset)):
            name += ", which may have seen the scored people"
            log.warning(
                "The teacher was trained on %s, so it may have seen the held-out people, which "
                "inflates their scores. Add --model.refit '{}' to fit it without them.",
                data.source.dataset or "these recordings",
            )
        if self.refit is None:  # the student inherits its teacher's terms, and what it has seen
            self.about = passed_down(teacher.about, teacher.public_name, self.about)
            self.fingerprints = np.union1d(self.fingerprints, teacher.fingerprints)
        self.about["teacher"] = name
        self.about["settings"]["sliding_windows"] = n_windows


def _fit(
    name: str, args: dict[str, Any], recipe: Recipe, parts: list[Trials], cache: Path
) -> Decoder:
    reference = pooled(findings(part, Aligner(recipe)) for part in parts)
    aligner = Aligner(recipe, reference)
    trials = TrialSet([unlabel_flagged(p, aligner) for p in parts], aligner, cache, labelled=True)
    with torch.no_grad(), torch.random.fork_rng(devices=[]):
        torch.manual_seed(0)  # a cached answer and a fresh one must lead to the same student
        net = registry.create(name, **recipe.net_shape, **args)
        net.fit(trials.x, trials.y, trials.recording)
    return Decoder(recipe, net, name, args, reference)


def _digest(*values: Any) -> str:
    return hashlib.blake2b(repr(values).encode(), digest_size=16).hexdigest()
