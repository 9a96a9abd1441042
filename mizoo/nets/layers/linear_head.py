"""Update a linear head by labelled trials, with no gradient step."""

import torch
from torch import Tensor
from torch.nn.functional import one_hot

CONVERGED = 30
"""Steps after which `fit_head` has in effect reached its optimum."""


def fit_head(
    features: Tensor,
    logits: Tensor,
    y: Tensor,
    directions: Tensor,
    bias_variance: float = 0.0,
    steps: int = CONVERGED,
) -> tuple[Tensor, Tensor]:
    """Give the most probable change of a head's weight and bias, under a Gaussian prior.

    This is a logistic regression in its dual form. Each Newton step uses Böhning's bound on the
    curvature, so none can overshoot, and the first alone is a ridge regression.

    Args:
        features: `(trials, n_features)`, centred so that a change of weights brings no bias.
        logits: What the head gives now. Add the log of the classes' shares, and a frequent class
            is not favoured for being frequent.
        y: The labels.
        directions: The features times the prior covariance of the change of weights.
        bias_variance: The prior variance of the change of bias.
        steps: Newton steps.
    """
    kernel = (features @ directions.T).double() + bias_variance
    step = torch.linalg.inv(torch.eye(len(kernel)).to(kernel) + kernel / 2)
    dual, targets = torch.zeros_like(logits, dtype=torch.float64), one_hot(y, logits.shape[1])
    for _ in range(steps):
        dual += step @ (targets - (logits + kernel @ dual).softmax(1) - dual)
    dual = dual.to(directions.dtype)
    return dual.T @ directions, bias_variance * dual.sum(0)


def isotropic(features: Tensor, variance: float) -> Tensor:
    """Give the `directions` of a prior that favours none, with a typical logit's `variance`."""
    return features * variance / features.square().sum(1).mean().clamp_min(1e-24)
