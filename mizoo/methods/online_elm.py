"""Fit an ELM to a few labelled trials, then let it learn from a stream of unlabelled ones."""

import copy
import logging
import time
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common import user_code
from mizoo.common.errors import MizooError
from mizoo.data.modules.stream import StreamBatch, StreamDataModule
from mizoo.decoder.decoder import Decoder
from mizoo.methods.base import Method
from mizoo.nets import registry
from mizoo.nets.base import Network
from mizoo.nets.elm.network import SemiSupervisedELM, Update
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import UNKNOWN

log = logging.getLogger(__name__)

# To warn of collapse: one class took this share of at least so many trials. Set by hand.
COLLAPSE_SHARE, COLLAPSE_TRIALS = 0.9, 30


class OnlineELM(Method):
    """SE-IRWOS-ELM and its variants, trained by one pass over a `StreamDataModule`.

    Each chunk is predicted and then learned from, so `train_accuracy` is that of the online
    stage. It needs no optimiser and no Trainer settings. On several devices each process runs the
    whole stream, which gives the one-process result.

    With `pretrained`, that network's frozen embedding replaces CSP; a pretrained ELM is
    calibrated on the initial set instead.

    Args:
        net: `elm`, or a registered subclass of it.
        true_labels: Update with the stream's real labels: the reference that shows what
            pseudo-labels could gain at best.
    """

    net: SemiSupervisedELM
    predicted: Tensor

    def __init__(self, net: str = "elm", true_labels: bool = False, **kwargs: Any) -> None:
        super().__init__(net=net, **kwargs)
        self.true_labels = true_labels
        self.automatic_optimization = False
        self.anchor = nn.Parameter(torch.zeros(()))  # DDP refuses a module with no parameter

    def build_net(self, recipe: Recipe, base: Decoder | None) -> Network:
        self._continues = base is not None and isinstance(base.net, SemiSupervisedELM)
        if base is not None:
            settings = base.net_args | base.net.fitted_args()
            backbone = {"backbone": base.net_name, "backbone_args": settings}
            self.net_args = (settings if self._continues else backbone) | self.net_args
        shape, plain = recipe.net_shape, user_code.named_in(self.net_name)
        net = None if plain else registry.create(self.net_name, **shape, **self.net_args)
        if not isinstance(net, SemiSupervisedELM):
            raise MizooError(
                f"OnlineELM trains `elm`, not {self.net_asked!r}. To use another network's "
                "features, name its decoder as `pretrained`."
            )
        if base is not None and self._continues:
            try:
                net.load_state_dict(base.net.state_dict())
            except RuntimeError as error:
                raise MizooError("net_args cannot change the sizes of a fitted ELM.") from error
        elif base is not None:
            net.features.net = copy.deepcopy(base.net).requires_grad_(False).eval()
        return net

    def setup(self, stage: str) -> None:
        if (
            self.recipe is None
            and self.net_name == "elm"
            and isinstance(self.data, StreamDataModule)
        ):
            self.net_args.setdefault("chunk_size", self.data.chunk_size)
        super().setup(stage)

    def configure_optimizers(self) -> None:
        return None

    def on_train_start(self) -> None:
        self.predicted = torch.zeros(self.net.n_outputs, dtype=torch.long, device=self.device)

    @torch.no_grad()
    def training_step(self, batch: StreamBatch, batch_idx: int) -> dict[str, Any]:
        """Return the `update`, the `seconds` it took, and for a chunk its prior `logits`."""
        if not isinstance(batch, StreamBatch):
            raise MizooError("OnlineELM needs a StreamDataModule, which keeps trials in order.")
        outputs: dict[str, Any] = {}
        if batch.number:
            outputs["logits"] = logits = self(batch.x)
            self.score("train", logits, batch.truth)
            self.predicted += logits.argmax(1).bincount(minlength=self.net.n_outputs)
        started = time.perf_counter()
        if not batch.number:
            begin = self.net.calibrate if self._continues else self.net.fit
            update = begin(batch.x, batch.y)
        else:
            update = self._learn_chunk(batch)
        # Lightning counts optimiser steps; without a count it would never write a checkpoint.
        steps = self.trainer.fit_loop.epoch_loop.manual_optimization.optim_step_progress
        steps.increment_ready()
        steps.increment_completed()
        return outputs | {"update": update, "seconds": time.perf_counter() - started}

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        if batch_idx + 1 >= self.trainer.num_training_batches:
            self.trainer.should_stop = True

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        assert self.recipe is not None
        total = int(self.predicted.sum())
        for name, count in zip(self.recipe.classes, self.predicted.tolist(), strict=True):
            if total:
                self.log(f"train_share_{name}", count / total, sync_dist=True)
            if total >= COLLAPSE_TRIALS and count > COLLAPSE_SHARE * total:
                log.warning(
                    "Nearly the whole stream was predicted as %s: self-training may have "
                    "collapsed. Label more trials, or set net_args.recentre.",
                    name,
                )

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        if not self.trainer.sanity_checking:
            super().validation_step(batch, batch_idx)

    def _learn_chunk(self, batch: StreamBatch) -> Update:
        given = torch.full_like(batch.truth, UNKNOWN)
        rows = given == UNKNOWN if batch.clean is None else batch.clean
        rows = rows & (batch.truth != UNKNOWN) if self.true_labels else rows
        if not rows.any():
            return Update(given, self.net.mean.expand(0, -1), given[:0], rows[:0])
        update = self.net.partial_fit(
            batch.x[rows], batch.truth[rows] if self.true_labels else None
        )
        given[rows] = update.given
        return update._replace(given=given)
