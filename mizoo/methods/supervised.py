"""Cross-entropy training and fine-tuning."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.modules.batchnorm import _BatchNorm
from torch.optim import lr_scheduler

from mizoo.common.errors import MizooError, check_option
from mizoo.data.modules.trial import TrialDataModule
from mizoo.methods.base import Method
from mizoo.methods.parts.compiled import MODES, Compiled
from mizoo.methods.parts.criterion import ClassWeights, build_criterion, class_weights
from mizoo.methods.parts.heads import warm_head
from mizoo.methods.parts.partial_tuning import add_lora, pretrained_parameters, train_new_layers

OPTIMIZERS = ("adam", "adamw", "sgd")
SCHEDULES = ("constant", "cosine", "one-cycle", "step")
_WARM_UP_SHARE = 0.15  # of the steps in which `one-cycle` rises; set by hand


class Supervised(Method):
    """Train a network on labelled trials, from scratch or from a pretrained decoder.

    Args:
        lr: The learning rate.
        weight_decay: The optimiser's weight decay.
        optimizer: `adam`, `adamw` or `sgd`.
        schedule: `constant`; `cosine`, down to 0 at the last step; `one-cycle`, which first rises
            to `lr` over 15 % of the steps; or `step`.
        step_epochs: For `step`: the epochs between drops of the rate.
        step_factor: For `step`: what each drop multiplies the rate by.
        label_smoothing: For the cross-entropy.
        head_only: Train the head alone, and leave the rest of the network exactly as it is.
        freeze_norm: Keep batch-norm statistics as they are. Do so when fine-tuning on few trials.
        lora: Train the head, and changes of this rank to the other layers. They are added to the
            weights when the Decoder is made.
        body_rate: The share of `lr` at which weights from a braindecode model learn.
        criterion: The loss: `cross-entropy`, `focal`, or a class or function of
            `(logits, labels)` as `FILE.py:NAME`. The logged `loss` stays the plain cross-entropy.
        criterion_args: Its settings.
        class_weights: `balanced`, which makes the classes count alike; or a number for each, in
            order or by name.
        compile: Train through `torch.compile`. `reduce-overhead` adds CUDA graphs.
    """

    _criterion: Callable[[Tensor, Tensor], Tensor]

    def __init__(
        self,
        lr: float = 1e-3,
        weight_decay: float = 0.0,
        optimizer: str = "adam",
        schedule: str = "constant",
        step_epochs: int = 10,
        step_factor: float = 0.9,
        label_smoothing: float = 0.0,
        head_only: bool = False,
        freeze_norm: bool = False,
        lora: int | None = None,
        body_rate: float = 0.1,
        criterion: str = "cross-entropy",
        criterion_args: dict[str, Any] | None = None,
        class_weights: ClassWeights = None,
        compile: bool | str = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_option("optimizer", optimizer, OPTIMIZERS)
        check_option("schedule", schedule, SCHEDULES)
        if not lr >= 0:
            raise MizooError(f"lr must not be negative, and is {lr}.")
        if lora is not None and (head_only or not 1 <= lora <= 1024):
            raise MizooError(f"lora must be a rank from 1 to 1024, without head_only, not {lora}.")
        if not 0 <= body_rate < math.inf:
            raise MizooError(f"body_rate must be 0 or more, not {body_rate}.")
        self.lora, self.body_rate = lora, body_rate
        self.lr, self.weight_decay, self.optimizer_name = lr, weight_decay, optimizer
        self.schedule, self.step_epochs, self.step_factor = schedule, step_epochs, step_factor
        self.label_smoothing = label_smoothing
        self.head_only, self.freeze_norm = head_only, freeze_norm or bool(lora)
        self.criterion_name, self.class_weights = self.pinned(criterion), class_weights
        self.criterion_args = dict(criterion_args or {})
        self.has_own_criterion = criterion != "cross-entropy" or any(
            [class_weights, criterion_args]
        )
        if label_smoothing:
            self.criterion_args["label_smoothing"] = label_smoothing
        if class_weights is None:
            self._set_criterion()
        self._compiled = None
        if compile:
            check_option("value of compile", mode := str(compile).lower(), MODES)
            self._compiled = Compiled(mode)

    def setup(self, stage: str) -> None:
        fresh = self.recipe is None and self.backbone is None
        super().setup(stage)
        if stage != "fit":
            return
        if fresh and (self.head_only or self.freeze_norm):
            raise MizooError("Fine-tuning needs a decoder: add --model.pretrained left-right.")
        if self.has_new_head:
            self._warm_head()
        if self.head_only:
            train_new_layers(self.net)
        if self.lora:
            add_lora(self.net, self.lora)
        if not any(parameter.requires_grad for parameter in self.net.parameters()):
            raise MizooError(
                f"{self.net_name} has nothing that gradients could train. "
                "Calibrate it instead: mizoo decode ... --calibrate RECORDING."
            )

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        if rank := checkpoint["hyper_parameters"].get("lora"):
            add_lora(self.net, rank)

    def on_fit_start(self) -> None:
        assert self.recipe is not None
        if self.class_weights is not None:
            labels = self.data.train_set.y if isinstance(self.data, TrialDataModule) else None
            weight = class_weights(self.class_weights, self.recipe.classes, labels)
            self._set_criterion(weight=weight.to(next(self.parameters())))
        if isinstance(self._criterion, nn.Module):
            self._criterion.to(self.device)
        if self.trainer.world_size > 1:  # with one seed, all would draw the same noise and dropout
            torch.manual_seed(int(torch.randint(1 << 62, ())) + self.global_rank)

    def on_train_epoch_start(self) -> None:
        if self.head_only:
            self.net.eval()
        elif self.freeze_norm:
            for module in self.net.modules():
                if isinstance(module, _BatchNorm):
                    module.eval()

    def forward(self, x: Tensor) -> Tensor:
        return self.run(self.net, x)

    def run(self, function: Callable[..., Any], *inputs: Any, varying: bool = False) -> Any:
        """Call a part of the training step: compiled, if `compile` says so.

        With `varying`, the first dimension of the input changes from step to step.
        """
        if self._compiled and self._trainer and self.trainer.training:
            return self._compiled(self.trainer, function, inputs, varying)
        return function(*inputs)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        return self.classification_loss(self(batch[0]), batch[1])

    def classification_loss(self, logits: Tensor, labels: Tensor) -> Tensor:
        """Return the loss for classes or rows of probabilities, and add the batch to the scores."""
        self.score("train", logits, labels.argmax(1) if labels.is_floating_point() else labels)
        return self._criterion(logits, labels)

    def parameter_groups(self) -> Iterable[Any]:
        """What the optimiser is given. Override it to treat some weights differently."""
        trained = [parameter for parameter in self.parameters() if parameter.requires_grad]
        pretrained = pretrained_parameters(self.net)
        if not (body := [parameter for parameter in trained if parameter in pretrained]):
            return trained
        new = [parameter for parameter in trained if parameter not in pretrained]
        return [{"params": new}, {"params": body, "lr": self.lr * self.body_rate}]

    def configure_optimizers(self) -> Any:
        kinds: dict[str, Any] = {
            "adam": torch.optim.Adam,
            "adamw": torch.optim.AdamW,
            "sgd": torch.optim.SGD,
        }
        # Under mixed precision Lightning cannot clip the gradients of a fused optimiser.
        plain = self._trainer is not None and self.trainer.precision == "32-true"
        fused = plain and self.device.type in ("cpu", "cuda")
        optimizer = kinds[self.optimizer_name](
            self.parameter_groups(), lr=self.lr, weight_decay=self.weight_decay, fused=fused or None
        )
        if self.schedule == "step":
            return [optimizer], [lr_scheduler.StepLR(optimizer, self.step_epochs, self.step_factor)]
        if self.schedule == "constant":
            return optimizer
        steps = self.trainer.estimated_stepping_batches
        if not 0 <= steps < math.inf:
            raise MizooError(f"A {self.schedule} schedule needs --trainer.max_epochs or max_steps.")
        steps = max(1, int(steps))
        scheduler = (
            lr_scheduler.CosineAnnealingLR(optimizer, steps)
            if self.schedule == "cosine"
            else lr_scheduler.LambdaLR(optimizer, lambda step: _one_cycle(step, steps))
        )
        return [optimizer], [{"scheduler": scheduler, "interval": "step"}]

    def _warm_head(self) -> None:
        self.has_new_head = False
        if isinstance(self.data, TrialDataModule):  # a corpus is large enough to start from noise
            warm_head(self.net, self.data.train_set, afresh=not self.kept_classes)

    def _set_criterion(self, **weights: Tensor) -> None:
        # Not a submodule, so that class weights stay out of the state_dict.
        criterion = build_criterion(self.criterion_name, self.criterion_args | weights)
        vars(self)["_criterion"] = criterion


def _one_cycle(step: int, steps: int) -> float:
    """The share of the peak rate. Unlike torch's OneCycleLR, it suits a run of any length."""
    rising = math.ceil(_WARM_UP_SHARE * steps)
    if step < rising:
        return (step + 1) / rising
    return (1 + math.cos(math.pi * min(1, (step - rising) / max(1, steps - rising)))) / 2
