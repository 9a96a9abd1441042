import json
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.onnx.export import export_onnx
from mizoo.io import read
from mizoo.signal.alignment import mean_covariance, normalize
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials
from tests.support import CHANNELS, CLASSES, simulate_raw, simulate_trials

onnxruntime = pytest.importorskip("onnxruntime")
pytest.importorskip("onnxscript")
from tests.decoder.onnx.graphs import assert_equals_online  # noqa: E402

SMALL_TRANSFORMER = {"depth": 1, "hidden": 16, "n_filters": 8}
FAMILIES = {
    "csp-lda": {},
    "tangent-space": {},
    "xdawn-svm": {},
    "xgboost": {},
    "eegnet": {},
    "shallow": {},
    "hscnn": {},
    "cnn-lstm": {},
    "spectrogram-cnn": {},
    "terl": {},
    "elm": {},
    "s-trans": SMALL_TRANSFORMER,
    "f-ctrans": SMALL_TRANSFORMER,
    "braindecode/ATCNet": {"n_windows": 1, "tcn_depth": 1},
}


def trials(n_trials, seed):
    x, y = simulate_trials(n_trials, n_times=192, sfreq=96.0, seed=seed)
    return Trials(x * np.linspace(5, 40, 7, dtype=np.float32)[:, None], y, np.arange(n_trials))


def decoder_of(name, normalize_by="none", required=None, **args):
    torch.manual_seed(0)
    recipe = Recipe(CHANNELS, CLASSES, 96, [8, 30], [0, 2], normalize_by, required=required)
    train, net = trials(40, seed=0), nets.create(name, **recipe.net_shape, **args)
    reference = mean_covariance(train.signals)
    x, y = normalize(train.signals, normalize_by, reference), torch.as_tensor(train.labels)
    if net.can("fit"):
        net.fit(x, y)
    elif net.can("calibrate"):
        net.eval().calibrate(x, y)
    return Decoder(recipe, net, name, args, reference)


def runner(path):
    session = onnxruntime.InferenceSession(path)
    return lambda some: session.run(["probabilities"], {"trials": some.signals})[0]


def changed(some, function):
    return Trials(function(some.signals).astype(np.float32), some.labels, some.onsets)


@pytest.mark.parametrize("name", ["eegnet", pytest.param("elm", marks=pytest.mark.slow)])
def test_a_graph_with_the_stored_alignment_equals_its_decoder(name, tmp_path):
    decoder = decoder_of(name, "euclidean", **FAMILIES[name])
    export_onnx(decoder, tmp_path / "model.onnx", adapt="none")
    run = runner(tmp_path / "model.onnx")
    for some in (trials(9, seed=1), trials(9, seed=2)[:1]):
        np.testing.assert_allclose(run(some), decoder.probabilities(some, "none"), atol=1e-4)
    if name == "eegnet":  # as the manual promises, for small runtimes
        graph = pytest.importorskip("onnx").load(tmp_path / "model.onnx").graph
        assert 11 not in {v.type.tensor_type.elem_type for v in graph.value_info}  # float64
        assert "Loop" not in {node.op_type for node in graph.node}


USUAL = ("tangent-space", "hscnn", "terl", "s-trans")
ONLINE = [
    pytest.param(n, marks=[pytest.mark.slow] * (n not in USUAL)) for n in FAMILIES if n != "elm"
]


@pytest.mark.parametrize("name", ONLINE)
def test_each_family_equals_its_decoder_online(name, tmp_path):
    decoder, raw = decoder_of(name, "euclidean", **FAMILIES[name]), simulate_raw(9)
    export_onnx(decoder, tmp_path / "model.onnx", "online", like=raw)
    assert_equals_online(tmp_path / "model.onnx", decoder, read(raw))


@pytest.mark.parametrize("adapt", ["offline", "none"])
def test_alignment_in_the_graph_is_safe_at_any_rank_and_scale(adapt, tmp_path):
    decoder = decoder_of("shallow", "euclidean", required=[["C3"], ["C4"]])
    decoder = decoder.calibrate(trials(12, seed=3))
    export_onnx(decoder, tmp_path / "model.onnx", adapt)
    run, present = runner(tmp_path / "model.onnx"), np.array([0, 0, 1, 1, 1, 0, 1])[:, None]
    for change in (
        lambda x: x,
        lambda x: x * 1e-6,
        lambda x: x - x.mean(1, keepdims=True),
        lambda x: x * present,
        lambda x: x[:, [0, 0, 2, 3, 4, 5, 6]],
    ):
        some = changed(trials(11, seed=4), change)
        np.testing.assert_allclose(run(some), decoder.probabilities(some, adapt), atol=1e-4)


