"""Methods that are fitted in one go, with no gradients."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import torch
from torch import Tensor, distributed, nn

from mizoo.common.errors import MizooError
from mizoo.data.batches import Batch
from mizoo.data.cache import cache_folder
from mizoo.data.modules.trial import TrialDataModule
from mizoo.decoder.decoder import Decoder
from mizoo.methods.parts.sums import fit_by_sums
from mizoo.methods.pretraining import CorpusMethod
from mizoo.nets.base import Network
from mizoo.signal.augment.batch import mirror_classes
from mizoo.signal.recipe import Recipe

_FOR_A_CORPUS = (
    "For a corpus, ClosedForm takes band-tangent-v2; train any other network with "
    "--config pretrain/eegnet --model.net NAME."
)


class ClosedForm(CorpusMethod):
    """Fit a network that has a `fit` method, such as `csp-lda` or `band-tangent-v2`.

    It needs no Trainer settings, and stops training once it has fitted. A network that can be
    fitted from sums is: each process reads only its share of the recordings. For any other, one
    pass collects the trials of all processes on the CPU, and every process makes the same fit.

    Args:
        net: A registered network that can be fitted in closed form. In its `net_args`,
            `mirror: true` and `rest: true` are worked out from the names of the classes.
    """

    fitted: Tensor

    def __init__(self, net: str = "csp-lda", **kwargs: Any) -> None:
        super().__init__(net=net, **kwargs)
        self.register_buffer("fitted", torch.tensor(False))
        # DDP needs a parameter, and checkpoints are saved only after an optimiser has stepped.
        self.anchor = nn.Parameter(torch.zeros(()))
        self._collected: list[tuple[Tensor, ...]] = []

    def build_net(self, recipe: Recipe, base: Decoder | None) -> Network:
        if self.net_args.get("mirror") is True:
            self.net_args["mirror"] = None
            with suppress(MizooError):  # one hand alone has no mirror image among the classes
                self.net_args["mirror"] = mirror_classes(recipe.classes)
        if self.net_args.get("rest") is True:
            self.net_args["rest"] = (
                recipe.classes.index("rest") if "rest" in recipe.classes else None
            )
        try:
            return super().build_net(recipe, base)
        except MizooError as error:  # most often, another network was given this one's arguments
            if self.data and self.data.streamed:
                raise MizooError(f"{error} {_FOR_A_CORPUS}") from error
            raise

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if stage == "fit" and self.data and self.data.streamed and not self._sums:
            raise MizooError(f"{self.net_name} cannot be fitted from sums. {_FOR_A_CORPUS}")
        if stage == "fit" and not self.net.can("fit"):
            raise MizooError(
                f"{self.net_name.partition('@')[0]} has no closed-form fit. "
                "Train it with Supervised, as --config eegnet does."
            )
        self.net.requires_grad_(False)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.SGD([self.anchor], lr=0.0)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        if not self._sums:
            x, y = batch[0], batch[1]
            unknown = torch.zeros_like(y)
            origin = (
                (batch.position, batch.recording)
                if isinstance(batch, Batch)
                else (unknown, unknown)
            )
            shares = [tuple(part.cpu() for part in (x, y, *origin))] * self.trainer.world_size
            if len(shares) > 1:  # a batch at a time, since under NCCL it passes through the GPUs
                distributed.all_gather_object(shares, shares[0])
            self._collected += shares
        return self.anchor * 0

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        # Not at the epoch's end, which comes after validation and after the checkpoint.
        last = self.trainer.is_last_batch or batch_idx + 1 >= self.trainer.num_training_batches
        if (last or self._sums) and not (self.trainer.should_stop and self.fitted):
            self._fit()
            self.trainer.should_stop = True

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        if not self.trainer.sanity_checking:
            super().validation_step(batch, batch_idx)

    def on_train_end(self) -> None:
        if self._collected:
            raise MizooError("Training stopped before every trial was seen, so nothing was fitted.")

    @property
    def _sums(self) -> bool:
        """Whether to fit from whole recordings, which only our own DataModules can give."""
        return self.data is not None and self.net.can("fit_sums")

    @torch.no_grad()
    def _fit(self) -> None:
        scored: Iterable[Any] = ()  # a corpus is not read a second time to score it
        if self.data and self._sums:
            recordings = self.data.own_recordings(self.net.any_length)
            together = self.trainer.world_size > 1
            fit_by_sums(self.net, recordings, cache_folder(self.data.cache_dir), together)
            if isinstance(self.data, TrialDataModule):
                scored = self.data.loader(self.data.train_set)
        else:
            scored = self._fit_on_collected()
        self.net.to(self.device).eval()
        self.fitted.fill_(True)
        for trials, labels, *_ in scored:
            self.score("train", self(trials.to(self.device)), labels.to(self.device))

    def _fit_on_collected(self) -> Iterable[tuple[Tensor, Tensor]]:
        batches, self._collected = self._collected, []
        x, y, position, recording = (torch.cat(parts) for parts in zip(*batches, strict=True))
        order = position.argsort(stable=True)
        x, y, recording = x[order].float(), y[order], recording[order]
        if len(y.unique()) < self.net.n_outputs:
            raise MizooError("A closed-form fit needs trials of every class in one epoch.")
        self.net.cpu().fit(x, y, recording)
        return zip(x.split(256), y.split(256), strict=True)
