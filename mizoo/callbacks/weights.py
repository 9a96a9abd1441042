"""End training with better weights than the last step's: their average, or the best epoch's."""

import logging
import math
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor

from mizoo.common.errors import MizooError, check_option

log = logging.getLogger(__name__)


class _FinalWeights(Callback):
    """Keeps one set of weights, in checkpoints too, and installs it when training ends."""

    def __init__(self) -> None:
        self._kept: dict[str, Any] = {}

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if self._kept:
            pl_module.load_state_dict(self._kept["weights"])

    def teardown(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self._kept = {}

    def state_dict(self) -> dict[str, Any]:
        return self._kept

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._kept = dict(state_dict)


class AverageWeights(_FinalWeights):
    """End with the mean of the weights and batch-norm statistics over the last part of training.

    Lightning's own `WeightAveraging` copies the module before a mizoo method has its network.

    Args:
        share: That part, as a share of all steps.
        every: Steps between the samples of the mean.
    """

    def __init__(self, share: float = 0.25, every: int = 10) -> None:
        super().__init__()
        if not 0 < share <= 1 or every < 1:
            raise MizooError("AverageWeights needs a share above 0 and up to 1, and every >= 1.")
        self.share, self.every = share, every
        self._last_step = 0

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        steps = trainer.estimated_stepping_batches
        if not 0 <= steps < math.inf:
            raise MizooError("AverageWeights needs --trainer.max_epochs or max_steps.")
        self._last_step = int(steps)

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        left = self._last_step - trainer.global_step
        if left >= self.share * self._last_step or left % self.every:
            return
        if self._kept.get("step") == trainer.global_step:  # gradients are being accumulated
            return
        weights, count = _copy(pl_module), self._kept.get("count", 0) + 1
        for name, mean in self._kept.get("weights", {}).items():
            if mean.is_floating_point():
                weights[name] = mean.to(weights[name]).lerp(weights[name], 1 / count)
        self._kept = {"weights": weights, "count": count, "step": trainer.global_step}


class BestEpoch(_FinalWeights):
    """End with the weights of the best validated epoch. With no validation set, the last stay.

    Args:
        monitor: The logged value that decides.
        mode: `min` or `max`. By default `min` for a name that ends in `loss`, else `max`.
    """

    def __init__(self, monitor: str = "val_loss", mode: str | None = None) -> None:
        super().__init__()
        self.monitor, self.mode = monitor, mode or ("min" if monitor.endswith("loss") else "max")
        check_option("mode", self.mode, ("min", "max"))

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.sanity_checking or trainer.state.fn != "fit":
            return
        check_option("value for BestEpoch to monitor", self.monitor, trainer.callback_metrics)
        value = float(trainer.callback_metrics[self.monitor])
        cost = value if self.mode == "min" else -value
        if cost < self._kept.get("cost", math.inf):
            epoch = trainer.current_epoch + 1
            self._kept = {"weights": _copy(pl_module), "cost": cost, "epoch": epoch}

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        super().on_train_end(trainer, pl_module)
        if self._kept:
            log.info("Keeping epoch %d, which had the best %s.", self._kept["epoch"], self.monitor)
        else:
            log.warning("No epoch was validated, so the last is kept. Set --data.val 0.2.")


@torch.no_grad()
def _copy(module: LightningModule) -> dict[str, Tensor]:
    return {name: tensor.clone() for name, tensor in module.state_dict().items()}