@pytest.mark.slow
def test_the_general_network_adapts_inside_the_graph(tmp_path):
    decoder = decoder_of("band-tangent", "euclidean", required=[["C3"], ["C4"]])
    export_onnx(decoder, tmp_path / "model.onnx")
    run = runner(tmp_path / "model.onnx")
    for n_trials in (1, 9, 40):  # it reweights its bands only in a long recording
        some = trials(40, seed=1)[:n_trials]
        np.testing.assert_allclose(run(some), decoder.probabilities(some), atol=1e-4)


@pytest.mark.slow
def test_a_portable_network_takes_any_length_and_centres_inside_the_graph(tmp_path):
    args = {"net": "eegnet", "crop": 1.0, "mirror": [1, 0]}
    decoder = decoder_of("portable", "euclidean", **args)
    export_onnx(decoder, tmp_path / "model.onnx")
    run = runner(tmp_path / "model.onnx")
    for n_trials, n_times in [(9, 192), (9, 130), (1, 96), (5, 50)]:
        some = changed(trials(9, seed=1)[:n_trials], lambda x, end=n_times: x[..., :end])
        np.testing.assert_allclose(run(some), decoder.probabilities(some), atol=1e-5)


@pytest.mark.parametrize("how", ["channel", pytest.param("trial", marks=pytest.mark.slow)])
def test_other_normalisations_are_inside_too(how, tmp_path):
    decoder, some = decoder_of("shallow", how), trials(4, seed=1)
    export_onnx(decoder, tmp_path / "model.onnx")
    np.testing.assert_allclose(
        runner(tmp_path / "model.onnx")(some), decoder.probabilities(some), atol=1e-4
    )


@pytest.mark.parametrize("n", [1, 2, 3, 8, 21])
def test_the_schedule_rotates_every_pair_once(n):
    from mizoo.decoder.onnx.eigh import round_robin

    rounds = round_robin(n)
    assert all((partners[partners] == np.arange(n)).all() for partners in rounds)
    pairs = [(i, j) for partners in rounds for i, j in enumerate(partners) if i < j]
    assert sorted(pairs) == list(zip(*np.triu_indices(n, 1), strict=True))


def test_eigendecomposition_at_64_channels_equals_lapack():
    from mizoo.decoder.onnx.operators import OPSET, TRANSLATIONS

    class Eigh(torch.nn.Module):
        def forward(self, x):
            return torch.linalg.eigh(x)

    factors = np.random.default_rng(0).standard_normal((2, 64, 90)) * np.logspace(0, 3, 64)[:, None]
    factors[1, :, 20:] = 0
    matrices = np.stack(
        [*(factors @ factors.mT), np.ones((64, 64)), np.eye(64), np.zeros((64, 64))]
    )
    program = torch.onnx.export(
        Eigh().eval(),
        (torch.tensor(matrices),),
        opset_version=OPSET,
        custom_translation_table=TRANSLATIONS,
        verbose=False,
    )
    session = onnxruntime.InferenceSession(program.model_proto.SerializeToString())
    for matrix, values, vectors in zip(matrices, *session.run(None, {"x": matrices}), strict=True):
        close = {"atol": 1e-12 * matrix.max(), "rtol": 0}
        np.testing.assert_allclose(values, np.linalg.eigvalsh(matrix), **close)
        np.testing.assert_allclose(vectors * values @ vectors.T, matrix, **close)


def test_the_command_writes_the_recipe_and_no_path(run_cli):
    decoder = decoder_of("csp-lda", "euclidean")
    decoder.save("decoder")
    code, out, errors = run_cli("export", "decoder", "--onnx", "new folder/model.onnx")
    assert (code, errors) == (0, "") and "(n, 7, 192)" in out
    content = Path("new folder/model.onnx").read_bytes()
    metadata = onnxruntime.InferenceSession(content).get_modelmeta().custom_metadata_map
    assert Recipe.from_dict(json.loads(metadata["mizoo.recipe"])) == decoder.recipe
    assert (metadata["mizoo.format_version"], metadata["mizoo.adapt"]) == ("2", "offline")
    assert "one trial at a time" in out and "one trial at a time" in metadata["mizoo.warning"]
    assert b".py" not in content and sys.prefix.encode() not in content


@pytest.mark.parametrize(
    ("forward", "message"),
    [
        (lambda x: x[:, 0, :2] if x.sum() > 0 else x[:, 1, :2], "cannot be expressed in ONNX"),
        (lambda x: x[:, 0, :2] * (0 if torch.compiler.is_exporting() else 1), "differs from"),
    ],
)
def test_a_failed_export_writes_nothing(forward, message, tmp_path):
    decoder = decoder_of("csp-lda")
    decoder.net.forward = forward
    with pytest.raises(MizooError, match=message):
        export_onnx(decoder, tmp_path / "model.onnx")
    assert list(tmp_path.iterdir()) == []


def test_a_missing_package_is_named(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(MizooError, match=r"mizoo\[onnx\]"):
        export_onnx(decoder_of("csp-lda"), tmp_path / "model.onnx")
