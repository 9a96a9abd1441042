"""Learning from the labels of trials that are already decided, with no gradient step."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import groupby

import torch
from torch import Tensor

from mizoo.decoder.correction import Correction
from mizoo.decoder.model import Model
from mizoo.nets.layers.linear_head import fit_head, isotropic


@dataclass
class _Example:
    trial: Tensor
    label: int
    features: Tensor
    logits: Tensor


class Feedback:
    """Keeps a Model's correction at the most probable one, given the labelled trials so far.

    The Model as it came is the prior. The fit is a logistic regression on its features.
    """

    def __init__(self, model: Model) -> None:
        self._model, self._prior = model, model.correction
        self._examples: list[_Example] = []
        self.n_taught = self._refreshed_at = 0

    def learn(self, trial: Tensor, label: int, normalize: Callable[[Tensor], Tensor]) -> None:
        """Take one more trial `(1, n_chans, n_times)`; `normalize` makes network input of it."""
        policy = self._model.policy
        same = [index for index, old in enumerate(self._examples) if old.label == label]
        if len(same) == policy.feedback_trials:
            del self._examples[same[0]]
        self._examples.append(_Example(trial, label, torch.empty(0), torch.empty(0)))
        self.n_taught += 1
        # Alignment and the network move on, most of all early, and outdate what was measured.
        stale = self._examples[-1:]
        last = self._refreshed_at
        if self.n_taught >= min(policy.refresh_growth * last, last + policy.feedback_trials):
            stale, self._refreshed_at = self._examples, self.n_taught
        for _, alike in groupby(stale, lambda example: example.trial.shape):
            examples = list(alike)
            self._measure(examples, normalize(torch.cat([each.trial for each in examples])))
        model = self._model
        correction = self._fit(normalize(trial)).at(model.outputs, model.net.n_outputs)
        model.correction = correction.plus(self._prior)

    def _measure(self, examples: list[_Example], x: Tensor) -> None:
        features, logits = self._model.features_and_logits(x)
        if self._prior is not None:
            logits = logits + self._prior(features)
        for example, *found in zip(examples, features, logits[:, self._model.outputs], strict=True):
            example.features, example.logits = found

    def _fit(self, x: Tensor) -> Correction:
        features = torch.stack([example.features for example in self._examples])
        logits = torch.stack([example.logits for example in self._examples])
        labels = torch.tensor([example.label for example in self._examples])
        centre = features.mean(0)
        features = features - centre
        net, device, policy = self._model.net, self._model.device, self._model.policy
        if net.can("calibration_directions"):
            directions = net.calibration_directions(features.to(device), x.to(device)).cpu()
        else:
            directions = isotropic(features, policy.feature_variance)
        # The classes' shares explain part of the labels. They are left out of the correction, so
        # that a frequent class is not favoured for being frequent.
        shares = (torch.bincount(labels, minlength=logits.shape[1]) + 0.5).log()
        weight, bias = fit_head(features, logits + shares, labels, directions, policy.bias_variance)
        return Correction(weight, bias - weight @ centre)
