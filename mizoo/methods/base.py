"""What every method shares: building its network, scoring it, and becoming a Decoder."""

import copy
import logging
import os
import re
import sys
from dataclasses import replace
from typing import Any, Self

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor

from mizoo.common import user_code
from mizoo.common.errors import MizooError, listing
from mizoo.data.batches import Batch, TrialSet
from mizoo.data.modules.base import DataModule
from mizoo.data.recipes import Needs
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.foundation.backbone import Backbone, load_start
from mizoo.decoder.policy import Policy
from mizoo.methods.parts.metrics import EpochScores
from mizoo.methods.parts.partial_tuning import merge_lora
from mizoo.methods.parts.provenance import OF_ONE_RUN, describe_training
from mizoo.nets import registry
from mizoo.nets.base import Network
from mizoo.signal.augment.batch import mirror_classes
from mizoo.signal.recipe import Recipe
from mizoo.zoo.credits import UNPUBLISHED, passed_down

log = logging.getLogger(__name__)

CHECKPOINT_VERSION = 2


class Method(LightningModule):
    """A way to train a network into a Decoder. Subclasses add the training step.

    The network is built as soon as the Recipe is known: at once if `pretrained` or `recipe` is
    given, and otherwise from the DataModule when the Trainer sets up.

    Args:
        net: A registered network's name, or any `nn.Module` as `FILE.py:CLASS`. A pretrained
            decoder brings its own.
        net_args: That network's settings.
        pretrained: A decoder to start from: a zoo name, a folder or a Hub repository. Or a
            braindecode model in a folder or repository, which is built when the data is known.
        recipe: `Recipe.to_dict()`, if you bring your own DataLoaders. Checkpoints fill it in.
        members: Train this many seeds of a new network as one ensemble. They share out each
            batch, so multiply the batch size by it.
        portable: Wrap a new network in `portable`, with these settings. `mirror: true` pairs the
            classes by their names.
        metrics: Further scores, as torchmetrics' class names or `FILE.py:CLASS`: `[F1Score]`, or
            with arguments, `{Recall: {average: none}}`.
        trust_code: Run the Python file that a decoder or a checkpoint holds, if it has one.
        code: The text of the files that the settings name. Checkpoints fill it in.
    """

    net: Network

    def __init__(
        self,
        net: str = "eegnet",
        net_args: dict[str, Any] | None = None,
        pretrained: str | None = None,
        recipe: dict[str, Any] | None = None,
        members: int = 1,
        portable: dict[str, Any] | None = None,
        metrics: list[str] | dict[str, dict[str, Any] | None] | None = None,
        trust_code: bool = False,
        code: dict[str, str] | None = None,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.trust_code, self._code = trust_code, user_code.run(code or {})
        self.hparams.update(self.pinned({k: v for k, v in self.hparams.items() if k != "code"}))
        self.net_asked = f"{net}:" if str(net).endswith(".py") else str(net)
        self.net_name = self.pinned(self.net_asked)
        self.net_args = self.pinned(dict(net_args or {}))
        self._members, self._portable = _plain(members), _plain(portable)
        metrics = self.pinned(metrics or [])
        self._metrics = metrics if isinstance(metrics, dict) else dict.fromkeys(metrics)
        self._scores: dict[str, EpochScores] = {}
        self._untouched: Decoder | None = None  # what it starts from, until it is trained
        self._decoded: Tensor | None = None
        self._frozen: set[str] = set()  # what the network itself holds fixed
        self.recipe: Recipe | None = None
        self.reference: Tensor | None = None
        self.reference_trials = 0  # how many of one person's own trials `reference` averages
        self.about: dict[str, Any] = {}
        self.policy: Policy | None = None
        self.fingerprints = np.empty(0, np.int64)
        self.has_new_head, self.kept_classes = False, 0
        start = pretrained and load_start(pretrained, net, self.net_args, trust_code)
        self.backbone = start if isinstance(start, Backbone) else None
        if isinstance(start, Decoder):
            if recipe is not None:
                raise MizooError("A pretrained decoder brings its own Recipe: leave `recipe` out.")
            asked = user_code.named_in([self.net_name, self.net_args])
            self.start_from(start)
            if {*asked} - {*user_code.named_in([self.net_name, self.net_args])}:
                log.warning("%s brings its own network, so your file is not used.", pretrained)
        elif recipe is not None:
            self._start(Recipe.from_dict(_plain(recipe)))

    @classmethod
    def load_from_checkpoint(
        cls, checkpoint_path: Any, *args: Any, trust_code: bool = False, **kwargs: Any
    ) -> Self:
        """As in Lightning. A checkpoint that holds a Python file needs `trust_code`."""
        for name in (package := sys.modules["mizoo.methods"]).__all__:
            getattr(package, name)  # Lightning builds the saved subclass only if it is imported
        with user_code.guarded(str(checkpoint_path), trust_code, kwargs):
            method = super().load_from_checkpoint(checkpoint_path, *args, **kwargs)
        method.trust_code = trust_code
        return method

    def pinned(self, settings: Any) -> Any:
        """Run the files that settings name, and keep their text for checkpoints."""
        settings = user_code.pin(_plain(settings))
        self._code.update(user_code.code_of(settings))
        return settings

    def start_from(self, decoder: Decoder) -> None:
        """Take the Recipe and weights of a Decoder in memory, as `pretrained` does by name."""
        self.reference, self.backbone, self._untouched = decoder.reference, None, decoder
        self.policy = replace(decoder.policy, commands=None)  # those were fitted to the old weights
        self.fingerprints = decoder.fingerprints
        about = {"base": decoder.public_name or UNPUBLISHED, "data": decoder.about.get("data", [])}
        self.about = passed_down(decoder.about, decoder.public_name, about)
        self._build(replace(decoder.recipe, classes=decoder.net_classes), decoder)

    def build_net(self, recipe: Recipe, base: Decoder | None) -> Network:
        """Make the network. This can run within `Method.__init__`, so read `self.hparams`."""
        if base is None:
            self._name_wrappers(recipe)
            return registry.create(self.net_name, **recipe.net_shape, **self.net_args)
        self.net_name, self.net_args = base.net_name, dict(base.net_args)
        return copy.deepcopy(base.net).train()

    def to_decoder(self) -> Decoder:
        """Return the trained Decoder: an independent copy, on the CPU."""
        if self.recipe is None:
            raise MizooError("This method has no network yet: fit it first.")
        net = copy.deepcopy(self.net).cpu()
        merge_lora(net)
        for name, parameter in net.named_parameters():  # undo what the method froze
            of_a_voter = re.sub(r"^members\.\d+\.", "", name)
            parameter.requires_grad_(self._frozen.isdisjoint([name, of_a_voter]))
        for tensor in (*net.parameters(), *net.buffers()):
            if tensor.dtype in (torch.float16, torch.bfloat16):
                tensor.data = tensor.data.float()
        about = self.about | {"method": type(self).__name__}
        decoder = Decoder(self.recipe, net, self.net_name, self.net_args, self.reference, about)
        decoder.policy = self.policy or decoder.policy
        decoder.reference_trials = self.reference_trials
        decoder.remember(self.fingerprints)
        return decoder

    @property
    def data(self) -> DataModule | None:
        """The Trainer's DataModule, if it is one of ours."""
        datamodule = getattr(self._trainer, "datamodule", None)
        return datamodule if isinstance(datamodule, DataModule) else None

    def needs(self) -> Needs:
        """Tell the DataModule how to make trials for this model."""
        any_length = self.recipe is not None and self.net.any_length
        recipe = self._scored_as_it_is.recipe if self._scored_as_it_is else self.recipe
        limits = self.policy.limits if self.policy else None
        return Needs(recipe, self.backbone, any_length, self.reference, limits=limits)

    def forward(self, x: Tensor) -> Tensor:
        return self.net(x)

    def setup(self, stage: str) -> None:
        if self.data is not None:
            self._follow(self.data, stage)
        if self.recipe is None:
            raise MizooError("Use a mizoo DataModule, or give the method a `recipe`.")
        if stage == "fit":
            if self._untouched and self._untouched.correction is not None:
                log.warning("Training starts from the decoder as it was before its calibration.")
            self._untouched = None
        self._scores = {}
        self._scores_of("val")  # which tries the extra metrics

    def on_train_epoch_end(self) -> None:
        self._log_scores("train")

    def on_train_end(self) -> None:
        self.about["steps"] = self.trainer.global_step

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        self.score("val", self.logits(batch), batch[1])

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def test_step(self, batch: Any, batch_idx: int) -> None:
        self.score("test", self.logits(batch), batch[1])

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def predict_step(self, batch: Any, batch_idx: int) -> Tensor:
        return self.logits(batch).float().softmax(1)

    def on_validation_epoch_start(self) -> None:
        self._decode(self.trainer.val_dataloaders)

    def on_test_epoch_start(self) -> None:
        self._decode(self.trainer.test_dataloaders)

    def on_predict_epoch_start(self) -> None:
        self._decode(self.trainer.predict_dataloaders)

    def logits(self, batch: Any) -> Tensor:
        """Give what `mizoo decode` would for held-out trials, or else the network's output."""
        if self._decoded is None or self.training or not isinstance(batch, Batch):
            return self(batch[0])
        return self._decoded[batch.position]

    def score(self, stage: str, logits: Tensor, labels: Tensor) -> None:
        """Add a batch to the `train`, `val` or `test` scores, logged when the epoch ends."""
        self._scores_of(stage).update(logits, labels)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        assert self.recipe is not None
        # With these the checkpoint rebuilds the model alone, even if `pretrained` has since gone.
        built = {
            "net": self.net_name,
            "net_args": self.net_args | self.net.fitted_args(),
            "pretrained": None,
            "members": 1,
            "portable": None,
            "recipe": self._as_built(self.recipe).to_dict(),
        }
        saved = {**checkpoint.get("hyper_parameters", {}), **built, "code": None}
        saved = {key: value for key, value in saved.items() if key not in OF_ONE_RUN}
        checkpoint["hyper_parameters"] = saved | {"code": dict(user_code.code_of(saved)) or None}
        checkpoint["mizoo"] = {
            "format_version": CHECKPOINT_VERSION,
            "method": next(c.__name__ for c in type(self).__mro__ if c.__module__[:6] == "mizoo."),
            "window": list(self.recipe.window),
            "reference": self.reference,
            "reference_trials": self.reference_trials,
            "about": self.about,
            "policy": self.policy and self.policy.to_dict(),
            "fingerprints": torch.from_numpy(self.fingerprints),
        }
        # An argument such as `lr` is also in the optimiser's state, and in the schedule's.
        for key in checkpoint.keys() - {"state_dict", "loops"}:
            checkpoint[key] = _plain(checkpoint[key])

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        ours = checkpoint.get("mizoo", {})
        if ours.get("format_version") not in range(1, CHECKPOINT_VERSION + 1):
            raise MizooError("This checkpoint is not mizoo's, or is from a newer release.")
        saved = checkpoint["hyper_parameters"]
        with user_code.guarded("The checkpoint", self.trust_code, list(self._code)):
            self._code.update(user_code.run(saved.get("code") or {}))
        built = Recipe.from_dict(saved["recipe"])
        recipe = built.at(ours.get("window", built.window))  # version 1 had one window
        if self.data is not None and self.data.recipe != recipe:
            raise MizooError(
                "The checkpoint was trained with another Recipe than this DataModule has. "
                "Build the model with load_from_checkpoint, and the DataModule will follow it."
            )
        if (self.net_name, self.net_args, self.recipe) != (saved["net"], saved["net_args"], built):
            self.net_name, self.net_args = saved["net"], dict(saved["net_args"])
            self._members, self._portable = 1, None
            self._build(built)
        self.recipe, self._untouched, self._scores = recipe, None, {}
        self.reference = None if ours["reference"] is None else ours["reference"].cpu()
        self.about, self.reference_trials = ours["about"], ours.get("reference_trials", 0)
        self.policy = ours.get("policy") and Policy.from_dict(ours["policy"])
        if "fingerprints" in ours:
            self.fingerprints = np.union1d(self.fingerprints, ours["fingerprints"].cpu())

    def _follow(self, data: DataModule, stage: str) -> None:
        if self.backbone and stage != "fit" and not self.trainer.ckpt_path:
            raise MizooError(f"{self.backbone.name} has no head for your classes: fit it first.")
        if (known := self.needs().recipe) is None:
            self._start(data.recipe)
        elif known.classes != data.recipe.classes:
            self._replace_head(data.recipe, stage)
        if self.net.any_length and not self._scored_as_it_is:
            self.recipe = data.recipe
        if stage == "fit":
            # Input that is scaled by the training set must stay on the scale the network knows.
            if self.reference is None or data.recipe.normalize == "euclidean":
                self.reference = data.covariance
            self.about = _plain(describe_training(self.about, self.hparams, data))
            self.fingerprints = np.union1d(self.fingerprints, data.fingerprints)

    def _start(self, recipe: Recipe) -> None:
        if self.backbone is None:
            self._build(recipe)
        else:
            self.start_from(self.backbone.decoder(recipe))
            self.has_new_head = True

    def _build(self, recipe: Recipe, base: Decoder | None = None) -> None:
        self.net = self.build_net(recipe, base)
        self._frozen = {name for name, p in self.net.named_parameters() if not p.requires_grad}
        self._adopt(recipe)

    def _as_built(self, recipe: Recipe) -> Recipe:
        """Give the Recipe that builds this network, which may have taken another length since."""
        if recipe.n_times == self.net.n_times:
            return recipe
        return recipe.at((recipe.window[0], recipe.window[0] + self.net.n_times / recipe.sfreq))

    def _name_wrappers(self, recipe: Recipe) -> None:
        """Fold `members` and `portable` into the network's name and settings, once."""
        wrappers = {}
        if self._members != 1:
            wrappers["ensemble"] = {"members": self._members, "rule": "mean", "apart": True}
        if self._portable is not None:
            settings = wrappers["portable"] = dict(self._portable)
            if isinstance(mirror := settings.get("mirror"), bool):
                settings["mirror"] = mirror_classes(recipe.classes) if mirror else None
        for name, settings in wrappers.items():
            inner = {"net": self.net_name, "net_args": self.net_args}
            self.net_name, self.net_args = name, inner | settings
        self._members, self._portable = 1, None

    def _adopt(self, recipe: Recipe) -> None:
        self.recipe = recipe

    def _replace_head(self, recipe: Recipe, stage: str) -> None:
        assert self.recipe is not None
        known = listing((self.needs().recipe or self.recipe).classes)
        change = f"the model knows {known}, and the data has {listing(recipe.classes)}"
        if stage != "fit":
            raise MizooError(f"Cannot score this data: {change}. Check --data.events.")
        kept = self.net.set_classes(self.recipe.classes, recipe.classes)
        log.info(
            "%s: %s.", "Keeping what the head knows" if kept else "Training a new head", change
        )
        self.has_new_head, self.kept_classes = kept < len(recipe.classes), kept
        self._adopt(replace(self.recipe, classes=recipe.classes))

    @property
    def _scored_as_it_is(self) -> Decoder | None:
        """Outside `fit`, a pretrained decoder keeps its calibration and its choice of classes."""
        return self._untouched if self._trainer and self.trainer.state.fn != "fit" else None

    def _decode(self, loader: Any) -> None:
        """Decode whole recordings, as a network that adapts to each of them needs."""
        self._decoded, trials = None, getattr(loader, "dataset", None)
        fitting = self.trainer.state.fn == "fit"
        if fitting and (self.trainer.sanity_checking or not self.net.can("adapt")):
            return  # the batches give the same, and are shared among the processes
        if not isinstance(trials, TrialSet) or len(trials) != sum(map(len, trials.recordings)):
            return
        decoder = self._scored_as_it_is or self.to_decoder()
        decoder = decoder.to(self.device if self.device.type == "cuda" else "cpu")
        found = np.concatenate([decoder.probabilities(part) for part in trials.recordings])
        self._decoded = torch.from_numpy(found).clamp_min(1e-30).log().float().to(self.device)
        if not fitting and (seen := sum(decoder.has_learned(t).sum() for t in trials.recordings)):
            log.warning(
                "These weights learned from %d of these %d trials, so this is no test. "
                "Name other --data.recordings, or hold some out of `fit` with --data.test.",
                seen,
                len(trials),
            )

    def _scores_of(self, stage: str) -> EpochScores:
        if stage not in self._scores:
            recipe = self.data.recipe if self.data else self.recipe
            assert recipe is not None
            self._scores[stage] = EpochScores(recipe, self._metrics)
        return self._scores[stage]

    def _log_scores(self, stage: str) -> None:
        if (scores := self._scores_of(stage)).batches:
            together = self.trainer.world_size > 1
            for name, value in scores.finish(together).items():
                shown = name == ("loss" if stage == "train" else "accuracy")
                self.log(f"{stage}_{name}", value, prog_bar=shown, sync_dist=together)


def _plain(value: Any) -> Any:
    """Turn NumPy's values and paths into Python's own, which a checkpoint can be loaded with."""
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if type(value) in (list, tuple):
        return type(value)(map(_plain, value))
    if type(value) is dict:
        return {_plain(key): _plain(item) for key, item in value.items()}
    return value
