"""Training that pulls the features of a source and a target together."""

import inspect
import math
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option
from mizoo.data.modules.domain import DomainDataModule
from mizoo.losses import CORAL, MCC, MMD, Adversarial, CentreLoss, InformationMaximization, Pairwise
from mizoo.methods.supervised import Supervised
from mizoo.nets.layers.features import features_and_logits
from mizoo.signal.trials import UNKNOWN

# Each loss with its default weight, set by hand: their values differ by orders of magnitude.
LOSSES: dict[str, tuple[type[nn.Module], float]] = {
    "mmd": (MMD, 1.0),
    "coral": (CORAL, 100.0),
    "pairwise": (Pairwise, 0.1),
    "adversarial": (Adversarial, 0.1),
    "mcc": (MCC, 1.0),
}
_ADVERSARIAL_CLIP = 1.0  # on the gradient's norm, to keep the game stable; set by hand


class DomainAdaptation(Supervised):
    """Cross-entropy on the source, plus a penalty on the gap between the domains' features.

    Both domains go through the network together, so they share batch statistics. With your own
    DataLoaders, a batch is `((x, y), (target_x, ...))`, and target labels are never read.

    Args:
        loss: `mmd`, `coral`, `pairwise`, `adversarial`, `none`, or `mcc`, which reads the target's
            predictions instead of features.
        loss_args: That loss's settings; see `mizoo.losses`. MMD's `detach_bandwidth` is false
            here unless you set it, which keeps the features from collapsing.
        weight: Its weight. By default 1, 100, 0.1, 0.1 and, for `mcc`, 1. At 0 the target is
            still forwarded.
        ramp: Raise `weight` and `information_weight` from 0 as training goes on.
        layer: The submodule whose output is compared. By default the network's `domain_layer`,
            or else its features.
        information_weight: Weight of `InformationMaximization` on the target's predictions. It is
            the one loss that needs no source.
        centre_weight: Weight of `CentreLoss` on labelled trials.
        centre_on: Which of them: `source`, `target` or `both`.
    """

    def __init__(
        self,
        loss: str = "mmd",
        loss_args: dict[str, Any] | None = None,
        weight: float | None = None,
        ramp: bool = True,
        layer: str | None = None,
        information_weight: float = 0.0,
        centre_weight: float = 0.0,
        centre_on: str = "both",
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        check_option("loss", loss, (*LOSSES, "none"))
        check_option("centre_on", centre_on, ("source", "target", "both"))
        kind, default_weight = LOSSES.get(loss, (nn.Identity, 0.0))
        settings = set(inspect.signature(kind).parameters) - {"n_features", "args", "kwargs"}
        for key in loss_args or {}:
            check_option(f"argument of the {loss} loss", key, sorted(settings))
        self.loss_name, self.loss_args = loss, dict(loss_args or {})
        if loss == "mmd":
            self.loss_args.setdefault("detach_bandwidth", False)
        self.weight = default_weight if weight is None else weight
        self.ramp, self.layer, self.information_weight = ramp, layer, information_weight
        self.centre_weight, self.centre_on = centre_weight, centre_on
        if not all(0 <= w < math.inf for w in (self.weight, information_weight, centre_weight)):
            raise MizooError("weight, information_weight and centre_weight must be 0 or more.")
        self.information = InformationMaximization()
        self.discrepancy: nn.Module | None = None
        self.centre: CentreLoss | None = None
        self._loss_shape: list[int] = []
        self._target_is_labelled = False
        self._total_steps = math.inf

    def setup(self, stage: str) -> None:
        data = self.data
        if stage == "fit" and data is not None:
            if not isinstance(data, DomainDataModule):
                raise MizooError(
                    "DomainAdaptation needs a target: use mizoo.data.DomainDataModule."
                )
            self._check_data(data)
        super().setup(stage)
        if stage == "fit":
            self._build_losses(self._count_features(), self.net.n_outputs)
            if isinstance(data, DomainDataModule):
                self._follow_data(data)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        checkpoint["mizoo"]["loss_shape"] = self._loss_shape

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_load_checkpoint(checkpoint)
        if shape := checkpoint["mizoo"].get("loss_shape"):
            self._build_losses(*shape)

    def on_train_start(self) -> None:
        self._total_steps = self.trainer.estimated_stepping_batches
        if self.ramp and not 0 <= self._total_steps < math.inf:
            raise MizooError(
                "The ramp needs --trainer.max_epochs or max_steps; or set ramp: false."
            )

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        source, target = batch
        x = torch.cat([part[0] for part in batch if part is not None])
        features, logits = self.run(features_and_logits, self.net, x, self.layer)
        n = 0 if source is None else len(source[0])
        terms = {"feature_variance": features.detach().float().var(0).mean()}
        total = logits.new_zeros((), dtype=torch.float32)

        if source is not None:
            labels = torch.cat([source[1], target[1]]) if self._target_is_labelled else source[1]
            total = total + self.classification_loss(logits[: len(labels)], labels)
            if self.centre is not None:
                in_source = torch.arange(len(labels), device=labels.device) < n
                if self.centre_on != "both":
                    labels = torch.where(in_source == (self.centre_on == "source"), labels, UNKNOWN)
                terms["centre_loss"] = self.centre(features[: len(labels)], labels)
                total = total + self.centre_weight * terms["centre_loss"]
        if target is not None:
            total = total + self._adaptation_loss(features[:n], features[n:], logits[n:], terms)

        self.log_dict(terms, on_step=False, on_epoch=True, sync_dist=True, batch_size=len(x))
        return total

    def configure_gradient_clipping(
        self,
        optimizer: torch.optim.Optimizer,
        gradient_clip_val: float | None = None,
        gradient_clip_algorithm: str | None = None,
    ) -> None:
        if gradient_clip_val is None and self.loss_name == "adversarial":
            gradient_clip_val = _ADVERSARIAL_CLIP
        self.clip_gradients(optimizer, gradient_clip_val, gradient_clip_algorithm)

    def _adaptation_loss(
        self, source: Tensor, target: Tensor, logits: Tensor, terms: dict[str, Tensor]
    ) -> Tensor | float:
        progress = self.global_step / max(self._total_steps, 1)
        ramp = 2 / (1 + math.exp(-10 * progress)) - 1 if self.ramp else 1.0
        total: Tensor | float = 0.0
        if isinstance(self.discrepancy, Adversarial):
            strength = source.new_full((), self.weight * ramp)  # a new number would recompile
            total = terms["domain_loss"] = self.run(self.discrepancy, source, target, strength)
            terms["domain_accuracy"] = self.discrepancy.accuracy
        elif isinstance(self.discrepancy, MCC):
            terms["confusion_loss"] = self.run(self.discrepancy, self._gather(logits))
            total = self.weight * ramp * terms["confusion_loss"]
        elif self.discrepancy is not None:
            rows = self._gather(source), self._gather(target)
            terms["domain_loss"] = self.run(self.discrepancy, *rows)
            total = self.weight * ramp * terms["domain_loss"]
        if self.information_weight:
            terms["information_loss"] = self.run(self.information, self._gather(logits))
            total = total + self.information_weight * ramp * terms["information_loss"]
        return total

    def _gather(self, rows: Tensor) -> Tensor:
        """Join the rows of all processes, each of which then computes the same whole loss.

        That loss needs no rescaling: the gather's backward pass sums over the processes, and DDP
        then divides by their number.
        """
        if self._trainer is None or self.trainer.world_size == 1:
            return rows
        gathered = self.all_gather(rows.contiguous(), sync_grads=True)
        assert isinstance(gathered, Tensor)
        return gathered.flatten(0, 1)

    def _build_losses(self, n_features: int, n_classes: int) -> None:
        """Make the losses, unless they already have this size and so may hold learned weights."""
        if self._loss_shape == [n_features, n_classes]:
            return
        self._loss_shape = [n_features, n_classes]
        if self.loss_name in LOSSES:
            size = {"n_features": n_features} if self.loss_name == "adversarial" else {}
            self.discrepancy = LOSSES[self.loss_name][0](**size, **self.loss_args)
        if self.centre_weight:
            self.centre = CentreLoss(n_classes, n_features)

    @torch.no_grad()
    def _count_features(self) -> int:
        modes = {module: module.training for module in self.net.modules()}
        trial = torch.ones(1, self.net.n_chans, self.net.n_times).to(next(self.net.parameters()))
        features, _ = features_and_logits(self.net.eval(), trial, self.layer)
        for module, training in modes.items():
            module.training = training
        return features.shape[1]

    def _check_data(self, data: DomainDataModule) -> None:
        if data.source_free:
            if self.recipe is None or self.recipe.classes != data.recipe.classes:
                raise MizooError(
                    "Unlabelled recordings can only adapt a decoder that knows their classes: "
                    "add --model.pretrained left-right, and map the markers to ? in --data.events."
                )
            if self.loss_name != "none" or self.centre_weight or not self.information_weight:
                raise MizooError(
                    "Without a source there is nothing to compare the target with. Use "
                    "--config adapt, which sets loss to none and information_weight above 0."
                )
        if self.centre_weight and self.centre_on == "target" and not data.target_is_labelled:
            raise MizooError("A centre loss on the target needs its labels: --data.target support.")
        if self.loss_name in ("mmd", "coral", "pairwise", "mcc") or self.information_weight:
            processes, split = self.trainer.world_size, data.split
            fewest = min(
                sum(map(len, part)) for part in (split.train, split.target, split.support) if part
            )
            if data.batch_size * processes < 2 or fewest < 2:
                name = "information" if self.loss_name == "none" else self.loss_name
                raise MizooError(
                    f"The {name} loss needs at least 2 trials of each domain in a batch, but "
                    f"batch_size is {data.batch_size} on {processes} process(es), and the smaller "
                    f"domain has {fewest} trial(s). Raise --data.batch_size, or add recordings."
                )

    def _follow_data(self, data: DomainDataModule) -> None:
        target = data.target_set
        self._target_is_labelled = data.target_is_labelled and target is not None
        if self.discrepancy is not None:  # DDP waits for the gradient of every trainable weight
            self.discrepancy.requires_grad_(target is not None)
        if target is not None:
            kind = "labelled" if data.target_is_labelled else "unlabelled"
            self.about["changes"] = [f"adapted to a target of {len(target)} {kind} trials"]
            if data.source_free:
                self.about["data"][-1] |= {
                    "n_subjects": len(target.subjects),
                    "n_trials": len(target),
                }
