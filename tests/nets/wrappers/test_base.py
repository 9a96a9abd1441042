"""Every wrapper around every kind of network."""

import numpy as np
import pytest
import torch

import mizoo
from mizoo import Decoder, MizooError, Recipe, nets
from mizoo.nets.band.moments import sums_of
from mizoo.nets.base import Part
from mizoo.signal.alignment import align
from tests.support import simulate_raw, simulate_trials

CLASSES = ("left_hand", "right_hand", "rest")
RECIPE = Recipe(["C3", "Cz", "C4"], CLASSES, 64, (8, 30), (0.5, 2.5), baseline=(-1, 0))
EEGNET = {"f1": 2, "k1": 8, "k2": 4}
INNER = {
    "eegnet": EEGNET,
    "csp-lda": {},
    "band-tangent-v2": {"mirror": [1, 0, 2], "rest": 2},
    "elm": {"n_hidden": None, "chunk_size": 4, "seed": 0},
    "protonet": {"embedding_args": {"f1": 2}},
    "terl": {
        "embedding": "eegnet",
        "embedding_args": EEGNET,
        **{"evidence": 4, "centre": True, "pooling": "mean", "loss": "cross-entropy"},
    },
    "portable": {"net_args": EEGNET, "mirror": [1, 0, 2]},
}
WRAPPERS = {
    "ensemble": {"members": 2, "rule": "mean"},
    "portable": {"crop": 1.5, "mirror": [1, 0, 2]},
    "cropped": {"offsets": [0, 0.5]},
}
TRANSPARENT = {
    "ensemble": {"members": 1, "rule": "mean"},
    "portable": {"centre": False},
    "cropped": {"offsets": [0]},
}
ABILITIES = ("fit", "fit_sums", "calibrate", "calibration_directions", "adapt", "adapted")
PAIRS = [(outer, inner) for outer in WRAPPERS for inner in INNER if outer != inner]


def training_trials():
    x, y = simulate_trials(30, RECIPE.channels, RECIPE.n_times, RECIPE.sfreq, n_classes=3)
    return align(x), torch.from_numpy(y)


def built(name, args):
    torch.manual_seed(0)
    net = nets.create(name, **RECIPE.net_shape, **args).eval()
    if net.can("fit"):
        net.fit(*training_trials())
    return Decoder(RECIPE, net, name, args, torch.eye(3))


def around(outer, inner, settings=WRAPPERS):
    return built(outer, {"net": inner, "net_args": INNER[inner], **settings[outer]})


def reloaded(decoder, folder):
    decoder.save(folder)
    return mizoo.load(folder)


@pytest.fixture(scope="module")
def raw():
    return simulate_raw(12, RECIPE.channels, seed=1, markers=CLASSES)


@pytest.mark.parametrize(("outer", "inner"), PAIRS)
def test_a_wrapper_that_adds_nothing_changes_nothing(outer, inner, raw):
    plain, wrapped = built(inner, INNER[inner]), around(outer, inner, TRANSPARENT)
    assert [wrapped.net.can(a) for a in ABILITIES] == [plain.net.can(a) for a in ABILITIES]
    assert wrapped.net.min_shots == plain.net.min_shots
    trials = plain.trials(raw)
    for one, other in [(plain, wrapped), (plain.calibrate(raw), wrapped.calibrate(raw))]:
        for mode in ("offline", "feedback"):
            expected = one.probabilities(trials, mode)
            np.testing.assert_allclose(other.probabilities(trials, mode), expected, atol=1e-4)


@pytest.mark.parametrize(("outer", "inner"), PAIRS)
def test_what_it_learned_is_saved(outer, inner, raw, tmp_path):
    decoder = around(outer, inner).calibrate(raw)
    trials = decoder.trials(raw)
    session = decoder.session("feedback")
    for trial, baseline, label in zip(trials.signals, trials.baseline, trials.labels, strict=True):
        session.step(trial, rest=baseline)
        session.teach(label)
    decoder = session.decoder()
    found = reloaded(decoder, tmp_path / "saved").probabilities(trials)
    np.testing.assert_allclose(found, decoder.probabilities(trials), atol=1e-6)


@pytest.mark.parametrize(("outer", "inner"), PAIRS)
def test_a_class_is_added_and_saved_or_refused(outer, inner, tmp_path):
    raw = simulate_raw(12, RECIPE.channels, markers=(*CLASSES, "feet"))
    decoder, classes = around(outer, inner), [*CLASSES, "feet"]
    if inner in ("csp-lda", "elm", "protonet", "terl"):
        with pytest.raises(MizooError, match=r"belong to their classes|take another class"):
            decoder.calibrate(raw, classes=classes)
        return
    decoder = decoder.calibrate(raw, classes=CLASSES).calibrate(raw, classes=classes)
    trials = decoder.trials(raw)
    found = reloaded(decoder, tmp_path / "saved").probabilities(trials)
    assert found.shape == (12, 4)
    np.testing.assert_allclose(found, decoder.probabilities(trials), atol=1e-6)


@pytest.mark.parametrize("outer", WRAPPERS)
@pytest.mark.parametrize("inner", ["eegnet", "band-tangent-v2"])
def test_classes_are_followed_by_name(outer, inner):
    net, (x, _) = around(outer, inner).net, training_trials()

    def probabilities():
        return net.forward_adapted(x, x[:5, :, :64] / 2).softmax(1)

    before = probabilities()
    assert net.set_classes(CLASSES, CLASSES[::-1]) == 3
    torch.testing.assert_close(probabilities(), before.flip(1), atol=1e-4, rtol=0)


@pytest.mark.parametrize("outer", WRAPPERS)
def test_fitting_from_sums_equals_fitting_whole(outer):
    net, (x, y) = around(outer, "band-tangent-v2").net, training_trials()
    expected = net(x)
    net.head.apply(lambda layer: [weight.data.zero_() for weight in layer.parameters()])
    net.fit_sums(sums_of([Part(net.measure(x), y, torch.ones(3, dtype=torch.bool), 1.0)]))
    torch.testing.assert_close(net(x), expected)


@pytest.mark.parametrize(("outer", "key"), [("elm", "backbone"), ("protonet", "embedding")])
def test_an_embedding_keeps_its_fitted_arguments(outer, key):
    net = built(outer, {key: "portable", f"{key}_args": INNER["portable"]}).net
    (inner,) = (module for module in net.modules() if type(module).__name__ == "Portable")
    inner.mirror = [0, 1, 2]
    assert (
        net.fitted_args()[f"{key}_args"].items()
        >= {"net_args": EEGNET, "mirror": [0, 1, 2]}.items()
    )
