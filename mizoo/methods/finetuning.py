"""Fine-tuning a pretrained decoder to one person."""

import copy
from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import cross_entropy

from mizoo.data.batches import TrialSet
from mizoo.data.modules.trial import TrialDataModule
from mizoo.decoder.model import in_batches
from mizoo.methods.supervised import Supervised
from mizoo.nets.base import Network
from mizoo.nets.layers.linear_head import fit_head
from mizoo.signal.augment.batch import SignFlip, TimeShift

# The first three were chosen on the earlier runs of OpenBCI, IV 2b and vr; the others by hand.
LABELS_PER_VARIANCE = 80
"""The wider prior lets a typical logit change with a variance of 1 for each this many labels."""
WIDTHS = (0.0, 0.25, 1.0, 4.0)
"""Multiples of that variance. Each counts by how well it predicts trials that it did not learn."""
GROUP_REACH = 2.0
"""How many neighbouring feature groups, such as bands, tend to change together."""
CALIBRATED_RATE = 0.02
"""The share of `lr` for a network that calibrates itself, where steps add little but overfit."""
RHYTHM_HZ = 6.0
"""Signal above this is taken to be a rhythm, whose sign and phase say nothing of the class."""
MOST_SOLVED_TRIALS = 2048
"""The closed forms are cubic in the number of trials."""


class FineTuning(Supervised):
    """Start from calibration, and move further from the pretrained weights as labels grow.

    A network with a calibration of its own takes that first. If it is linear in its features, as
    the general decoders are, its head is then solved under a wider prior, as far as that helps.
    Any other is trained by gradient steps. If it reads a rhythm and the data has no `augment` of
    its own, trials are randomly negated and shifted.

    The arguments are those of `Supervised`, which also loads its checkpoints.
    """

    _calibrates = False
    _features: Tensor | None = None

    def setup(self, stage: str) -> None:
        self._calibrates = bool(self._data and self.recipe and self.net.can("calibrate"))
        self._features = None
        super().setup(stage)
        if stage != "fit" or not (data := self._data):
            return
        if data.recipe.normalize == "euclidean" and len(data.train_set.subjects) == 1:
            self.reference_trials = sum(map(len, data.split.train))  # for online alignment
        if self._calibrates and not self.trainer.ckpt_path:
            self._features = _calibrate(self.net.eval(), data.train_set)
            self.net.train()

    @property
    def _data(self) -> TrialDataModule | None:
        return self.data if isinstance(self.data, TrialDataModule) else None

    def on_train_start(self) -> None:
        """Measure once the features that no step can change."""
        super().on_train_start()
        if not (self._calibrates and self._data and _is_linear(self.net)) or self._data.augment:
            self._features = None
        elif self._features is None or len(self._features) < len(self._data.train_set):
            x = self._data.train_set.x
            self._features = in_batches(lambda b: self.net.forward_features(b.to(self.device)), x)

    def training_step(self, batch: Any, batch_idx: int) -> Tensor:
        if self._features is not None:
            features = self._features[batch.position.to(self._features.device)].to(batch.x)
            return self.classification_loss(self.net.forward_head(features), batch.y)
        x, y, recipe = batch[0], batch[1], self.recipe
        augmented = self.data is not None and self.data.augment
        if recipe and recipe.band and recipe.band[0] >= RHYTHM_HZ and not augmented:
            for augmentation in (SignFlip(), TimeShift(recipe.duration / 2)):
                x, y = augmentation.on_batch(x, y, recipe)
        return self.classification_loss(self(x), y)

    def parameter_groups(self) -> Iterable[Any]:
        if not self._calibrates:
            return super().parameter_groups()
        trained = [parameter for parameter in self.parameters() if parameter.requires_grad]
        return [{"params": trained, "lr": self.lr * CALIBRATED_RATE}]

    def _warm_head(self) -> None:
        if not self._calibrates:  # calibration learns new classes too
            super()._warm_head()


def _is_linear(net: Network) -> bool:
    """Tell whether the network is one linear layer on fixed features, with no wrapper."""
    own = [head for head in net.linear_heads() if head in net.children()]
    return len(own) == 1 and {*net.parameters()} == {*own[0].parameters()}


@torch.no_grad()
def _calibrate(net: Network, trials: TrialSet) -> Tensor | None:
    """Fit in closed form, and give the features if a head was solved on them."""
    count = min(len(trials), MOST_SOLVED_TRIALS)
    x, y, *_ = trials[torch.linspace(0, len(trials) - 1, count).round().long()]
    before = copy.deepcopy(net)
    net.calibrate(x, y)
    if not (_is_linear(net) and net.can("calibration_directions")):
        return None
    features = in_batches(net.forward_features, x)
    # Each class counts equally, so that unbalanced labels leave no bias.
    centred = features - torch.stack([features[y == c].mean(0) for c in y.unique()]).mean(0)
    shares = y.bincount(minlength=net.n_outputs).log()
    wider = wider_directions(centred, net.feature_groups)
    narrow = before.calibration_directions(centred, x)
    weights = _held_out_likelihoods(
        centred, before.forward_head(centred) + shares, y, narrow, wider
    )
    logits = net.forward_head(centred) + shares
    for width, weight in zip(WIDTHS, weights.softmax(0), strict=True):
        net.linear_heads()[0].weight += weight * fit_head(centred, logits, y, width * wider)[0]
    return features


def _held_out_likelihoods(
    features: Tensor, logits: Tensor, y: Tensor, narrow: Tensor, wider: Tensor
) -> Tensor:
    """Calibrate and widen without each third of the trials in time, and score that third."""
    total = torch.zeros(len(WIDTHS))
    for third in range(3):
        held = torch.arange(len(y)) * 3 // len(y) == third
        own, labels = features[~held], y[~held]
        first = fit_head(own, logits[~held], labels, narrow[~held])[0]
        calibrated = logits[~held] + own @ first.T
        for place, width in enumerate(WIDTHS):
            change = first + fit_head(own, calibrated, labels, width * wider[~held])[0]
            found = logits[held] + features[held] @ change.T
            total[place] -= cross_entropy(found, y[held], reduction="sum")
    return total


def wider_directions(features: Tensor, n_groups: int) -> Tensor:
    """Multiply centred features by a prior covariance that gives each group its own weights.

    Groups count alike whatever their scale, neighbours are correlated, and the variance grows
    with the number of trials.
    """
    groups = features.unflatten(1, (n_groups, -1))
    power = groups.square().mean((0, 2))
    scale = torch.where(power > 1e-12 * power.max(), power.rsqrt(), 0.0)
    places = torch.arange(n_groups) / GROUP_REACH
    covariance = (-(places[:, None] - places).square() / 2).exp() * scale[:, None] * scale
    directions = (covariance @ groups).flatten(1)
    typical = (directions * features).sum(1).mean().clamp_min(1e-24)
    return directions * len(features) / (LABELS_PER_VARIANCE * typical)
