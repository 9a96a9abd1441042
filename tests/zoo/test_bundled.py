import re

import numpy as np
import pytest
from huggingface_hub import ModelCard

import mizoo
from mizoo.common.configs import load_config
from mizoo.zoo.catalog import folders, successor
from tests.support import CAP_64, simulate_raw
from tests.zoo.write_cards import current_card

RAW = simulate_raw(4, CAP_64, markers=["cue"])


def test_every_system_has_a_decoder():
    wanted = "terl elm hscnn eegnet s-trans t-trans s-ctrans t-ctrans f-ctrans".split()
    expected = {f"{name}.left-right" for name in wanted}
    assert expected | {"eegnet.mmd", "eegnet.coral", "eegnet.four-class"} <= set(folders())


@pytest.mark.parametrize("name", folders())
def test_it_decodes_and_its_card_is_complete(name):
    folder = folders()[name]
    decoder = mizoo.load(folder)  # as a stranger's folder, with every check
    np.testing.assert_allclose(decoder.predict(RAW, "cue=?").iloc[:, 4:].sum(axis=1), 1)
    assert {"scores", "audit", "licence", "summary"} <= set(decoder.about)
    assert decoder.about["command"] == f"mizoo fit --config zoo/{name} --out {name}"
    assert "2b" not in str(load_config(f"zoo/{name}")["data"])  # its licence forbids that
    if not successor(name):  # `inspect` goes by the Recipe, since it loads no network
        assert decoder.shortens != decoder.recipe.overlap

    text = (folder / "README.md").read_text(encoding="utf-8")
    assert text == current_card(name), "run python -m tests.zoo.write_cards"
    assert (
        ModelCard(text).data.eval_results[0].metric_value == decoder.about["scores"][0]["accuracy"]
    )
    assert not re.search(
        r"/(home|root|tmp|work|Users)/", text + (folder / "config.json").read_text()
    )
