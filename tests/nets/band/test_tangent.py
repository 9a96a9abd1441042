import copy

import numpy as np
import pytest
import torch
from scipy import linalg, signal

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.nets.band.covariances import BandCovariances, square_roots
from mizoo.nets.band.regression import Mirroring, fit_bilinear, self_trained_gains
from mizoo.nets.band.settings import Settings
from mizoo.nets.layers.linear_head import fit_head
from mizoo.signal.alignment import align
from mizoo.signal.augment.batch import mirror_channels
from tests.support import CHANNELS, simulate_trials

SHAPE = {"n_chans": 7, "n_outputs": 2, "n_times": 160, "sfreq": 80.0, "channels": CHANNELS}
BANDS = (8, 10, 12, 14, 17, 21, 25, 30)


def trials(n_trials=40, seed=0, only=CHANNELS, n_classes=2):
    x, y = simulate_trials(n_trials, CHANNELS, 160, 80.0, seed, n_classes)
    return align(x * np.isin(CHANNELS, only)[:, None]), torch.from_numpy(y)


def accuracy(net, x, y):
    return (net(x).argmax(1) == y).float().mean()


@pytest.fixture(scope="module")
def _fitted():
    net = nets.create("band-tangent", **SHAPE, mirror=[1, 0]).eval()
    net.fit(*trials(80))
    return net


@pytest.fixture
def net(_fitted):
    return copy.deepcopy(_fitted)


@pytest.mark.parametrize("n_chans", [2, 37, 64])
def test_roots_converge_at_the_worst_conditioning(n_chans):
    direction = np.random.default_rng(0).standard_normal(n_chans)
    matrix = n_chans * np.outer(direction, direction) / (direction @ direction)
    matrix += Settings.eigenvalue_floor * np.eye(n_chans)
    root, _ = square_roots(torch.tensor(matrix).float(), 12)
    _, quarter = square_roots(root, 8)
    np.testing.assert_allclose(quarter, linalg.fractional_matrix_power(matrix, -0.25), atol=0.02)


def test_bands_add_up_to_the_root_of_scipys_cross_spectrum():
    x, _ = trials(2)
    padded = np.pad(x[0].numpy(), [(0, 0), (30, 30)])
    window = np.sin(np.pi * (np.arange(80) + 0.5) / 80)
    _, spectrum = signal.csd(padded[:, None], padded, 80, window, noverlap=60, detrend=False)
    covariance = spectrum.real[..., 8:31].sum(-1)
    floored = covariance + Settings.eigenvalue_floor * np.trace(covariance) / 7 * np.eye(7)
    bands = BandCovariances(160, 80.0, BANDS, level=2.0, last_weight=1.0)(x)[0]
    expected = covariance @ linalg.fractional_matrix_power(floored, -0.5)
    np.testing.assert_allclose(bands.sum(0), expected, atol=1e-3)
    assert bands[:, 2, 2].argmax() in (1, 2)  # the planted 11 Hz at C3


@pytest.mark.parametrize("level", [0.0, 1.0])
def test_absent_channels_change_no_other_entry(level):
    x, _ = trials(3, only=("C3", "Cz", "C4"))
    covariances = BandCovariances(160, 80.0, BANDS, level, 0.5)
    full = covariances(x)
    torch.testing.assert_close(full[..., 2:5, 2:5], covariances(x[:, 2:5]), atol=1e-4, rtol=0)
    assert not full[:, :, [0, 1, 5, 6]].any()


def test_a_burst_weighs_no_more_for_being_larger():
    x, _ = trials(1)
    covariances = BandCovariances(160, 80.0, BANDS, 0.0, 1.0)
    small, large = x.clone(), x.clone()
    small[0, 0, 5] += 1e3
    large[0, 0, 5] += 1e5
    torch.testing.assert_close(covariances(small), covariances(large), atol=0.01, rtol=0)


@pytest.mark.parametrize("only", [CHANNELS, ("C3", "Cz", "C4"), ("C3", "C4")])
def test_it_decodes_new_trials_on_fewer_channels(net, only):
    assert accuracy(net, *trials(seed=1, only=only)) > 0.9


def test_mirrored_trials_get_the_opposite_answer(net):
    x, _ = trials(seed=1)
    torch.testing.assert_close(
        net(x[:, mirror_channels(CHANNELS)]), net(x).flip(1), atol=1e-3, rtol=0
    )


