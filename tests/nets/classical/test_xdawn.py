import numpy as np
import pytest
import torch
from pyriemann.spatialfilters import Xdawn
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC

from mizoo import nets


def evoked(n=90, n_chans=5, n_times=16, n_classes=2):
    generator = torch.Generator().manual_seed(0)
    y = torch.arange(n) % n_classes
    responses = torch.randn(n_classes, n_chans, n_times, generator=generator)
    x = torch.randn(n, n_chans, n_times, generator=generator) + responses[y]
    return x - x.mean(-1, keepdim=True), y


def fitted(x, y, **args):
    shape = {"n_chans": x.shape[1], "n_times": x.shape[2], "n_outputs": int(y.max()) + 1}
    net = nets.create("xdawn-svm", sfreq=100, **shape, **args)
    net.fit(x, y)
    return net


@pytest.mark.parametrize("n_classes", [2, 3])
def test_margins_equal_the_pyriemann_pipeline(n_classes):
    x, y = evoked(n_classes=n_classes)
    flatten = FunctionTransformer(lambda rows: rows.reshape(len(rows), -1))
    pipeline = make_pipeline(Xdawn(2), flatten, StandardScaler(), LinearSVC(C=0.01, dual=False))
    pipeline.fit(x[:60].double().numpy(), y[:60].numpy())
    logits = fitted(x[:60], y[:60], n_filters=2, cost=0.01)(x[60:])
    margins = logits[:, 1] - logits[:, 0] if n_classes == 2 else logits
    np.testing.assert_allclose(margins, pipeline.decision_function(x[60:].numpy()), atol=5e-3)


@pytest.mark.parametrize("unit", [1.0, 1e-6])
def test_average_reference_uses_only_the_rank(unit):
    x, y = evoked()
    x = unit * (x - x.mean(1, keepdim=True))
    net = fitted(x[:60], y[:60], n_filters=10)
    assert net.filters.any(1).sum() == 2 * 4
    assert torch.equal(net(x[60:]).argmax(1), y[60:])


@pytest.mark.parametrize("shape", [(64, 480), (3, 1000)])
def test_fits_full_size_trials(shape):
    x, y = evoked(8, *shape)
    assert torch.equal(fitted(x, y)(x).argmax(1), y)
