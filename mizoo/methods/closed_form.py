"""Methods that are fitted in one go, with no gradients."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import torch
from torch import Tensor, distributed, nn

from mizoo.common.errors import MizooError
from mizoo.data.batches import Batch
from mizoo.data.cache import cache_folder
from mizoo.data.modules.corpus import CorpusDataModule
from mizoo.data.modules.trial import TrialDataModule
from mizoo.decoder.decoder import Decoder
from mizoo.methods.parts.sums import fit_by_sums
from mizoo.methods.pretraining import CorpusMethod
from mizoo.nets.base import Fittable, Network, Summable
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
            if isinstance(self.data, CorpusDataModule):
                raise MizooError(f"{error} {_FOR_A_CORPUS}") from error
            raise

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if stage == "fit" and isinstance(self.data, CorpusDataModule) and not self._sums:
            raise MizooError(f"{self.net_name} cannot be fitted from sums. {_FOR_A_CORPUS}")
        if stage == "fit" and not isinstance(self.net, Fittable):
            raise MizooError(f"{self.net_name} has no closed-form fit. Train it with Supervised.")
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
            self._collected.append(tuple(part.cpu() for part in (x, y, *origin)))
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
        return self.data is not None and isinstance(self.net, Summable)

    @torch.no_grad()
    def _fit(self) -> None:
        with _cpu_group(self.trainer.world_size) as group:
            if self.data is not None and self._sums:
                scratch = cache_folder(self.data.cache_dir)
                fit_by_sums(self.net, self._own_recordings(self.data), scratch, group)
                scored = self._own_trials(self.data)
            else:
                scored = self._fit_on_gathered(group)
        self.net.to(self.device).eval()
        self.fitted.fill_(True)
        for trials, labels in scored:
            self.score("train", self(trials.to(self.device)), labels.to(self.device))

    def _fit_on_gathered(self, group: Any) -> Iterator[tuple[Tensor, Tensor]]:
        shares: list[Any] = [self._collected]
        if group is not None:
            shares = [None] * self.trainer.world_size
            distributed.all_gather_object(shares, self._collected, group=group)
        batches = [batch for share in shares for batch in share]
        self._collected = []
        x, y, position, recording = (torch.cat(parts) for parts in zip(*batches, strict=True))
        order = position.argsort(stable=True)
        x, y, recording = x[order].float(), y[order], recording[order]
        if len(y.unique()) < self.net.n_outputs:
            raise MizooError("A closed-form fit needs trials of every class in one epoch.")
        assert isinstance(self.net, Fittable)
        self.net.cpu().fit(x, y, recording)
        return zip(x.split(256), y.split(256), strict=True)

    def _own_recordings(
        self, data: TrialDataModule
    ) -> Iterator[tuple[Tensor, Tensor, Tensor, float]]:
        if isinstance(data, CorpusDataModule):
            for whole, weight in data.own_recordings(self.net.any_length):
                yield whole.x, whole.y, whole.classes.any(0), weight
            return
        trials, every_class = data.train_set, torch.ones(self.net.n_outputs, dtype=torch.bool)
        rows = torch.arange(len(trials)).split(trials.recording.bincount().tolist())
        for own in rows[self.global_rank :: self.trainer.world_size]:
            batch = data.augmented(trials[own])
            yield batch.x, batch.y, every_class, 1.0

    def _own_trials(self, data: TrialDataModule) -> Iterator[tuple[Tensor, Tensor]]:
        """This process's share of the trials to score. A corpus is not read twice for that."""
        if not isinstance(data, CorpusDataModule):
            yield from (batch[:2] for batch in data.loader(data.train_set))


@contextmanager
def _cpu_group(world_size: int) -> Iterator[Any]:
    """Join the processes on the CPU: under NCCL, whatever they exchange would go through GPUs."""
    if world_size == 1:
        yield None
    elif distributed.get_backend() == "gloo":
        yield distributed.group.WORLD
    else:
        yield (group := distributed.new_group(backend="gloo"))
        distributed.destroy_process_group(group)
