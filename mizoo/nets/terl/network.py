"""Temporal episode relation learning (Huang et al. 2023), cued and asynchronous."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.common.errors import MizooError, check_option
from mizoo.nets.base import samples
from mizoo.nets.layers.checks import check_positive, check_sizes
from mizoo.nets.registry import register
from mizoo.nets.terl.few_shot import FewShotNetwork, one_hot
from mizoo.nets.terl.temporal import temporal_module

POOLINGS = ("sum", "mean")
LOSSES = ("mse", "cross-entropy")


class RelationModule(nn.Module):
    """Scores a class vector stacked on a query: two convolutions of width 2, two dense layers.

    The first convolution is linear in its two halves, so each half is filtered once and the
    pairs are formed afterwards. Convolutions are matrix products on neighbouring steps.
    """

    def __init__(self, n_maps: int, n_steps: int, filters: int = 16, hidden: int = 64) -> None:
        super().__init__()
        if n_steps < 3:
            raise MizooError(
                f"The relation module needs an embedding of 3 time steps or more, not {n_steps}. "
                "Use a longer window (0.8 s is enough for the default embedding)."
            )
        self.n_maps = n_maps
        self.class_filters = nn.Linear(2 * n_maps, filters, bias=False)
        self.query_filters = nn.Linear(2 * n_maps, filters)
        self.first_norm = nn.BatchNorm1d(filters)
        self.pair_filters = nn.Linear(2 * filters, filters)
        self.second_norm = nn.BatchNorm1d(filters)
        self.dense = nn.Sequential(
            nn.Linear(filters * (n_steps - 2), hidden), nn.ReLU(), nn.Linear(hidden, 1)
        )

    def forward(self, vectors: Tensor, queries: Tensor, episode: Tensor) -> Tensor:
        vectors, queries = (
            _neighbours(flat.unflatten(-1, (self.n_maps, -1)).mT) for flat in (vectors, queries)
        )
        pairs = self.class_filters(vectors).index_select(0, episode)
        pairs = _activate(self.first_norm, pairs + self.query_filters(queries)[:, None])
        pairs = _activate(self.second_norm, self.pair_filters(_neighbours(pairs)))
        return self.dense(pairs.flatten(2)).squeeze(-1)


def _neighbours(steps: Tensor) -> Tensor:
    return torch.cat([steps[..., :-1, :], steps[..., 1:, :]], dim=-1)


def _activate(norm: nn.BatchNorm1d, steps: Tensor) -> Tensor:
    return F.relu(norm(steps.flatten(0, -2))).view_as(steps)


class _RelationNetwork(FewShotNetwork):
    def __init__(self, *, loss: str, **shared: Any) -> None:
        super().__init__(**shared)
        check_option("loss", loss, LOSSES)
        self.independent_scores = loss == "mse"
        self.head = RelationModule(self.n_maps, self.n_steps)

    def forward_head(self, features: Tensor) -> Tensor:
        return self._as_logits(super().forward_head(features))

    def forward_episodes(
        self, support: Tensor, labels: Tensor, queries: Tensor, episode: Tensor, ways: int
    ) -> Tensor:
        return self._as_logits(super().forward_episodes(support, labels, queries, episode, ways))

    def loss(self, logits: Tensor, y: Tensor) -> Tensor:
        if not self.independent_scores:
            return super().loss(logits, y)
        scores = logits.float().exp()
        return F.mse_loss(scores, one_hot(y, scores.shape[1]).to(scores.dtype))

    def _as_logits(self, relations: Tensor) -> Tensor:
        return F.logsigmoid(relations) if self.independent_scores else relations


@register("terl")
class TERL(_RelationNetwork):
    """A relation network that filters its support set causally, in recorded order.

    With the `mse` loss the logits are the logarithms of the paper's relation scores. Those are
    independent sigmoids, so a softmax divides each by their sum.

    Args:
        temporal: `conv`, `lstm` or `attention`.
        kernel_size: Taps of the convolution, in trials. 0 leaves a plain relation network.
        kernel_init: Start the convolution as the `identity`, or at `random`.
        pooling: A class vector is the `sum` or the `mean` of its trials. The sum is scaled to
            `shots` trials, so any number of them can calibrate.
        loss: `mse` on the relation scores, as published, or `cross-entropy`.
        embedding: See `FewShotNetwork`, as for the remaining arguments.
    """

    def __init__(
        self,
        *,
        temporal: str = "conv",
        kernel_size: int = 5,
        kernel_init: str = "identity",
        pooling: str = "sum",
        loss: str = "mse",
        embedding: str = "terl-eegnet",
        embedding_args: dict[str, Any] | None = None,
        shots: int = 10,
        min_shots: int = 2,
        centre: bool = False,
        prior: bool = False,
        evidence: int = 0,
        **signal: Any,
    ) -> None:
        super().__init__(
            loss=loss,
            embedding=embedding,
            embedding_args=embedding_args,
            shots=shots,
            min_shots=min_shots,
            centre=centre,
            prior=prior,
            evidence=evidence,
            **signal,
        )
        check_option("pooling", pooling, POOLINGS)
        if evidence and (pooling, loss) != ("mean", "cross-entropy"):
            raise MizooError("evidence needs pooling: mean and loss: cross-entropy.")
        if evidence:  # so that training starts from the trained network's own answers
            nn.init.zeros_(self.head.get_parameter("dense.2.weight"))
        self.gain = shots if pooling == "sum" else 1
        self.temporal = temporal_module(temporal, self.n_features, kernel_size, kernel_init)

    def encode_support(self, support: Tensor) -> Tensor:
        return self.gain * self.temporal(support)


@register("terl-async")
class AsynchronousTERL(_RelationNetwork):
    """TERL for a signal without cues: the temporal module runs over a stream of windows.

    An input holds the current window and the `history` windows before it, each `hop` seconds
    earlier than the next. Carrying the past in the input keeps the network free of state, so it
    decodes, streams and exports like any other.

    Args:
        history: How many earlier windows the temporal module sees.
        hop: Seconds between windows.
        temporal: See `TERL`, as for the remaining arguments.
    """

    def __init__(
        self,
        *,
        history: int = 4,
        hop: float = 0.5,
        temporal: str = "conv",
        loss: str = "mse",
        embedding: str = "terl-eegnet",
        embedding_args: dict[str, Any] | None = None,
        shots: int = 10,
        min_shots: int = 2,
        centre: bool = False,
        prior: bool = False,
        **signal: Any,
    ) -> None:
        check_sizes(0, history=history)
        check_positive(hop=hop)
        stride = samples(hop, signal["sfreq"])
        length = signal["n_times"] - history * stride
        if length < 1:
            raise MizooError(
                f"A history of {history} windows, {hop:g} s apart, does not fit in an input of "
                f"{signal['n_times'] / signal['sfreq']:g} s. Lengthen the window."
            )
        super().__init__(
            loss=loss,
            embedding=embedding,
            embedding_args=embedding_args,
            shots=shots,
            min_shots=min_shots,
            centre=centre,
            prior=prior,
            embedded_times=length,
            **signal,
        )
        self.stride, self.length, self.n_windows = stride, length, history + 1
        self.temporal = temporal_module(temporal, self.n_features, self.n_windows, "identity")

    def forward_features(self, x: Tensor) -> Tensor:
        starts = range(0, self.n_windows * self.stride, self.stride)
        windows = torch.stack([x[..., start : start + self.length] for start in starts], dim=1)
        stream = super().forward_features(windows.flatten(0, 1))
        return self.temporal(stream.unflatten(0, (-1, self.n_windows)))[:, -1]
