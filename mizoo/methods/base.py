"""What every method shares: building its network, scoring it, and becoming a Decoder."""

import copy
import logging
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from lightning import LightningModule
from torch import Tensor

from mizoo.data.modules.trial import TrialDataModule
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.errors import MizooError, listing
from mizoo.methods.metrics import EpochScores
from mizoo.methods.provenance import describe_training
from mizoo.nets import registry
from mizoo.nets.base import Network
from mizoo.signal.recipe import Recipe

log = logging.getLogger(__name__)

CHECKPOINT_VERSION = 1


class Method(LightningModule):
    """A way to train a network into a Decoder. Subclasses add the training step.

    The network is built as soon as the Recipe is known: at once if `pretrained` or `recipe` is
    given, and otherwise from the DataModule when the Trainer sets up.

    Args:
        net: A registered network's name. A pretrained decoder brings its own.
        net_args: That network's settings.
        pretrained: A decoder to start from: a zoo name, a folder or a Hub repository.
        recipe: `Recipe.to_dict()`, if you bring your own DataLoaders. Checkpoints fill it in.
    """

    net: Network

    def __init__(
        self,
        net: str = "eegnet",
        net_args: dict[str, Any] | None = None,
        pretrained: str | None = None,
        recipe: dict[str, Any] | None = None,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(logger=False)
        self.net_name, self.net_args = net, dict(net_args or {})
        self.recipe: Recipe | None = None
        self.reference: Tensor | None = None
        self.about: dict[str, Any] = {}
        self.has_new_head = False
        if pretrained is not None and recipe is not None:
            raise MizooError("A pretrained decoder brings its own Recipe: leave `recipe` out.")
        if pretrained is not None:
            self.start_from(load(pretrained))
        elif recipe is not None:
            self._build(Recipe.from_dict(recipe))

    def start_from(self, decoder: Decoder) -> None:
        """Take the Recipe and weights of a Decoder in memory, as `pretrained` does by name."""
        if decoder.correction is not None:
            log.warning("Training starts from the decoder as it was before its calibration.")
        self.reference = decoder.reference
        self.about = {
            "base": decoder.public_name or "an unpublished decoder",
            "data": decoder.about.get("data", []),
            "credits": decoder.about.get("credits", []),
        }
        self._build(decoder.recipe, decoder)

    def build_net(self, recipe: Recipe, base: Decoder | None) -> Network:
        """Make the network. This can run within `Method.__init__`, so read `self.hparams`."""
        if base is None:
            return registry.create(self.net_name, **recipe.net_shape, **self.net_args)
        self.net_name, self.net_args = base.net_name, dict(base.net_args)
        return copy.deepcopy(base.net).train()

    def to_decoder(self) -> Decoder:
        """Return the trained Decoder: an independent copy, on the CPU."""
        if self.recipe is None:
            raise MizooError("This method has no network yet: fit it first.")
        net = copy.deepcopy(self.net).cpu().requires_grad_()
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
        if self.recipe is None:
            self._build(data.recipe)
        elif self.recipe.classes != data.recipe.classes:
            self._replace_head(data.recipe, stage)
        if stage == "fit":
            # Input that is scaled by the training set must stay on the scale the network knows.
            if self.reference is None or data.recipe.normalize == "euclidean":
                self.reference = data.covariance
            self.about = describe_training(self.about, self.hparams, data)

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
            "recipe": self.recipe.to_dict(),
        }
        saved = checkpoint.get("hyper_parameters", {})
        checkpoint["hyper_parameters"] = {**saved, **built}
        checkpoint["mizoo"] = {
            "format_version": CHECKPOINT_VERSION,
            "reference": self.reference,
            "about": self.about,
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        ours = checkpoint.get("mizoo", {})
        if ours.get("format_version") not in range(1, CHECKPOINT_VERSION + 1):
            raise MizooError("This checkpoint is not mizoo's, or is from a newer release.")
        saved = checkpoint["hyper_parameters"]
        recipe = Recipe.from_dict(saved["recipe"])
        if self.data is not None and self.data.recipe != recipe:
            raise MizooError(
                "The checkpoint was trained with another Recipe than this DataModule has. "
                "Build the model with load_from_checkpoint, and the DataModule will follow it."
            )
        if (self.net_name, self.net_args, self.recipe) != (saved["net"], saved["net_args"], recipe):
            self.net_name, self.net_args = saved["net"], dict(saved["net_args"])
            self._build(recipe)
        self.reference = None if ours["reference"] is None else ours["reference"].cpu()
        self.about = ours["about"]

    def _build(self, recipe: Recipe, base: Decoder | None = None) -> None:
        self.net = self.build_net(recipe, base)
        self._adopt(recipe)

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
        log.info("Training a new head: %s.", change)
        self.net.reset_classifier(len(recipe.classes))
        self.has_new_head = True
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
