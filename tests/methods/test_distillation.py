import shutil
from unittest import mock

import numpy as np
import pytest
import torch

import mizoo
from mizoo import MizooError
from mizoo.data import DomainDataModule, Split, TrialDataModule
from mizoo.methods import Distillation, Supervised, distillation
from tests.support import csp_decoder, simulate_raw

SMALL = {"sfreq": 80, "window": (0.5, 2.0), "channels": ["C3", "C4"], "batch_size": 32}
NET = {"net_args": {"k1": 16, "momentum": 0.3, "dropout": 0.0}, "lr": 0.02}


def student(teacher, **settings):
    method = Distillation(**NET, **settings)
    method.learn_from(teacher)
    return method


def taught(method, data, quick_trainer):
    """The targets of the windows, which follow those of the labelled trials."""
    quick_trainer(max_steps=1).fit(method, data)
    return data.train_set.targets[sum(map(len, data.split.train)) :]


def test_targets_are_the_teachers_own_predictions_by_its_own_recipe(decoder, quick_trainer, caplog):
    caplog.set_level("INFO")
    raw = simulate_raw(6)
    data = TrialDataModule(raw, classes="right_hand,left_hand", **SMALL)
    found = taught(student(decoder), data, quick_trainer)
    assert "no markers" not in caplog.text
    table = decoder.predict(raw.copy().set_annotations(None))
    np.testing.assert_allclose(found, table[["p_right_hand", "p_left_hand"]], atol=1e-5)
    np.testing.assert_array_equal(data.train_set.onsets[6:], table.onset)
    assert torch.equal(data.train_set.targets[:6], torch.eye(2)[data.load()[0].labels])


def test_the_student_follows_a_teacher_that_contradicts_the_labels(recordings, quick_trainer):
    torch.manual_seed(0)
    contrary = csp_decoder(classes=("right_hand", "left_hand"))
    method = student(contrary, temperature=0.1)
    quick_trainer(max_epochs=4).fit(method, TrialDataModule(f"{recordings}/sub-01*", **SMALL))
    table = method.to_decoder().predict(simulate_raw(30, seed=99))
    assert (table.label == table.prediction).mean() < 0.2
    assert method.about["teacher"] == "an unpublished decoder"


def test_a_refitted_teacher_sees_training_people_only_and_answers_once(
    decoder, recordings, quick_trainer, tmp_path
):
    def run(test):
        data = TrialDataModule(f"{recordings}/*ses-1*", test=test, cache_dir=tmp_path, **SMALL)
        return taught(student(decoder, refit={}), data, quick_trainer), data.train_set.subjects

    with mock.patch.object(distillation, "_fit", wraps=distillation._fit) as fit:
        (first, people), (again, _), _ = run([3, 4]), run([3, 4]), run([1, 2])
    fitted_on = [[part.subject for part in call.args[3]] for call in fit.call_args_list]
    assert fitted_on == [["1", "2"], ["3", "4"]]
    assert people == ["1", "2"]
    assert torch.equal(first, again)


def test_a_teacher_that_may_know_the_test_people_is_flagged(real_data, quick_trainer, caplog):
    method = Distillation("band-tangent.left-right", hop=30, **NET)
    data = TrialDataModule(dataset="eegmmidb", subjects="1-2", runs=4, test=[2], **SMALL)
    quick_trainer(max_steps=1).fit(method, data)
    assert "may have seen the held-out people" in caplog.text
    assert "may have seen the scored people" in method.about["teacher"]


def test_a_checkpoint_outlives_its_teacher(saved, quick_trainer, tmp_path):
    method, trainer = Distillation(saved, members=2, portable={}, **NET), quick_trainer(max_steps=1)
    trainer.fit(method, TrialDataModule(raw := simulate_raw(6), **SMALL))
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    shutil.rmtree(saved)
    Distillation.load_from_checkpoint(tmp_path / "a.ckpt").to_decoder().save(tmp_path / "out")
    assert mizoo.load(tmp_path / "out").predict(raw).equals(method.to_decoder().predict(raw))


def test_without_a_teacher_it_is_supervised(quick_trainer):
    def weights(kind):
        torch.manual_seed(0)
        quick_trainer().fit(method := kind(**NET), TrialDataModule(simulate_raw(6), **SMALL))
        return method.state_dict()

    torch.testing.assert_close(weights(Distillation), weights(Supervised))


def test_what_cannot_be_distilled_is_refused(decoder, quick_trainer):
    raw = simulate_raw(10)
    bare = TrialDataModule()
    bare.use(Split([decoder.trials(raw)]), decoder.recipe)
    cases = {
        "each has held-out trials": (student(decoder), TrialDataModule(raw, test=0.2)),
        "and not no, yes": (
            student(decoder),
            TrialDataModule(raw, events="left_hand=yes,right_hand=no"),
        ),
        "no closed-form fit": (Distillation("eegnet.left-right", refit={}), TrialDataModule(raw)),
        "needs the batches of": (student(decoder), DomainDataModule(recordings=raw)),
        "only its trials are known": (student(decoder), bare),
    }
    for message, (method, data) in cases.items():
        with pytest.raises(MizooError, match=message):
            quick_trainer().fit(method, data)
