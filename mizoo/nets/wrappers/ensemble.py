"""Several sets of weights for one architecture, voting."""

from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option
from mizoo.nets.base import Network
from mizoo.nets.registry import register
from mizoo.nets.wrappers.base import Wrapper

MOST_MEMBERS = 64


@register("ensemble")
class Ensemble(Wrapper):
    """A vote among members of one architecture. A method's `members` makes one, of seeds.

    `mizoo.callbacks.CheckpointVote` makes one of epochs.

    Under `majority` a class's probability is `(votes + mean probability) / (members + 1)`: most
    votes win, and the mean probability breaks ties. Training always uses the mean, which has a
    gradient. The features are those of all members, side by side.

    Args:
        net: The members' registered name.
        net_args: Their settings.
        members: How many there are.
        rule: `majority` or `mean`.
        apart: In training, give each member its own part of the batch, so that they learn as
            separate runs would.
    """

    def __init__(
        self,
        *,
        net: str = "eegnet",
        net_args: dict[str, Any] | None = None,
        members: int = 3,
        rule: str = "majority",
        apart: bool = False,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        check_option("rule", rule, ("majority", "mean"))
        if not 1 <= members <= MOST_MEMBERS:
            raise MizooError(f"An ensemble has 1 to {MOST_MEMBERS} members, not {members}.")
        self.rule, self.apart = rule, apart
        self.members: Any = nn.ModuleList(self.wrap(net, net_args, signal) for _ in range(members))
        self.any_length = self._first.any_length

    def inner(self) -> dict[str, Network]:
        return {f"members.{place}": member for place, member in enumerate(self.members)}

    def voters(self) -> list[Network]:
        return [voter for member in self.members for voter in member.voters()]

    def forward_features(self, x: Tensor) -> Tensor:
        return torch.cat([member.forward_features(x) for member in self.members], dim=1)

    def forward_head(self, features: Tensor) -> Tensor:
        shares = zip(self.members, features.chunk(len(self.members), dim=1), strict=True)
        return self._vote([member.forward_head(share) for member, share in shares])

    def forward(self, x: Tensor) -> Tensor:
        if self.apart and self.training and len(x) >= 2 * len(self.members):
            parts = zip(self.members, x.tensor_split(len(self.members)), strict=True)
            return torch.cat([member(part) for member, part in parts])
        return self._vote([member(x) for member in self.members])

    def _vote(self, logits: list[Tensor]) -> Tensor:
        each = torch.stack(logits).float().softmax(2)
        shares = each.mean(0)
        if self.rule == "majority" and not self.training:
            classes = torch.arange(self.n_outputs, device=each.device)
            votes = (each.argmax(2, keepdim=True) == classes).to(each.dtype).sum(0)
            shares = (votes + shares) / (len(logits) + 1)
        return shares.clamp_min(1e-30).log()
