from dataclasses import replace

import numpy as np
import pytest

import mizoo
from mizoo.decoder.onnx.export import export_onnx
from mizoo.decoder.onnx.trials import is_frozen
from mizoo.zoo.catalog import aliases, folders, successor
from tests.support import CAP_64, simulate_raw

onnxruntime = pytest.importorskip("onnxruntime")
pytest.importorskip("onnxscript")

ANY_LENGTH = {*aliases().values(), "eegnet.left-right-v2"}
NAMES = [pytest.param(n, marks=[pytest.mark.slow] * bool(successor(n))) for n in folders()]


@pytest.mark.parametrize("name", NAMES)
def test_every_name_exports_and_equals_decode_on_dirty_signal(name, tmp_path):
    decoder, raw = mizoo.load(name), simulate_raw(12, CAP_64, markers=["cue"])
    if name not in ANY_LENGTH:  # a free length doubles the time, and they share its code
        decoder = decoder.narrowed(window=decoder.recipe.window)
    x = raw._data.reshape(64, 12, -1)
    x[CAP_64.index("C3"), 2, 300:400] *= 50
    x[CAP_64.index("Cz"), 8:] = 0
    trials = decoder.trials(raw, "cue=?")
    export_onnx(decoder, tmp_path / "graph.onnx")
    graph = onnxruntime.InferenceSession(tmp_path / "graph.onnx")
    assert decoder.aligned(trials).flags[2] == ("artefact",)
    cases = [trials, trials[:1], replace(trials, baseline=None)]
    if decoder.shortens:
        cases.append(replace(trials, signals=trials.signals[..., :50]))
    for some in cases:
        given = {"trials": some.signals, "baseline": some.baseline}
        [found] = graph.run(None, {key: x for key, x in given.items() if x is not None})
        frozen = is_frozen(decoder)
        expected = decoder.answer(decoder.aligned(some)) if frozen else decoder.probabilities(some)
        np.testing.assert_allclose(found, expected, atol=1e-3)
