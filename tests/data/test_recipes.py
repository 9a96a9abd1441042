"""A setting that is given differs from one that is not, also where it equals the default."""

from dataclasses import replace

import lightning
import pytest
import yaml

import mizoo
from mizoo import MizooError, Recipe
from mizoo.data import CorpusDataModule, TrialDataModule
from mizoo.data.recipes import Needs
from mizoo.methods import Supervised
from mizoo.signal.screening import Limits
from tests.support import CHANNELS, CLASSES, simulate_raw

TRAINED = Recipe(CHANNELS, CLASSES, 64, (10, 30), (0.5, 4), "trial", "average", overlap=False)
DEFAULTS = {
    "band": [8, 30],
    "window": [0.5, 3.5],
    "normalize": "euclidean",
    "reference": "recorded",
    "overlap": True,
}


def followed(needs, kind=TrialDataModule, **given):
    data = kind(recordings=simulate_raw(6), **given)
    data.follow(needs)
    return data.recipe


def test_what_nobody_decides_takes_its_default():
    assert followed(Needs()) == Recipe(CHANNELS, CLASSES, 128, **DEFAULTS)
    assert followed(Needs(), band=None).band is None


def test_what_is_not_given_is_the_models_without_a_word(caplog):
    assert followed(Needs(TRAINED, any_length=True)) == TRAINED
    assert not caplog.messages


@pytest.mark.parametrize("kind", [TrialDataModule, CorpusDataModule])
def test_a_model_of_any_length_takes_the_default_window_if_it_is_given(kind):
    recipe = followed(Needs(TRAINED, any_length=True), kind, window=(0.5, 3.5))
    assert recipe == TRAINED.at((0.5, 3.5))


@pytest.mark.parametrize(
    ("name", "value"), [*DEFAULTS.items(), ("channels", "C3,C4"), ("baseline", (-1, 0))]
)
def test_what_is_given_and_cannot_apply_is_named(name, value, caplog):
    assert followed(Needs(TRAINED), **{name: value}) == TRAINED
    assert caplog.messages == [
        f"The trained model fixes the Recipe, so its {name} stay as they are."
    ]


def test_a_module_that_was_already_used_follows_the_models_length_and_limits():
    data = TrialDataModule(simulate_raw(6))
    needs = Needs(data.recipe, any_length=True)
    data.follow(needs)
    assert data.epoching.shorten and len(data.train_set) == 6
    data.follow(replace(needs, limits=Limits(artefact=0.1)))
    with pytest.raises(MizooError, match="no labelled trials"):
        _ = data.train_set


def test_a_backbone_takes_the_default_band_if_it_is_given(tmp_path):
    from tests.decoder.foundation.saved_models import save_model

    save_model(tmp_path, "CBraMod")
    needs = Supervised(pretrained=str(tmp_path)).needs()
    assert followed(needs).band == pytest.approx((0.3, 61.44))
    assert followed(needs, band=(8, 30)).band == (8, 30)


def test_the_command_line_and_saved_configs_tell_them_apart(run_cli, recordings, tmp_path):
    def window(*arguments):
        code, _, errors = run_cli("fit", *arguments, "--out", "out")
        assert code == 0, errors
        return mizoo.load(tmp_path / "out").recipe.window

    def saved(number):
        return tmp_path / "lightning_logs" / f"version_{number}" / "config.yaml"

    start = ["--config", "finetune", "--model.pretrained", "eegnet.left-right-v2"]
    start += ["--data.recordings", str(min(recordings.iterdir())), "--trainer.max_steps", "1"]
    assert window(*start) == (0.5, 4)
    assert window(*start, "--data.window", "[0.5,3.5]") == (0.5, 3.5)
    assert window("--config", str(saved(1))) == (0.5, 3.5)

    released = yaml.safe_load(saved(0).read_text())  # which had every default written out
    released["data"]["init_args"] |= DEFAULTS
    saved(0).write_text(f"# lightning.pytorch=={lightning.__version__}\n{yaml.dump(released)}")
    assert window("--config", str(saved(0))) == (0.5, 4)
