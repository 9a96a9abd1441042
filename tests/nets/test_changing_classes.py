"""Training and calibration from a Decoder of other classes."""

import numpy as np
import pytest

import mizoo
from mizoo.callbacks import CheckpointVote
from mizoo.data import TrialDataModule
from mizoo.methods import ClosedForm, Supervised
from tests.support import simulate_raw

HANDS = ("left_hand", "right_hand")


def recorded(folder, classes):
    simulate_raw(18, markers=classes).save(folder / "run_raw.fif", verbose="error")
    return str(folder / "run_raw.fif")


def fitted(method, path, classes, trainer, folder):
    trainer.fit(method, TrialDataModule(path, classes=list(classes)))
    method.to_decoder().save(folder / "fitted")
    return mizoo.load(folder / "fitted")


def test_a_vote_of_mirrored_networks_takes_a_class_and_loads(quick_trainer, tmp_path):
    path = recorded(tmp_path, (*HANDS, "rest"))
    method = Supervised(net="eegnet", net_args={"f1": 2}, portable={"mirror": True})
    trainer = quick_trainer(max_epochs=2, callbacks=[CheckpointVote([1, 2])])
    vote = fitted(method, path, HANDS, trainer, tmp_path)
    vote.calibrate(path, classes=[*HANDS, "rest"]).save(tmp_path / "three")
    assert [net.mirror for net in mizoo.load(tmp_path / "three").net.voters()] == [[1, 0, 2]] * 2


def test_fine_tuning_that_takes_no_step_equals_narrowing(quick_trainer, tmp_path):
    classes = (*HANDS, "rest")
    path = recorded(tmp_path, classes)
    method = Supervised(pretrained="band-tangent.motor", lr=1e-12)
    tuned = fitted(method, path, classes, quick_trainer(max_epochs=1), tmp_path)
    narrowed = mizoo.load("band-tangent.motor").narrowed(classes=classes)
    trials = narrowed.trials(path)
    assert tuned.net.rest == 2 and trials.baseline is not None
    expected = narrowed.probabilities(trials, "online")
    np.testing.assert_allclose(tuned.probabilities(trials, "online"), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "classes", "mirror"),
    [
        ("band-tangent.left-right-v2", ("both_hands", "feet"), [0, 1]),
        ("band-tangent.left-right", ("right_hand", "feet"), [None, 1]),
        ("band-tangent.motor", HANDS, [1, 0]),
    ],
)
def test_a_new_fit_has_the_mirror_of_its_classes(name, classes, mirror, quick_trainer, tmp_path):
    path = recorded(tmp_path, classes)
    decoder = fitted(ClosedForm(pretrained=name), path, classes, quick_trainer(), tmp_path)
    table = decoder.predict(path)
    assert decoder.net.mirror == mirror and (table.label == table.prediction).mean() > 0.9
