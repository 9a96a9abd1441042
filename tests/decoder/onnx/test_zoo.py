import numpy as np
import pytest

import mizoo
from mizoo.decoder.onnx.export import export_onnx
from mizoo.decoder.onnx.trials import is_frozen
from mizoo.zoo.catalog import aliases, folders
from tests.support import CAP_64, simulate_raw

onnxruntime = pytest.importorskip("onnxruntime")
pytest.importorskip("onnxscript")

ANY_LENGTH = {*aliases().values(), "eegnet.left-right-v2", "terl.left-right-v2"}


@pytest.mark.parametrize("name", folders())
def test_every_name_exports_and_equals_decode_on_dirty_signal(name, tmp_path):
    decoder, raw = mizoo.load(name), simulate_raw(12, CAP_64, markers=["cue"])
    if name not in ANY_LENGTH:  # a free length doubles the time, and they share its code
        decoder = decoder.narrowed(window=decoder.recipe.window)
    x = raw._data.reshape(64, 12, -1)
    x[CAP_64.index("C3"), 2, 300:400] *= 50
    x[CAP_64.index("Cz"), 8:] = 0
    trials = decoder.trials(raw, "cue=?")
    export_onnx(decoder, tmp_path / "graph.onnx")
    given = {"trials": trials.signals}
    given |= {} if trials.baseline is None else {"baseline": trials.baseline}
    [found] = onnxruntime.InferenceSession(tmp_path / "graph.onnx").run(None, given)
    aligned = decoder.aligned(trials)
    expected = decoder.answer(aligned) if is_frozen(decoder) else decoder.probabilities(trials)
    assert aligned.flags[2] == ("artefact",)
    np.testing.assert_allclose(found, expected, atol=1e-3)
