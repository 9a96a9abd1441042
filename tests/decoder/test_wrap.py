from dataclasses import replace

import mne
import numpy as np
import pytest
import torch
from torch import nn

from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.nets.braindecode.catalogue import find_class
from mizoo.signal.recipe import Recipe
from tests.support import CHANNELS, CLASSES, simulate_raw

RECIPE = Recipe(CHANNELS, CLASSES, 64, [8, 30], [0, 2], normalize="none")


def eegnet(**args):
    torch.manual_seed(0)
    return find_class("EEGNet")(n_chans=7, n_outputs=2, n_times=128, **args)


def test_a_fitted_classifier_predicts_the_same_after_saving(tmp_path):
    model = eegnet(F1=4, activation=nn.GELU, kernel_length=16, batch_norm_momentum=0.5)
    from braindecode import EEGClassifier

    raw = simulate_raw(24)
    trials = Decoder.from_braindecode(model, RECIPE).trials(raw)
    classifier = EEGClassifier(model, train_split=None, max_epochs=5, batch_size=8, verbose=0)
    classifier.fit(trials.signals, trials.labels)
    Decoder.from_braindecode(classifier, RECIPE).save(tmp_path / "mine")
    decoder = load(tmp_path / "mine")
    expected = classifier.forward(trials.signals).softmax(1)
    np.testing.assert_allclose(decoder.probabilities(trials), expected, atol=1e-5)
    assert decoder.net_args["activation"] == "GELU"
    assert decoder.calibrate(raw).correction is not None


def test_a_model_trained_on_volts_gets_volts():
    model, x = eegnet().eval(), torch.randn(2, 7, 128) * 20
    model.conv_temporal.weight.data *= 1e6
    decoder = Decoder.from_braindecode(model, RECIPE, unit="V")
    torch.testing.assert_close(decoder.logits(x), model(x * 1e-6))


def test_the_model_is_left_alone():
    model = eegnet()
    decoder = Decoder.from_braindecode(model, RECIPE)
    decoder.net.model.conv_temporal.weight.data.zero_()
    assert model.training and model.conv_temporal.weight.any()


def test_training_trials_give_the_scale():
    recipe, x = replace(RECIPE, normalize="global"), torch.randn(20, 7, 128) * 20
    with pytest.raises(MizooError, match="training_trials"):
        Decoder.from_braindecode(eegnet(), recipe)
    decoder = Decoder.from_braindecode(eegnet(), recipe, training_trials=x)
    assert decoder.normalize(x).std() == pytest.approx(1, abs=0.01)


def test_a_recipe_that_contradicts_the_model_is_refused():
    with pytest.raises(MizooError, match="n_times=128, but the Recipe gives 192"):
        Decoder.from_braindecode(eegnet(), replace(RECIPE, window=[0, 3]))
    reordered = mne.create_info(list(CHANNELS[::-1]), 64, "eeg")["chs"]
    with pytest.raises(MizooError, match="in its order"):
        Decoder.from_braindecode(eegnet(chs_info=reordered), RECIPE)


def test_what_a_decoder_cannot_rebuild_is_refused():
    class Custom(nn.ELU):
        pass

    edited = eegnet()
    edited.elu_1 = nn.Sigmoid()
    for model, message in [
        (edited, "changed afterwards"),
        (eegnet(activation=Custom), "is code"),
        (nn.Linear(2, 2), "entry point"),
    ]:
        with pytest.raises(MizooError, match=message):
            Decoder.from_braindecode(model, RECIPE)
