"""Training on a corpus, where a trial competes only among the classes that its data set has."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.data.corpus.loaders import CorpusBatch
from mizoo.data.recipes import Needs
from mizoo.methods.base import Method
from mizoo.methods.supervised import Supervised
from mizoo.signal.trials import UNKNOWN


class CorpusMethod(Method):
    """A Method that masks a corpus's absent classes, and logs `val_accuracy/NAME` by data set."""

    _tally: Tensor | None = None

    def needs(self) -> Needs:
        return replace(super().needs(), masks_classes=True)

    def masked_logits(self, batch: Any) -> Tensor:
        """Run the network. A class that a trial's data set lacks gets no probability."""
        logits = self.logits(batch)
        if isinstance(batch, CorpusBatch):
            return logits.float().masked_fill(~batch.classes, -torch.inf)
        return logits

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        self._score_batch("val", batch)

    def test_step(self, batch: Any, batch_idx: int) -> None:
        self._score_batch("test", batch)

    def on_validation_epoch_end(self) -> None:
        super().on_validation_epoch_end()
        self._log_by_dataset("val")

    def on_test_epoch_end(self) -> None:
        super().on_test_epoch_end()
        self._log_by_dataset("test")

    def _score_batch(self, stage: str, batch: Any) -> None:
        logits = self.masked_logits(batch)
        self.score(stage, logits, batch[1])
        if isinstance(batch, CorpusBatch) and self.data:
            if self._tally is None:
                self._tally = batch.y.new_zeros(len(self.data.names), 2)
            outcomes = torch.stack([logits.argmax(1) == batch.y, batch.y != UNKNOWN], dim=1)
            self._tally.index_add_(0, batch.dataset, outcomes.long())

    def _log_by_dataset(self, stage: str) -> None:
        if self._tally is not None and self.data:
            tally, self._tally = self.trainer.strategy.reduce(self._tally, reduce_op="sum"), None
            for name, (right, count) in zip(self.data.names, tally.tolist(), strict=True):
                if count:
                    self.log(f"{stage}_accuracy/{name}", right / count, sync_dist=True)


class Pretraining(Supervised, CorpusMethod):
    """`Supervised` for a `CorpusDataModule`. It takes the same arguments."""

    def setup(self, stage: str) -> None:
        if self.label_smoothing and self.has_own_criterion:
            raise MizooError(
                "On a corpus, label_smoothing goes with no criterion or class_weights."
            )
        super().setup(stage)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        logits, labels = self.masked_logits(batch), batch[1]
        if not self.label_smoothing:
            return self.classification_loss(logits, labels)
        self.score("train", logits, labels)
        # Smoothing spreads over the competing classes only; the others are at minus infinity.
        surprise, competing = -logits.log_softmax(1), logits != -torch.inf
        spread = surprise.masked_fill(~competing, 0).sum(1) / competing.sum(1)
        return surprise.gather(1, labels[:, None])[:, 0].lerp(spread, self.label_smoothing).mean()
