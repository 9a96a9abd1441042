"""What every method shares: building its network, scoring it, and becoming a Decoder."""

import copy
import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor

from mizoo.common.errors import MizooError, listing
from mizoo.data.modules.trial import TrialDataModule
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.foundation.backbone import Backbone, load_start
from mizoo.methods.parts.heads import change_classes
from mizoo.methods.parts.metrics import EpochScores
from mizoo.methods.parts.partial_tuning import merge_lora
from mizoo.methods.parts.provenance import describe_training
from mizoo.nets import registry
from mizoo.nets.base import Network
from mizoo.signal.augment.batch import mirror_classes
from mizoo.signal.recipe import Recipe

log = logging.getLogger(__name__)

CHECKPOINT_VERSION = 2


class Method(LightningModule):
    """A way to train a network into a Decoder. Subclasses add the training step.

    The network is built as soon as the Recipe is known: at once if `pretrained` or `recipe` is
    given, and otherwise from the DataModule when the Trainer sets up.

    Args:
        net: A registered network's name. A pretrained decoder brings its own.
        net_args: That network's settings.
        pretrained: A decoder to start from: a zoo name, a folder or a Hub repository. Or a
            braindecode model in a folder or repository, which is built when the data is known.
        recipe: `Recipe.to_dict()`, if you bring your own DataLoaders. Checkpoints fill it in.
        members: Train this many seeds of a new network as one ensemble. They share out each
            batch, so multiply the batch size by it.
        portable: Wrap a new network in `portable`, with these settings. `mirror: true` pairs the
            classes by their names.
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
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.hparams.update(_plain(dict(self.hparams)))
        self.net_name, self.net_args = _plain(net), _plain(dict(net_args or {}))
        self._members, self._portable = _plain(members), _plain(portable)
        self.recipe: Recipe | None = None
        self.reference: Tensor | None = None
        self.about: dict[str, Any] = {}
        self.has_new_head, self.kept_classes = False, 0
        start = None if pretrained is None else load_start(pretrained, net, self.net_args)
        self.backbone = start if isinstance(start, Backbone) else None
        if isinstance(start, Decoder):
            if recipe is not None:
                raise MizooError("A pretrained decoder brings its own Recipe: leave `recipe` out.")
            self.start_from(start)
        elif recipe is not None:
            self._start(Recipe.from_dict(_plain(recipe)))

    def start_from(self, decoder: Decoder) -> None:
        """Take the Recipe and weights of a Decoder in memory, as `pretrained` does by name."""
        if decoder.correction is not None:
            log.warning("Training starts from the decoder as it was before its calibration.")
        self.reference, self.backbone = decoder.reference, None
        self.about = {
            "base": decoder.public_name or "an unpublished decoder",
            "data": decoder.about.get("data", []),
            "credits": decoder.about.get("credits", []),
        }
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
        net = copy.deepcopy(self.net).cpu().requires_grad_()
        merge_lora(net)
        for tensor in (*net.parameters(), *net.buffers()):
            if tensor.dtype in (torch.float16, torch.bfloat16):
                tensor.data = tensor.data.float()
        about = self.about | {"method": type(self).__name__}
        return Decoder(self.recipe, net, self.net_name, self.net_args, self.reference, about)

    @property
    def data(self) -> TrialDataModule | None:
        """The Trainer's DataModule, if it is one of ours."""
        datamodule = getattr(self._trainer, "datamodule", None)
        return datamodule if isinstance(datamodule, TrialDataModule) else None

    def forward(self, x: Tensor) -> Tensor:
        return self.net(x)

    def setup(self, stage: str) -> None:
        data = self.data
        if data is None:
            if self.recipe is None:
                raise MizooError("Use a mizoo DataModule, or give the method a `recipe`.")
            return
        if self.backbone and stage != "fit" and not self.trainer.ckpt_path:
            raise MizooError(f"{self.backbone.name} has no head for your classes: fit it first.")
        if self.recipe is None:
            self._start(data.recipe)
        elif self.recipe.classes != data.recipe.classes:
            self._replace_head(data.recipe, stage)
        if self.net.any_length:
            self.recipe = data.recipe
        if stage == "fit":
            # Input that is scaled by the training set must stay on the scale the network knows.
            if self.reference is None or data.recipe.normalize == "euclidean":
                self.reference = data.covariance
            self.about = _plain(describe_training(self.about, self.hparams, data))

    def on_train_epoch_end(self) -> None:
        self._log_scores("train")

    def on_train_end(self) -> None:
        self.about["steps"] = self.trainer.global_step

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        self.score("val", self(batch[0]), batch[1])

    def on_validation_epoch_end(self) -> None:
        self._log_scores("val")

    def test_step(self, batch: Any, batch_idx: int) -> None:
        self.score("test", self(batch[0]), batch[1])

    def on_test_epoch_end(self) -> None:
        self._log_scores("test")

    def predict_step(self, batch: Any, batch_idx: int) -> Tensor:
        return self(batch[0]).float().softmax(1)

    def score(self, stage: str, logits: Tensor, labels: Tensor) -> None:
        """Add a batch to the `train`, `val` or `test` scores, logged when the epoch ends."""
        self._scores(stage).update(logits, labels)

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
        saved = checkpoint.get("hyper_parameters", {})
        checkpoint["hyper_parameters"] = {**saved, **built}
        checkpoint["mizoo"] = {
            "format_version": CHECKPOINT_VERSION,
            "window": list(self.recipe.window),
            "reference": self.reference,
            "about": self.about,
        }
        # An argument such as `lr` is also in the optimiser's state, and in the schedule's.
        for key in checkpoint.keys() - {"state_dict", "loops"}:
            checkpoint[key] = _plain(checkpoint[key])

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        ours = checkpoint.get("mizoo", {})
        if ours.get("format_version") not in range(1, CHECKPOINT_VERSION + 1):
            raise MizooError("This checkpoint is not mizoo's, or is from a newer release.")
        saved = checkpoint["hyper_parameters"]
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
        self.recipe = recipe
        self.reference = None if ours["reference"] is None else ours["reference"].cpu()
        self.about = ours["about"]

    def _start(self, recipe: Recipe) -> None:
        if self.backbone is None:
            self._build(recipe)
        else:
            decoder = self.backbone.decoder(recipe)
            self.start_from(decoder)
            self.about, self.has_new_head = self.about | decoder.about, True

    def _build(self, recipe: Recipe, base: Decoder | None = None) -> None:
        self.net = self.build_net(recipe, base)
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
        for stage in ("train", "val", "test"):
            self.add_module(f"{stage}_scores", EpochScores(len(recipe.classes)))

    def _replace_head(self, recipe: Recipe, stage: str) -> None:
        assert self.recipe is not None
        known, found = listing(self.recipe.classes), listing(recipe.classes)
        change = f"the model knows {known}, and the data has {found}"
        if stage != "fit":
            raise MizooError(f"Cannot score this data: {change}. Check --data.events.")
        kept = change_classes(self.net, self.recipe.classes, recipe.classes)
        log.info(
            "%s: %s.", "Keeping what the head knows" if kept else "Training a new head", change
        )
        self.has_new_head, self.kept_classes = kept < len(recipe.classes), kept
        self._adopt(replace(self.recipe, classes=recipe.classes))

    def _scores(self, stage: str) -> EpochScores:
        return getattr(self, f"{stage}_scores")

    def _log_scores(self, stage: str) -> None:
        scores = self._scores(stage)
        if scores.update_called:
            values: Mapping[str, Tensor] = scores.compute()
            for name, value in values.items():
                shown = name == ("loss" if stage == "train" else "accuracy")
                self.log(f"{stage}_{name}", value, prog_bar=shown, sync_dist=True)
            scores.reset()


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
