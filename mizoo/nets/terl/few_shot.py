"""Networks that classify a trial by comparing it with a person's labelled support trials."""

from typing import Any, Self

import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.common.errors import MizooError
from mizoo.nets.base import Ability, Network, samples
from mizoo.nets.eegnet import EEGNetEmbedding
from mizoo.nets.layers.centring import PRIOR_TRIALS, has_signal, running_mean, weighted_mean
from mizoo.nets.layers.checks import check_sizes
from mizoo.nets.layers.evidence import Evidence
from mizoo.nets.registry import register
from mizoo.nets.wrappers.base import Holder

_CALIBRATION_BATCH = 256
_PROJECTED_SHAPE = (16, 4)
_NEARNESS = 0.15  # a class mean of ten trials is mostly noise, so it starts with little say


def one_hot(labels: Tensor, n_classes: int) -> Tensor:
    """As torch's, which makes the host wait for the labels."""
    return labels[..., None] == torch.arange(n_classes, device=labels.device)


@register("terl-eegnet")
class ScaledEEGNet(Network):
    """The EEGNet of TERL and its baselines: lengths follow the rate, and no norm is capped.

    Args:
        f1: Number of temporal filters. There are twice as many feature maps.
        dropout: Share of features dropped after each pool.
    """

    def __init__(self, *, f1: int = 8, dropout: float = 0.25, **signal: Any) -> None:
        super().__init__(**signal)
        p1 = samples(0.032, self.sfreq)
        self.maps = EEGNetEmbedding(
            self.n_chans,
            self.n_times,
            f1=f1,
            k1=samples(0.5, self.sfreq),
            p1=p1,
            k2=samples(0.5, self.sfreq / p1),
            p2=samples(0.256, self.sfreq / p1),
            dropout=dropout,
            max_norm=None,
            momentum=0.1,
            same=True,
        )
        self.feature_shape = (self.maps.n_maps, self.maps.n_steps)
        self.head = nn.Linear(self.maps.n_maps * self.maps.n_steps, self.n_outputs)

    def forward_features(self, x: Tensor) -> Tensor:
        return self.maps(x).flatten(1)


