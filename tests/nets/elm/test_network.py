import copy

import numpy as np
import pytest
import scipy.linalg
import torch
from sklearn.linear_model import Ridge

from mizoo import nets
from mizoo.common.errors import MizooError


def trials(n, n_chans=4, n_classes=2, effect=1.6, seed=0):
    x = torch.randn(n, n_chans, 32, generator=torch.Generator().manual_seed(seed))
    y = torch.arange(n) % n_classes
    x[torch.arange(n), y] *= effect
    return x, y


def elm(n_chans=4, n_outputs=2, **args):
    shape = {"n_chans": n_chans, "n_outputs": n_outputs, "n_times": 32, "sfreq": 32}
    return nets.create("elm", **shape, **{"seed": 0} | args)


def fitted(**args):
    net = elm(**args)
    net.fit(*trials(30))
    return net


def state(net):
    return copy.deepcopy(net.state_dict())


def changed(before, net):
    return {name for name, value in net.state_dict().items() if not value.equal(before[name])}


def accuracy(net, x, y):
    return (net.predict(x) == y).float().mean().item()


@pytest.mark.parametrize(
    "args",
    [
        {},
        {"classifier": "distance", "pseudo_labels": "own"},
        {"n_hidden": None, "c": None, "weights": "none", "pseudo_labels": "own"},
    ],
)
@pytest.mark.parametrize("n_classes", [2, 3])
def test_it_learns_and_stays_accurate_on_a_stream(args, n_classes):
    net = elm(n_outputs=n_classes, **args)
    net.fit(*trials(36, n_classes=n_classes, effect=2))
    net.adapt(trials(60, n_classes=n_classes, effect=2, seed=1)[0])
    assert net.n_updates == 7
    assert accuracy(net, *trials(200, n_classes=n_classes, effect=2, seed=2)) > 0.9


def test_features_equal_textbook_csp():
    x, y = trials(30, n_chans=12)
    net = elm(12)
    net.fit(x, y)
    signals = x.double().numpy()
    each = np.stack([trial @ trial.T / (trial**2).sum() for trial in signals])
    first, second = (0.9 * each[y == c].mean(0) + 0.1 * np.eye(12) / 12 for c in (0, 1))
    filters = scipy.linalg.eigh(first, first + second)[1][:, [11, 0, 10, 1, 9, 2, 8, 3]]
    expected = np.log((filters.T @ signals).var(axis=-1))
    expected = (expected - expected.mean(0)) / expected.std(0)
    np.testing.assert_allclose(net.forward_features(x), expected, atol=1e-8)


@pytest.mark.parametrize(("n_chans", "n_features"), [(3, 3), (64, 8)])
@pytest.mark.parametrize("shrinkage", [0.0, 0.1])
def test_features_are_finite_on_rank_deficient_data_in_any_unit(n_chans, n_features, shrinkage):
    x, y = trials(20, n_chans)
    x[:, -1] = 0
    x[:, :-1] -= x[:, :-1].mean(1, keepdim=True)
    for scale in (1.0, 1e-6):
        net = elm(n_chans, shrinkage=shrinkage)
        net.fit(x * scale, y)
        assert net.forward_features(x * scale).shape == (20, n_features)
        assert net(x * scale).isfinite().all()


@pytest.mark.parametrize("weights", ["chunk", "cumulative"])
def test_the_stream_equals_a_batch_fit_with_each_rows_weight_on_arrival(weights):
    net = elm(weights=weights)
    updates = [net.fit(*trials(30))]
    updates += [net.partial_fit(chunk) for chunk in trials(45, seed=1)[0].split(9)]
    seen, row_weights = torch.zeros(2), []
    for update in updates:
        counts = update.labels.bincount(minlength=2)
        seen += counts
        row_weights.append(1 / (counts if weights == "chunk" else seen).double()[update.labels])
    rows, labels = torch.cat([u.rows for u in updates]), torch.cat([u.labels for u in updates])
    batch = Ridge(alpha=1, fit_intercept=False)
    batch.fit(net.head.hidden(rows).numpy(), np.eye(2)[labels], torch.cat(row_weights).numpy())
    np.testing.assert_allclose(net.head.readout.beta, batch.coef_.T, atol=1e-8)
    np.testing.assert_allclose(net.distance.centres[1], rows[labels == 1].mean(0))
    assert updates[0].synthetic.sum() > 15


