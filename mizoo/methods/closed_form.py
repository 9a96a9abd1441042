"""Methods that are fitted in one go, with no gradients."""

from typing import Any

import torch
from torch import Tensor, distributed, nn

from mizoo.data.batches import Batch
from mizoo.errors import MizooError
from mizoo.methods.base import Method
from mizoo.nets.base import Fittable


class ClosedForm(Method):
    """Fit a network that has a `fit` method, such as `csp-lda` or `tangent-space`.

    It needs no Trainer settings: one pass collects the trials, those of all processes are put
    back in order, every process makes the same fit, and training stops.

    Args:
        net: A registered network that can be fitted in closed form.
    """

    fitted: Tensor

    def __init__(self, net: str = "csp-lda", **kwargs: Any) -> None:
        super().__init__(net=net, **kwargs)
        self.register_buffer("fitted", torch.tensor(False))
        # DDP needs a parameter, and checkpoints are saved only after an optimiser has stepped.
        self.anchor = nn.Parameter(torch.zeros(()))
        self._collected: list[tuple[Tensor, ...]] = []

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if stage == "fit" and not isinstance(self.net, Fittable):
            raise MizooError(f"{self.net_name} has no closed-form fit. Train it with Supervised.")
        self.net.requires_grad_(False)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.SGD([self.anchor], lr=0.0)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        x, y = batch[0], batch[1]
        unknown = torch.zeros_like(y)
        origin = (
            (batch.position, batch.recording) if isinstance(batch, Batch) else (unknown, unknown)
        )
        self._collected.append(tuple(part.cpu() for part in (x, y, *origin)))
        return self.anchor * 0

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        # Not at the epoch's end, which comes after validation and after the checkpoint.
        if self.trainer.is_last_batch or batch_idx + 1 >= self.trainer.num_training_batches:
            self._fit()
            self.trainer.should_stop = True

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        if not self.trainer.sanity_checking:
            super().validation_step(batch, batch_idx)

    def on_train_end(self) -> None:
        if self._collected:
            raise MizooError("Training stopped before every trial was seen, so nothing was fitted.")

    @torch.no_grad()
    def _fit(self) -> None:
        shares: list[Any] = [self._collected]
        if self.trainer.world_size > 1:
            shares = [None] * self.trainer.world_size
            distributed.all_gather_object(shares, self._collected)
        batches = [batch for share in shares for batch in share]
        self._collected = []
        x, y, position, recording = (torch.cat(parts) for parts in zip(*batches, strict=True))
        order = position.argsort(stable=True)
        x, y, recording = x[order].float(), y[order], recording[order]
        if len(y.unique()) < self.net.n_outputs:
            raise MizooError("A closed-form fit needs trials of every class in one epoch.")
        assert isinstance(self.net, Fittable)
        self.net.cpu().fit(x, y, recording)
        self.net.to(self.device).eval()
        self.fitted.fill_(True)
        for trials, labels in zip(x.split(256), y.split(256), strict=True):
            self.score("train", self(trials.to(self.device)), labels.to(self.device))
