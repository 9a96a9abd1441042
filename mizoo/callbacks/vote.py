"""Let the models of a few late epochs vote, where no labels could choose among them."""

import copy
import logging
from typing import Any, NamedTuple

import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.decoder.decoder import Decoder
from mizoo.methods.base import Method
from mizoo.nets.base import Network
from mizoo.nets.wrappers.ensemble import MOST_MEMBERS, Ensemble

log = logging.getLogger(__name__)

_SHARES_OF_TRAINING = (45 / 55, 50 / 55, 1.0)  # the default voting epochs; set by hand


class _Model(NamedTuple):
    net: Network
    name: str
    args: dict[str, Any]

    @classmethod
    def of(cls, method: Method) -> "_Model":
        return cls(method.net, method.net_name, method.net_args)

    def install(self, method: Method) -> None:
        method.net, method.net_name, method.net_args = self


class CheckpointVote(Callback):
    """When training ends, replace the method's network by an `ensemble` of its own snapshots.

    Later tests and the exported Decoder use the vote. The snapshots travel in Lightning's
    checkpoints, so a resumed run votes as an unbroken one does.

    Args:
        epochs: The epochs, counted from 1, after which to take a snapshot. By default 45, 50 and
            55 of 55, scaled to the Trainer's `max_epochs`.
        rule: `majority`, with ties going to the mean probability; or `mean`.
    """

    def __init__(self, epochs: list[int] | None = None, rule: str = "majority") -> None:
        check_option("rule", rule, ("majority", "mean"))
        if epochs is not None and not (1 <= len(epochs) <= MOST_MEMBERS and min(epochs) >= 1):
            raise MizooError(f"Name 1 to {MOST_MEMBERS} epochs, counted from 1, not {epochs}.")
        self.epochs, self.rule = epochs, rule
        self._voters: list[int] = []
        self._snapshots: dict[int, dict[str, Tensor]] = {}
        self._last: _Model | None = None
        self._vote: Network | None = None
        self._last_decoder: Decoder | None = None

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if stage != "fit":
            return
        if not isinstance(pl_module, Method):
            raise MizooError(
                f"CheckpointVote needs a mizoo Method, not {type(pl_module).__name__}."
            )
        if self._last and self._vote and self._vote in pl_module.children():
            self._last.install(pl_module)  # a second fit goes on from the last epoch
        self._last = None
        total = trainer.max_epochs if trainer.max_epochs and trainer.max_epochs > 0 else None
        if self.epochs and total and max(self.epochs) > total:
            raise MizooError(
                f"Epoch {max(self.epochs)} cannot vote in a run of {total}. "
                "Raise --trainer.max_epochs, or name earlier epochs."
            )
        scaled = [max(1, round(total * share)) for share in _SHARES_OF_TRAINING] if total else []
        self._voters = sorted(set(self.epochs or scaled))

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        # Not at the epoch's end, which can come after that epoch's checkpoint is written.
        ends_epoch = trainer.is_last_batch or batch_idx + 1 >= trainer.num_training_batches
        if ends_epoch and (epoch := trainer.current_epoch + 1) in self._voters:
            assert isinstance(pl_module, Method)
            state = pl_module.net.state_dict()
            self._snapshots[epoch] = {
                key: value.to("cpu", copy=True) for key, value in state.items()
            }

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        assert isinstance(pl_module, Method) and pl_module.recipe is not None
        self._last_decoder = pl_module.to_decoder()
        if not self._voters or not set(self._voters) <= set(self._snapshots):
            log.warning(
                "The run did not pass through the voting epochs (%s), so its last model is used.",
                listing(self._voters),
            )
            return
        if self._voters == [trainer.current_epoch]:
            return
        self._last = last = _Model.of(pl_module)
        args: dict[str, Any] = {
            "net": last.name,
            "net_args": last.args | last.net.fitted_args(),
            "members": len(self._voters),
            "rule": self.rule,
        }
        with torch.device("meta"):
            ensemble = Ensemble(**pl_module.recipe.net_shape, **args)
        for place, epoch in enumerate(self._voters):
            ensemble.members[place] = copy.deepcopy(last.net)
            ensemble.members[place].load_state_dict(self._snapshots[epoch])
        self._vote = ensemble.eval()
        _Model(ensemble, "ensemble", args).install(pl_module)

    def other_decoders(self) -> dict[str, Decoder]:
        """After training: the `last` epoch's Decoder, to compare the vote with."""
        return {} if self._last_decoder is None else {"last": self._last_decoder}

    def collected(self) -> dict[str, list[int]]:
        """The voting epochs, for a benchmark's plots."""
        return {"vote_epochs": self._voters}

    def state_dict(self) -> dict[str, Any]:
        return {"snapshots": self._snapshots}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._snapshots = dict(state_dict["snapshots"])