def test_only_trials_on_which_both_classifiers_agree_are_learned():
    net = fitted(smote_enn=False, c=100.0)
    x = trials(200, effect=1, seed=1)[0]
    by_elm, by_distance = net.predict(x), net.distance(net.forward_features(x)).argmax(1)
    update = net.partial_fit(x)
    assert 0 < len(update.rows) < 200
    assert update.labels.equal(by_elm[by_elm == by_distance])


def test_updates_touch_neither_the_front_end_nor_the_size_of_the_state():
    net = fitted()
    before = state(net)
    net.partial_fit(trials(50, seed=1)[0])
    assert changed(before, net) == {
        "head.readout.gram",
        "head.readout.beta",
        "distance.centres",
        "distance.counts",
        "n_updates",
    }
    assert all(value.shape == before[name].shape for name, value in net.state_dict().items())


def test_predicting_and_empty_or_rejected_chunks_change_nothing():
    net = fitted()
    net.distance.centres = net.distance.centres.flip(0)
    before = state(net)
    x = trials(10, effect=3, seed=1)[0]
    net.predict(x)
    net.partial_fit(x[:0])
    assert (net.partial_fit(x).given == -1).all()
    assert not changed(before, net)


def test_a_chunk_of_one_class_is_learned():
    net = fitted()
    x, y = trials(10, effect=3, seed=1)
    assert net.partial_fit(x[y == 0]).labels.tolist() == [0] * 5
    assert net(x).isfinite().all()


@pytest.mark.parametrize("args", [{}, {"n_hidden": None, "c": None}, {"recentre": 0.05}])
def test_saving_mid_chunk_and_feeding_singly_reproduce_the_uninterrupted_run(args):
    x = trials(60, seed=1)[0]
    whole, first = fitted(**args), fitted(**args)
    whole.adapt(x)
    first.adapt(x[:23])
    resumed = elm(**args, seed=5)
    resumed.load_state_dict(state(first))
    for trial in x[23:]:
        resumed.adapt(trial[None])
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict())


def test_recentring_follows_a_change_of_gain_on_one_channel():
    x, y = trials(300, seed=1)
    x[:, 0] *= 2.5
    frozen, following = (fitted(pseudo_labels="none", recentre=rate) for rate in (0.0, 0.05))
    for net in (frozen, following):
        net.adapt(x[:100])
    assert accuracy(frozen, x[100:], y[100:]) < 0.7
    assert accuracy(following, x[100:], y[100:]) > 0.9


def test_calibration_outweighs_a_long_history():
    net = elm(weights="cumulative")
    net.fit(*trials(400, effect=1.3))
    x, y = trials(120, effect=2.5, seed=1)
    before = net(x[20:]).softmax(1)[torch.arange(100), 1 - y[20:]].mean()
    net.calibrate(x[:20], 1 - y[:20])
    assert before < 0.4
    assert accuracy(net, x[20:], 1 - y[20:]) > 0.8


def test_mixed_precision_leaves_the_state_exact():
    net = fitted()
    x = trials(10, seed=1)[0]
    before, expected = state(net), net(x)
    net.to(torch.bfloat16).half().float()
    assert not changed(before, net)
    with torch.autocast("cpu", torch.bfloat16):
        assert net(x).equal(expected)
        net.partial_fit(x)
    assert net.head.readout.gram.dtype == torch.float64


def test_an_embedding_stays_frozen_in_training_mode():
    net = elm(backbone="eegnet", backbone_args={"k1": 8}).train()
    before = state(net)
    x, y = trials(30)
    net.fit(x, y)
    assert net(x).equal(net(x))
    assert not any(name.startswith("features") for name in changed(before, net))


def test_the_unregularised_size_follows_the_initial_trials():
    assert fitted(n_hidden=None, c=None).fitted_args() == {"n_hidden": 15}


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda x, y: elm()(x), "call fit first"),
        (lambda x, y: elm().fit(x, y * 0), "1 of the 2 classes"),
        (lambda x, y: elm().fit(x, y + 1), "labels from 0 to 1"),
        (lambda x, y: fitted().adapt(x * torch.nan), "NaN"),
        (lambda x, y: elm(c=0), "c must be"),
        (lambda x, y: elm(n_hidden=True), "n_hidden must be"),
        (lambda x, y: elm(recentre=1), "recentre must be"),
        (lambda x, y: elm(weights="chunks"), "Did you mean 'chunk'"),
    ],
)
def test_mistakes_are_explained(mistake, message):
    with pytest.raises(MizooError, match=message):
        mistake(*trials(10))
