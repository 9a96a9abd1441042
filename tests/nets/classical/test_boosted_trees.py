import numpy as np
import pytest
import torch
from sklearn.decomposition import PCA

from mizoo import nets

xgboost = pytest.importorskip("xgboost")

SHAPE = {"n_chans": 2, "n_times": 6, "sfreq": 10, "trees": 15}


def problem(n_classes):
    # Rounded samples fall exactly on thresholds, where < and <= differ.
    x = torch.randn(240, 2, 6, generator=torch.Generator().manual_seed(0)).round(decimals=1)
    y = torch.arange(240) % n_classes
    x[:, 0, 0] += 2 * y
    return x[:160], y[:160], x[160:]


def reference(rows, y, new_rows):
    base = 0.5 if y.max() == 1 else 0
    model = xgboost.XGBClassifier(
        n_estimators=15, max_depth=4, learning_rate=0.1, base_score=base, n_jobs=1
    )
    return model.fit(rows, y).predict_proba(new_rows)


@pytest.mark.parametrize("n_classes", [2, 3])
def test_tensor_trees_equal_xgboost(n_classes):
    x, y, new = problem(n_classes)
    net = nets.create("xgboost", n_outputs=n_classes, **SHAPE)
    net.fit(x, y)
    expected = reference(x.flatten(1).numpy(), y.numpy(), new.flatten(1).numpy())
    np.testing.assert_allclose(net(new).softmax(1), expected, atol=1e-5)


def test_pca_trees_equal_the_library_pipeline_and_reload():
    x, y, new = problem(2)
    net = nets.create("pca-xgboost", n_outputs=2, variance=0.8, **SHAPE)
    net.fit(x, y)
    pca = PCA(0.8).fit(x.flatten(1).numpy())
    rows, new_rows = (pca.transform(part.flatten(1).numpy()) for part in (x, new))
    assert net.fitted_args() == {"n_components": pca.n_components_}
    np.testing.assert_allclose(net(new).softmax(1), reference(rows, y.numpy(), new_rows), atol=1e-5)
    unfitted = nets.create("pca-xgboost", n_outputs=2, **SHAPE)
    unfitted.load_state_dict(net.state_dict())
    assert torch.equal(unfitted(new), net(new))


@pytest.mark.parametrize("name", ["xgboost", "pca-xgboost"])
@pytest.mark.parametrize("shape", [(64, 480), (3, 1000)])
def test_fits_full_size_trials(name, shape):
    y = torch.arange(12) % 2
    x = torch.randn(12, *shape) + 10 * y[:, None, None]
    net = nets.create(name, n_chans=shape[0], n_times=shape[1], n_outputs=2, sfreq=160, trees=2)
    net.fit(x, y)
    assert torch.equal(net(x).argmax(1), y)