class FewShotNetwork(Holder):
    """An embedding, a summary of the support set for each class, and a comparison.

    The summary of the last support set given to `calibrate` is part of the state, so the
    network maps trials to logits like any other. A subclass sets `head` to a module that maps
    class vectors `(n_episodes, n_classes, n_features)`, queries `(n_queries, n_features)` and
    each query's episode to logits `(n_queries, n_classes)`.

    Args:
        embedding: A registered network, used without its head. Unless it has a `feature_shape`
            of (maps, steps), its features are projected to 16 maps of 4 steps.
        embedding_args: That network's arguments.
        shots: The support trials of each class in training.
        min_shots: The fewest trials of a class that `calibrate` accepts (at most `shots`).
        centre: Subtract the mean of the support's class means from every embedding, which
            removes what is constant about a person. With `evidence`, that mean then follows the
            unlabelled trials, which assumes balanced classes.
        prior: Add a linear classifier of the query to the comparison, which by itself knows
            the classes only through the support. Every episode must then hold all classes.
        evidence: Keep a trained embedding frozen, and read this many components of it: its logits,
            and the main ways in which its features disagree. Its logits are then the prior, and a
            trial's distance from each class vector is added to the comparison.
    """

    inner_args = "embedding_args"
    class_vectors: Tensor
    origin: Tensor
    seen: Tensor

    def __init__(
        self,
        *,
        embedding: str = "terl-eegnet",
        embedding_args: dict[str, Any] | None = None,
        shots: int = 10,
        min_shots: int = 2,
        centre: bool = False,
        prior: bool = False,
        embedded_times: int | None = None,
        evidence: int = 0,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        check_sizes(shots=shots, min_shots=min_shots)
        self.shots, self.min_shots, self.centre = shots, min(min_shots, shots), centre
        shape: dict[str, Any] = signal | {"n_times": embedded_times or self.n_times}
        self.embedding = self.wrap(embedding, embedding_args, shape)
        self.evidence = Evidence(self.embedding, evidence) if evidence else None
        if evidence:
            self.embedding.requires_grad_(False).eval()
            self.any_length = self.embedding.any_length
            self.nearness = nn.Parameter(torch.tensor(_NEARNESS))
            n_inputs = evidence
            native: tuple[int, ...] = (1, evidence)
        else:
            n_inputs = self.embedding.remove_head()
            native = self.embedding.feature_shape
        self.n_maps, self.n_steps = native or _PROJECTED_SHAPE
        self.n_features = self.n_maps * self.n_steps
        self.project = nn.Identity() if native else nn.Linear(n_inputs, self.n_features)
        self.prior = nn.Linear(self.n_features, self.n_outputs) if prior else None
        # Random until calibrated, so that the network can also be trained as a plain classifier.
        self.register_buffer("class_vectors", torch.randn(self.n_outputs, self.n_features))
        self.register_buffer("origin", torch.zeros(self.n_features))
        self.recentres = bool(centre and evidence)
        if self.recentres:
            self.register_buffer("seen", torch.tensor(0))

    def can(self, ability: Ability) -> bool:
        return super().can(ability) and (self.recentres or "adapt" not in ability)

    def adapted(
        self, x: Tensor, baseline: Tensor | None = None, whole: bool = False
    ) -> dict[str, Tensor]:
        if not self.recentres:
            return {}
        present, seen = has_signal(x), 0 * self.seen if whole else self.seen
        mean = weighted_mean(self.forward_features(x), present[:, None].to(x.dtype))
        origin = running_mean(self.origin, seen + PRIOR_TRIALS, mean, present.sum())
        return {"origin": origin, "seen": seen + present.sum()}

    def inner(self) -> dict[str, Network]:
        return {"embedding": self.embedding}

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        if self.evidence is not None:
            self.embedding.eval()
        return self

    def forward_features(self, x: Tensor) -> Tensor:
        if self.evidence is not None:
            return self.evidence(self.embedding, x)
        return self.project(self.embedding.forward_features(x))

    def forward_head(self, features: Tensor) -> Tensor:
        episode = torch.zeros(features.shape[0], dtype=torch.long, device=features.device)
        return self._compare(self.class_vectors[None], features - self.origin, episode)

    def forward_episodes(
        self, support: Tensor, labels: Tensor, queries: Tensor, episode: Tensor, ways: int
    ) -> Tensor:
        """Score embedded queries, each against the support of its own episode.

        Args:
            support: Embeddings `(n_episodes, n_support, n_features)`, in recorded order.
            labels: Their classes `(n_episodes, n_support)`.
            queries: Embeddings `(n_queries, n_features)`.
            episode: The episode of each query.
            ways: The number of classes in an episode.

        Returns:
            Logits `(n_queries, ways)`.
        """
        vectors, origin = self._summarise(support, labels, ways)
        if self.centre:
            queries = queries - origin.index_select(0, episode)
        return self._compare(vectors, queries, episode)

    def encode_support(self, support: Tensor) -> Tensor:
        """Transform each ordered support set before it is averaged by class."""
        return support

    def loss(self, logits: Tensor, y: Tensor) -> Tensor:
        """The training loss of queries with labels `y`."""
        return F.cross_entropy(logits, y)

    @torch.no_grad()
    def calibrate(self, x: Tensor, y: Tensor) -> None:
        """Replace the stored support with normalised trials in recorded order.

        Classes may differ in size, and from `shots`. No weight or running statistic changes.
        """
        self.check_input(x)
        counts = torch.bincount(y, minlength=self.n_outputs).tolist()
        if min(counts) < self.min_shots:
            raise MizooError(
                f"Calibration needs at least {self.min_shots} trials of every class (and works "
                f"best with {self.shots} or more), but the classes have "
                f"{', '.join(map(str, counts))}. Add a recording, or check --events."
            )
        modes = [(module, module.training) for module in self.modules()]
        self.eval()
        try:
            support = torch.cat([self.forward_features(b) for b in x.split(_CALIBRATION_BATCH)])
            vectors, origin = self._summarise(support[None], y[None], self.n_outputs)
        finally:
            for module, training in modes:
                module.training = training
        self.class_vectors.copy_(vectors[0])
        self.origin.copy_(origin[0])
        if self.recentres:
            self.seen.zero_()

    def reset_classifier(self, n_outputs: int) -> None:
        """Forget the support. The comparison does not depend on the classes, so it stays."""
        if self.evidence is not None:
            raise MizooError("This network's evidence belongs to its classes: train a new one.")
        self.class_vectors = torch.randn(n_outputs, self.n_features).to(self.class_vectors)
        if self.prior is not None:
            self.prior = nn.Linear(self.n_features, n_outputs).to(self.class_vectors)
        self.n_outputs = n_outputs

    def _compare(self, vectors: Tensor, queries: Tensor, episode: Tensor) -> Tensor:
        logits = self.head(vectors, queries, episode)
        if self.prior is None and self.evidence is None:
            return logits
        if vectors.shape[1] != self.n_outputs:
            raise MizooError("With `prior`, every episode needs all classes: leave `ways` unset.")
        if self.evidence is not None:
            gaps = vectors.index_select(0, episode) - queries[:, None]
            logits = logits + self.evidence.logits(queries) - self.nearness * gaps.square().sum(-1)
            logits = logits - self.recentres * self.evidence.bias  # the training set's class shares
        return logits if self.prior is None else logits + self.prior(queries)

    def _summarise(self, support: Tensor, labels: Tensor, ways: int) -> tuple[Tensor, Tensor]:
        members = one_hot(labels, ways).mT.to(support.dtype)
        averaging = members / members.sum(-1, keepdim=True)
        origin = torch.zeros_like(support[:, 0])
        if self.centre:
            origin = (averaging @ support).mean(1)
            support = support - origin[:, None]
        return averaging @ self.encode_support(support), origin


class _Distances(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.log_scale = nn.Parameter(torch.tensor(2.0))

    def forward(self, vectors: Tensor, queries: Tensor, episode: Tensor) -> Tensor:
        gaps = vectors.index_select(0, episode) - queries[:, None]
        return -self.log_scale.exp() * gaps.square().mean(-1)


@register("protonet")
class PrototypicalNetwork(FewShotNetwork):
    """Picks the nearest class mean (Snell et al. 2017), with a learned temperature.

    The arguments are those of `FewShotNetwork`.
    """

    def __init__(
        self,
        *,
        embedding: str = "terl-eegnet",
        embedding_args: dict[str, Any] | None = None,
        shots: int = 10,
        min_shots: int = 2,
        centre: bool = False,
        prior: bool = False,
        **signal: Any,
    ) -> None:
        super().__init__(
            embedding=embedding,
            embedding_args=embedding_args,
            shots=shots,
            min_shots=min_shots,
            centre=centre,
            prior=prior,
            **signal,
        )
        self.head = _Distances()
