"""Episodic training, after which a new person needs a few labelled trials and no gradient step."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional as F

from mizoo.common.errors import MizooError, check_option
from mizoo.data.batches import TrialSet
from mizoo.data.modules.episodic import EpisodeBatch, EpisodicDataModule
from mizoo.data.modules.trial import TrialDataModule
from mizoo.decoder.decoder import Decoder
from mizoo.methods.supervised import Supervised
from mizoo.nets.base import Network
from mizoo.nets.terl.few_shot import FewShotNetwork
from mizoo.signal.recipe import Recipe

FALLBACKS = ("subject", "everyone")
_MOST_FALLBACK_SHOTS = 256  # bounds the cost of renewing the support each epoch; set by hand


class FewShot(Supervised):
    """Train TERL or a prototypical network on the episodes of an `EpisodicDataModule`.

    Validation scores episodes of the held-out people. Testing and prediction use the stored
    source support, as the Decoder does until it is calibrated. A `pretrained` network of another
    kind becomes the embedding.

    Args:
        net: `terl`, `terl-async`, `protonet`, or any other registered `FewShotNetwork`.
        fallback: Whose training trials the Decoder stores as its support: K a class of one
            `subject`, drawn at random, or up to 256 a class from `everyone`.
        auxiliary_weight: Weight of a linear classifier's cross-entropy on the embeddings. It gets
            a relation network off the plateau at chance, and is no part of the Decoder.
    """

    net: FewShotNetwork
    auxiliary: nn.Linear

    def __init__(
        self,
        net: str = "terl",
        fallback: str = "subject",
        auxiliary_weight: float = 0.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(net=net, **kwargs)
        check_option("fallback", fallback, FALLBACKS)
        if self.label_smoothing or self.has_own_criterion:
            raise MizooError(
                "FewShot uses its network's own loss, on balanced episodes: leave "
                "label_smoothing, criterion and class_weights out."
            )
        if not 0 <= auxiliary_weight < math.inf:
            raise MizooError(f"auxiliary_weight must be 0 or more, and is {auxiliary_weight}.")
        self.fallback, self.auxiliary_weight = fallback, auxiliary_weight

    def build_net(self, recipe: Recipe, base: Decoder | None) -> Network:
        if base is not None and not isinstance(base.net, FewShotNetwork):
            return self._around(base, recipe)
        net = super().build_net(recipe, base)
        if not isinstance(net, FewShotNetwork):
            raise MizooError(
                f"{self.net_name} cannot learn from episodes by itself. Make it the embedding: "
                f"--model.net terl --model.net_args '{{embedding: {self.net_asked}}}'"
            )
        if base is None and isinstance(self.data, EpisodicDataModule):
            self.net_args.setdefault("shots", self.data.shots)
            return super().build_net(recipe, base)
        return net

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if (
            stage == "fit"
            and self.net.evidence is not None
            and isinstance(self.data, TrialDataModule)
        ):
            self.net.evidence.fit(self.net.embedding, self.data.train_set.x)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        if not isinstance(batch, EpisodeBatch):
            raise MizooError("FewShot trains on episodes: use mizoo.data.EpisodicDataModule.")
        # Episodes share trials, so the number of those differs from step to step.
        logits, loss = self.run(self._logits_and_loss, batch._replace(step=0), varying=True)
        self.score("train", logits, batch.query_y)
        return loss

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        if isinstance(batch, EpisodeBatch):
            features = self.net.forward_features(batch.x)
            self.score("val", self._episode_logits(features, batch), batch.query_y)
        else:
            super().validation_step(batch, batch_idx)

    def score(self, stage: str, logits: Tensor, labels: Tensor) -> None:
        absent = self.net.n_outputs - logits.shape[1]  # episodes may have fewer ways than classes
        super().score(stage, F.pad(logits, (0, absent), value=-torch.inf), labels)

    # The stored support is made of embeddings, so it is renewed wherever the weights are used.

    def on_validation_start(self) -> None:
        self._store_source_support()

    def on_train_epoch_end(self) -> None:
        super().on_train_epoch_end()
        self._store_source_support()

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        super().on_save_checkpoint(checkpoint)
        if self._store_source_support():
            checkpoint["state_dict"].update(self.net.state_dict(prefix="net."))

    def _around(self, base: Decoder, recipe: Recipe) -> FewShotNetwork:
        """Make a pretrained network of another kind the embedding."""
        settings = base.net_args | base.net.fitted_args()
        self.net_args |= {"embedding": base.net_name, "embedding_args": settings}
        net = self.build_net(recipe, None)
        assert isinstance(net, FewShotNetwork)
        weights = base.net.state_dict()  # the embedding may have lost its head
        net.embedding.load_state_dict({key: weights[key] for key in net.embedding.state_dict()})
        return net

    def _adopt(self, recipe: Recipe) -> None:
        super()._adopt(recipe)
        if self.hparams.get("auxiliary_weight"):
            self.auxiliary = nn.Linear(self.net.n_features, len(recipe.classes))

    def _logits_and_loss(self, batch: EpisodeBatch) -> tuple[Tensor, Tensor]:
        features = self.net.forward_features(batch.x)
        logits = self._episode_logits(features, batch)
        loss = self.net.loss(logits, batch.query_y)
        if self.auxiliary_weight:
            loss = loss + self.auxiliary_weight * F.cross_entropy(self.auxiliary(features), batch.y)
        return logits, loss

    def _episode_logits(self, features: Tensor, batch: EpisodeBatch) -> Tensor:
        support = features.index_select(0, batch.support.flatten()).unflatten(
            0, batch.support.shape
        )
        queries = features.index_select(0, batch.query)
        return self.net.forward_episodes(
            support, batch.support_y, queries, batch.episode, batch.ways
        )

    def _store_source_support(self) -> bool:
        if not isinstance(self.data, TrialDataModule) or self.trainer.state.fn != "fit":
            return False
        trials = self.data.train_set
        batch = trials[self._fallback_rows(trials, np.random.default_rng(self.data.seed))]
        self.net.calibrate(batch.x.to(self.net.origin), batch.y.to(self.device))
        return True

    def _fallback_rows(self, trials: TrialSet, rng: np.random.Generator) -> np.ndarray:
        labels, subjects = trials.y.numpy(), trials.subject.numpy()
        eligible, shots = np.ones(len(labels), dtype=bool), _MOST_FALLBACK_SHOTS
        if self.fallback == "subject":
            counts = np.zeros((len(trials.subjects), self.net.n_outputs), dtype=int)
            np.add.at(counts, (subjects, labels), 1)
            shots = self.net.shots
            if len(complete := np.flatnonzero(counts.min(axis=1) >= shots)):
                eligible = subjects == rng.choice(complete)
        by_class = [np.flatnonzero(eligible & (labels == c)) for c in range(self.net.n_outputs)]
        return np.sort(np.concatenate([rng.permutation(rows)[:shots] for rows in by_class]))
