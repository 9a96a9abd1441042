import numpy as np
import pytest
import torch
from sklearn.linear_model import Ridge

from mizoo.nets.elm.classifiers import ExtremeLearningMachine, NearestCentre, RecursiveRidge


def problem(n_rows, n_hidden, seed=0):
    generator = torch.Generator().manual_seed(seed)
    features = torch.randn(n_rows, 8, generator=generator).double()
    hidden = ExtremeLearningMachine(8, n_hidden, 3, 1.0, seed).hidden(features)
    targets = torch.eye(3).double()[torch.randint(3, (n_rows,), generator=generator)]
    return hidden, targets, torch.rand(n_rows, generator=generator).double() / 5 + 0.01


def recursive(rows, n_initial, chunk, c):
    ridge = RecursiveRidge(rows[0].shape[1], 3, c)
    ridge.fit(*(part[:n_initial] for part in rows))
    for first in range(n_initial, len(rows[0]), chunk):
        ridge.update(*(part[first : first + chunk] for part in rows))
    return ridge


def test_worked_case():
    ridge = RecursiveRidge(2, 2, c=1.0)
    classes = torch.eye(2).double()
    hidden = torch.tensor([[1, 0], [0, 1], [1, 1]]).double()
    ridge.fit(hidden, classes[[0, 1, 1]], torch.tensor([1, 0.5, 0.5]).double())
    np.testing.assert_allclose(ridge.beta * 19, [[8, 2], [-2, 9]])
    ridge.update(torch.tensor([[2, 1]]).double(), classes[[0]], torch.ones(1).double())
    np.testing.assert_allclose(ridge.beta * 53, [[26, -4], [-4, 21]])


@pytest.mark.parametrize("c", [0.01, 1, 100])
@pytest.mark.parametrize("chunk", [1, 7])
@pytest.mark.parametrize(("n_initial", "n_hidden"), [(30, 100), (110, 20), (30, 30)])
def test_both_closed_forms_and_the_recursion_equal_scikit_learn(n_initial, n_hidden, chunk, c):
    for n_rows in (n_initial, n_initial + 60):
        rows = problem(n_rows, n_hidden)
        ridge = recursive(rows, n_initial, chunk, c)
        batch = Ridge(alpha=1 / c, fit_intercept=False).fit(*(part.numpy() for part in rows))
        np.testing.assert_allclose(ridge.beta, batch.coef_.T, atol=1e-8, rtol=0)
    np.testing.assert_allclose(ridge.gram, ridge.gram.T, atol=1e-12)
    assert torch.linalg.eigvalsh(ridge.gram).min() > -1e-10


def test_without_a_ridge_the_recursion_equals_the_pseudo_inverse():
    hidden, targets, _ = problem(100, 15)
    ridge = recursive((hidden, targets, torch.ones(100).double()), 30, 10, None)
    np.testing.assert_allclose(
        ridge.beta, np.linalg.pinv(hidden.numpy()) @ targets.numpy(), atol=1e-8
    )


def test_without_a_ridge_fewer_rows_than_nodes_are_still_fitted():
    hidden, targets, _ = problem(10, 40)
    ridge = recursive((hidden, targets, torch.ones(10).double()), 6, 2, None)
    np.testing.assert_allclose(ridge(hidden), targets, atol=1e-6)


def test_centres_are_the_means_of_all_rows_absorbed():
    rows = torch.randn(40, 5, generator=torch.Generator().manual_seed(0)).double()
    labels = torch.tensor([0, 1] * 15 + [1] * 10)
    targets = torch.eye(2).double()[labels]
    classifier = NearestCentre(5, 2)
    classifier.fit(rows[:10], targets[:10])
    for first in (10, 20, 30):
        classifier.update(rows[first : first + 10], targets[first : first + 10])
    means = torch.stack([rows[labels == label].mean(0) for label in (0, 1)])
    torch.testing.assert_close(classifier.centres, means)
    assert classifier(rows).argmax(1).equal(torch.cdist(rows, means).argmin(1))