def test_mirroring_equals_training_on_mirror_images():
    generator = torch.Generator().manual_seed(0)
    features, y = torch.randn(30, 3, 4, generator=generator), torch.arange(30) % 3
    mirroring = Mirroring(torch.tensor([1, 0, 3, 2]), torch.tensor([1, 0, 2]))
    both = (
        torch.cat([features, features[..., mirroring.pairs]]),
        torch.cat([y, mirroring.classes[y]]),
    )
    expected = fit_bilinear(*both, 3, 0.01, None)
    torch.testing.assert_close(fit_bilinear(features, y, 3, 0.01, mirroring), expected)


def test_the_calibration_step_is_a_penalised_logistic_regression():
    from sklearn.linear_model import LogisticRegression

    features = torch.randn(30, 5, generator=torch.Generator().manual_seed(0)).double()
    y = torch.arange(30) % 3
    weight, _ = fit_head(features, torch.zeros(30, 3).double(), y, features)
    reference = LogisticRegression(C=1, fit_intercept=False, tol=1e-8).fit(features, y)
    np.testing.assert_allclose(weight, reference.coef_, atol=1e-3)


def test_calibration_learns_a_person_whose_sides_are_reversed(net):
    x, y = trials(seed=1)
    assert accuracy(net, x, 1 - y) < 0.1
    own, labels = trials(100, seed=2)
    net.calibrate(own, 1 - labels)
    assert accuracy(net, x, 1 - y) > 0.9


def test_self_training_favours_the_band_that_splits_the_trials():
    generator = torch.Generator().manual_seed(0)
    sign = torch.arange(400) % 2 * 2 - 1.0
    evidence = torch.randn(400, 4, generator=generator)
    evidence[:, 1] = 0.95 * sign + 0.3 * evidence[:, 1]
    band_logits = torch.stack([-evidence, evidence], 1)
    gains = self_trained_gains(band_logits, Settings())
    assert gains.argmax() == 1
    assert (evidence @ gains * sign > 0).sum() > (evidence.sum(1) * sign > 0).sum()
    torch.testing.assert_close((band_logits @ gains).std(), band_logits.sum(-1).std())


def test_adapting_trial_by_trial_reaches_the_same_centre(net):
    x, _ = trials(10, seed=1)
    before, online = net.centre.clone(), copy.deepcopy(net)
    net.adapt(x)
    for trial in x:
        online.adapt(trial[None])
    assert not torch.allclose(net.centre, before, atol=1e-3)
    torch.testing.assert_close(online.centre, net.centre)


def test_a_long_recording_changes_the_weights_and_a_short_one_does_not(net):
    x, y = trials(80, seed=1)
    before = net.head.weight.clone()
    net.adapt(x[:15])
    assert torch.equal(net.head.weight, before)
    net.adapt(x)
    assert not torch.equal(net.head.weight, before)
    assert accuracy(net, x, y) > 0.9


def test_degenerate_input_gives_finite_output_and_gradients(net):
    x, _ = trials(4)
    x[0] = 0
    x[1] = x[1, :1]
    x[2, :, :100] = 0
    net.adapt(x[3:].expand(70, -1, -1))
    logits = net(x)
    logits.square().sum().backward()
    assert logits.isfinite().all() and net.head.weight.grad.isfinite().all()
    assert not logits[0].any()


def test_three_classes_and_unnamed_channels():
    net = nets.create("band-tangent", **SHAPE | {"n_outputs": 3, "channels": None})
    net.fit(*trials(90, n_classes=3))
    assert accuracy(net, *trials(seed=1, n_classes=3)) > 0.9


def test_it_is_sized_without_memory():
    with torch.device("meta"):
        assert nets.create("band-tangent", **SHAPE).head.in_features == 8 * 28


@pytest.mark.parametrize(
    ("args", "message"),
    [
        ({"bands": [10, 50]}, "below 40 Hz"),
        ({"bands": [12, 10]}, "rising"),
        ({"n_times": 39}, "at least 0.5 s"),
        ({"level": 3}, "level"),
        ({"penalty": 0}, "penalty"),
        ({"mirror": [0, 0]}, "each of the 2 classes"),
        ({"mirror": [1, 0], "channels": ("F3", *CHANNELS[1:])}, "homologous"),
    ],
)
def test_mistakes_are_named(args, message):
    with pytest.raises(MizooError, match=message):
        nets.create("band-tangent", **SHAPE | args).fit(*trials(4))


@pytest.mark.parametrize("n_trials", [1, 15, 70])
def test_the_exportable_adaptation_equals_adapt(net, n_trials):
    net.adapt(trials(5, seed=2)[0])
    x, _ = trials(n_trials, seed=1, only=CHANNELS[1:])
    pure = net.forward_adapted(x)
    net.adapt(x)
    torch.testing.assert_close(pure.softmax(1), net(x).softmax(1), atol=1e-4, rtol=0)
