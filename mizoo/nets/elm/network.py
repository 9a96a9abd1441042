"""SE-IRWOS-ELM (Zhang et al. 2023): a closed-form classifier that learns from unlabelled trials."""

import math
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import one_hot

from mizoo.common.errors import MizooError, check_option
from mizoo.nets.base import Network
from mizoo.nets.elm.classifiers import ExtremeLearningMachine, Float64Module, NearestCentre
from mizoo.nets.elm.features import Embedding, LogVariance
from mizoo.nets.registry import register
from mizoo.signal.augment.smote_enn import smote_enn

INITIAL_SMOTE_RATIO, ONLINE_SMOTE_RATIO = 2.0, 1.0
UNREGULARISED_NODES = 20
MIN_SPREAD = 1e-9  # a feature that varies less is constant, and is left unscaled


class Update(NamedTuple):
    """What one fit or update did. The network itself keeps none of it.

    Attributes:
        given: The label given to each trial, by the caller or the network; -1 if rejected.
        rows: The scaled features that were learned from, after SMOTE-ENN.
        labels: The label of each row.
        synthetic: Which rows SMOTE made.
    """

    given: Tensor
    rows: Tensor
    labels: Tensor
    synthetic: Tensor


@register("elm")
class SemiSupervisedELM(Network, Float64Module):
    """CSP features, an extreme learning machine, and a nearest-centre classifier that vets it.

    The defaults are the full scheme; `configs/elm/` switches parts off for the other variants.

    Args:
        n_hidden: Random sigmoid nodes. None takes half the initial trials, at most 20, which
            suits a fit without a ridge.
        c: The inverse ridge strength, or None for no ridge.
        weights: A row weighs 1 over its class's count in its own `chunk`, 1 over the
            `cumulative` count, or (`none`) 1.
        pseudo_labels: Learn the trials on which both classifiers `agree`, every trial under the
            deciding classifier's `own` label, or `none`.
        classifier: Decide by the `elm`, or by `distance` to the class centres.
        smote_enn: Augment the initial trials, and balance and clean each chunk.
        recentre: Let the feature mean follow the stream, by this share per trial. It assumes
            that classes stay about as frequent as they were. 0 keeps the scaler frozen.
        chunk_size: Trials that `adapt` gathers for one update.
        n_filters: CSP filters, at most one a channel; with more than two classes, for each class.
        shrinkage: Of the class covariances behind CSP.
        backbone: The name of a network whose frozen embedding replaces CSP. Its weights go in
            `features.net`; `OnlineELM(pretrained=...)` sees to all of that.
        backbone_args: That network's arguments.
        evidence: Read only this many components of the backbone: its logits, and the main ways
            in which its features disagree. With 0, all its features are read.
        prior_trials: Calibration on n trials weighs n / (n + prior_trials) of the initial fit.
        seed: Of the hidden layer and SMOTE. None draws one from torch's global generator.
    """

    head: ExtremeLearningMachine
    mean: Tensor
    spread: Tensor
    pending: Tensor
    n_pending: Tensor
    n_updates: Tensor
    seed: Tensor

    def __init__(
        self,
        *,
        n_hidden: int | None = 100,
        c: float | None = 1.0,
        weights: str = "chunk",
        pseudo_labels: str = "agree",
        classifier: str = "elm",
        smote_enn: bool = True,
        recentre: float = 0.0,
        chunk_size: int = 10,
        n_filters: int = 8,
        shrinkage: float = 0.1,
        backbone: str | None = None,
        backbone_args: dict[str, Any] | None = None,
        seed: int | None = None,
        evidence: int = 0,
        prior_trials: int = 0,
        **signal: Any,
    ) -> None:
        super().__init__(**signal)
        check_option("weights", weights, ("chunk", "cumulative", "none"))
        check_option("pseudo_labels", pseudo_labels, ("agree", "own", "none"))
        check_option("classifier", classifier, ("elm", "distance"))
        nodes = UNREGULARISED_NODES if n_hidden is None else n_hidden
        _check_whole(1, n_hidden=nodes, chunk_size=chunk_size, n_filters=n_filters)
        _check_whole(0, seed=0 if seed is None else seed, prior_trials=prior_trials)
        if c is not None and not (isinstance(c, int | float) and 0 < c < math.inf):
            raise MizooError(f"c must be a positive number, or null for no ridge, not {c!r}.")
        if not (isinstance(recentre, int | float) and 0 <= recentre < 1):
            raise MizooError(f"recentre must be at least 0 and below 1, not {recentre!r}.")
        self.prior_trials = prior_trials
        self.c, self.weights, self.pseudo_labels = c, weights, pseudo_labels
        self.classifier, self.smote_enn, self.recentre = classifier, smote_enn, recentre
        self.chunk_size, self._sized_by_fit = chunk_size, n_hidden is None

        self.features = (
            LogVariance(self.n_chans, self.n_outputs, n_filters, shrinkage)
            if backbone is None
            else Embedding(backbone, backbone_args or {}, signal, evidence)
        )
        if isinstance(self.features, Embedding):
            self.any_length = self.features.net.any_length
        elif evidence:
            raise MizooError("evidence reads a trained network: add --model.pretrained DECODER.")
        n_features = self.features.n_features
        seed = int(torch.randint(2**31, (), device="cpu")) if seed is None else seed % 2**31
        self.head = ExtremeLearningMachine(n_features, nodes, self.n_outputs, c, seed)
        self.distance = NearestCentre(n_features, self.n_outputs)
        self.register_zeros("mean", n_features)
        self.register_zeros("spread", n_features)
        self.register_zeros("pending", chunk_size, n_features)
        for name, value in {"n_pending": 0, "n_updates": 0, "seed": seed}.items():
            self.register_buffer(name, torch.tensor(value))

    @property
    def fitted(self) -> bool:
        return bool(self.n_updates)

    def forward_features(self, x: Tensor) -> Tensor:
        if not torch.compiler.is_exporting():
            self._check_fitted()
        return self.scale(self.features(x))

    def forward_head(self, features: Tensor) -> Tensor:
        """Return logits. They rank the classes, but their softmax is not calibrated."""
        if self.classifier == "distance":
            return self.distance(features).float()
        # With this factor, the softmax equals the least-squares scores where they are nearly tied.
        return (self.n_outputs * self.head(features)).float()

    @torch.no_grad()
    def predict(self, x: Tensor) -> Tensor:
        """Return a class index for each trial, and change nothing."""
        return self(x).argmax(dim=1)

    @torch.no_grad()
    def fit(self, x: Tensor, y: Tensor, groups: Tensor | None = None) -> Update:
        """Start afresh from labelled trials: fit CSP, the scaler and both classifiers."""
        self._check_trials(x, y)
        if len(y.unique()) < self.n_outputs:
            raise MizooError(
                f"The ELM's {len(y)} labelled trials hold {len(y.unique())} of the "
                f"{self.n_outputs} classes. Label at least one trial of each."
            )
        if self._sized_by_fit:
            self._resize(min(UNREGULARISED_NODES, max(1, len(x) // 2)))
        self.features.fit(x, y)
        raw = self.features(x)
        spread = raw.std(dim=0, correction=0)
        self.mean, self.spread = raw.mean(dim=0), torch.where(spread > MIN_SPREAD, spread, 1.0)
        self.n_updates.zero_()
        self.n_pending.zero_()
        update = self._resample(self.scale(raw), y, INITIAL_SMOTE_RATIO)
        targets = one_hot(update.labels, self.n_outputs).double()
        self.distance.fit(update.rows, targets)
        weights = self._row_weights(targets, self.weights)
        self.head.readout.fit(self.head.hidden(update.rows), targets, weights)
        self.n_updates += 1
        return update

    @torch.no_grad()
    def partial_fit(self, x: Tensor, y: Tensor | None = None) -> Update:
        """Learn from one chunk of trials: under the labels `y`, or else under pseudo-labels."""
        self._check_fitted()
        self._check_trials(x, y)
        return self._learn(self.features(x), y, self.weights)

    @torch.no_grad()
    def calibrate(self, x: Tensor, y: Tensor) -> Update:
        """Learn a person from labelled trials, which weigh at most as the initial fit's did."""
        if not self.fitted:
            return self.fit(x, y)
        self._check_trials(x, y)
        weighting = "none" if self.weights == "none" else "chunk"
        return self._learn(self.features(x), y, weighting, len(x) / (len(x) + self.prior_trials))

    @torch.no_grad()
    def adapt(self, x: Tensor) -> None:
        """Queue unlabelled trials, and learn from each chunk as it fills."""
        self._check_fitted()
        self._check_trials(x)
        for row in self.features(x):
            self.pending[self.n_pending] = row
            self.n_pending += 1
            if self.n_pending == self.chunk_size:
                self._learn(self.pending, None, self.weights)
                self.n_pending.zero_()

    def fitted_args(self) -> dict[str, Any]:
        nested = self.features.fitted_args() if isinstance(self.features, Embedding) else {}
        return nested | {"n_hidden": len(self.head.bias)}

    def reset_classifier(self, n_outputs: int) -> None:
        """Forget both classifiers, and keep the embedding, for other classes."""
        if not isinstance(self.features, Embedding) or self.features.evidence:
            raise MizooError("This ELM's features belong to its classes: fit a new one instead.")
        self.features.net.reset_classifier(n_outputs)
        self.n_outputs = n_outputs
        self._resize(len(self.head.bias))
        self.distance = NearestCentre(len(self.mean), n_outputs).to(self.mean.device)
        self.n_updates.zero_()

    def scale(self, raw: Tensor) -> Tensor:
        """Z-score the output of `features`."""
        return (raw - self.mean) / self.spread

    def _learn(self, raw: Tensor, y: Tensor | None, weighting: str, share: float = 1.0) -> Update:
        if self.recentre and len(raw):
            self.mean = self.mean.lerp(raw.mean(dim=0), 1 - (1 - self.recentre) ** len(raw))
        rows = self.scale(raw)
        update = self._resample(rows, self._guess(rows) if y is None else y, ONLINE_SMOTE_RATIO)
        if len(update.rows):
            targets = one_hot(update.labels, self.n_outputs).double()
            self.distance.update(update.rows, targets)
            if self.classifier == "elm" or self.pseudo_labels == "agree":
                weights = share * self._row_weights(targets, weighting)
                self.head.readout.update(self.head.hidden(update.rows), targets, weights)
            self.n_updates += 1
        return update

    def _guess(self, rows: Tensor) -> Tensor:
        if self.pseudo_labels == "none":
            return torch.full((len(rows),), -1, device=rows.device)
        if self.pseudo_labels == "own":
            return self.forward_head(rows).argmax(dim=1)
        by_elm, by_distance = self.head(rows).argmax(dim=1), self.distance(rows).argmax(dim=1)
        return torch.where(by_elm == by_distance, by_elm, -1)

    def _resample(self, rows: Tensor, given: Tensor, ratio: float) -> Update:
        rows, labels = rows[given >= 0], given[given >= 0]
        if not self.smote_enn or not len(rows):
            return Update(given, rows, labels, torch.zeros_like(labels, dtype=torch.bool))
        # Seeding by the update's number puts the generator's whole state in the state_dict.
        rng = np.random.RandomState(np.random.PCG64([int(self.seed), int(self.n_updates)]))
        arrays = smote_enn(rows.cpu().numpy(), labels.cpu().numpy(), ratio, rng)
        return Update(given, *(torch.as_tensor(array, device=rows.device) for array in arrays))

    def _row_weights(self, targets: Tensor, weighting: str) -> Tensor:
        """Call this after updating the centres, whose counts then include these rows."""
        if weighting == "none":
            return targets.new_ones(len(targets))
        return 1 / (
            targets @ (targets.sum(dim=0) if weighting == "chunk" else self.distance.counts)
        )

    def _resize(self, n_hidden: int) -> None:
        resized = ExtremeLearningMachine(
            len(self.mean), n_hidden, self.n_outputs, self.c, int(self.seed)
        )
        self.head = resized.to(self.mean.device)

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        if self._sized_by_fit and f"{prefix}head.bias" in state:
            self._resize(min(UNREGULARISED_NODES, len(state[f"{prefix}head.bias"])))
        super()._load_from_state_dict(state, prefix, *rest)

    def _check_fitted(self) -> None:
        if not self.fitted:
            raise MizooError("The ELM has seen no labelled trial yet: call fit first.")

    def _check_trials(self, x: Tensor, y: Tensor | None = None) -> None:
        self.check_input(x)
        if not x.isfinite().all():
            raise MizooError("The trials hold NaN or infinite samples, which the ELM cannot learn.")
        if y is not None and (y.shape != (len(x),) or ((y < 0) | (y >= self.n_outputs)).any()):
            raise MizooError(
                f"Expected {len(x)} labels from 0 to {self.n_outputs - 1}, not {y.tolist()!s:.80}."
            )


def _check_whole(least: int, **values: object) -> None:
    for name, value in values.items():
        if isinstance(value, bool) or not isinstance(value, int) or value < least:
            raise MizooError(f"{name} must be a whole number from {least} up, not {value!r}.")
