import numpy as np
import pytest
import scipy.linalg
import torch

from mizoo import nets
from mizoo.signal.covariance import covariances
from mizoo.signal.csp import csp_filters
from tests.support import CHANNELS, simulate_trials


def fitted(name, x, y, **args):
    shape = {"n_chans": 7, "n_outputs": int(y.max()) + 1, "n_times": x.shape[-1], "sfreq": 128}
    net = nets.create(name, **shape, channels=CHANNELS, **args)
    net.fit(torch.from_numpy(x), torch.from_numpy(y))
    return net


def test_csp_solves_the_generalised_eigenproblem():
    x, y = simulate_trials()
    by_class = torch.stack([covariances(torch.from_numpy(x[y == c])).mean(0) for c in (0, 1)])
    _, vectors = scipy.linalg.eigh(by_class[0], by_class.sum(0))
    np.testing.assert_allclose(
        csp_filters(by_class, 4).abs(), abs(vectors.T[[-1, 0, -2, 1]]), atol=1e-8
    )


def test_tangent_space_matches_pyriemann():
    from pyriemann.estimation import Shrinkage
    from pyriemann.tangentspace import TangentSpace
    from sklearn.linear_model import LogisticRegression
    from sklearn.pipeline import make_pipeline

    x, y = simulate_trials()
    matrices = covariances(torch.from_numpy(x)).numpy()
    peer = make_pipeline(Shrinkage(0.01), TangentSpace(), LogisticRegression()).fit(matrices, y)
    ours = fitted("tangent-space", x, y)(torch.from_numpy(x)).softmax(1).detach()
    np.testing.assert_allclose(ours, peer.predict_proba(matrices), atol=1e-4)


@pytest.mark.parametrize("name", ["csp-lda", "tangent-space"])
@pytest.mark.parametrize("scale", [1, 1e-6])
@pytest.mark.parametrize("damage", ["average reference", "flat channel", "removed component"])
def test_rank_deficient_data_is_learned_in_any_unit(name, scale, damage):
    direction = {
        "average reference": np.ones(7),
        "flat channel": np.eye(7)[0],
        "removed component": np.array([1.0, 2, 0, 0, 0, 1, 3]),
    }[damage]
    projector = np.eye(7) - np.outer(direction, direction) / (direction @ direction)
    x, y = simulate_trials(90, n_classes=3)
    x = (scale * projector @ x).astype(np.float32)
    logits = fitted(name, x[:60], y[:60])(torch.from_numpy(x[60:]))
    assert (logits.argmax(1).numpy() == y[60:]).mean() > 0.9


@pytest.mark.parametrize("name", ["csp-lda", "tangent-space"])
def test_fewer_samples_than_channels_stay_finite(name):
    x, y = simulate_trials(n_times=4)
    assert fitted(name, x, y)(torch.from_numpy(x)).isfinite().all()


def test_the_rule_learns_nothing_from_labels():
    x, y = simulate_trials()
    more_on_c4 = (x[:, 4] ** 2).mean(1) > (x[:, 2] ** 2).mean(1)
    for labels in (y, 1 - y):
        predictions = fitted("lateral-power", x, labels)(torch.from_numpy(x)).argmax(1)
        assert predictions.tolist() == more_on_c4.tolist()
