import numpy as np
import pandas as pd
import pytest
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from sklearn.metrics import log_loss

import mizoo
from mizoo.common.errors import MizooError
from mizoo.data import EpisodicDataModule, TrialDataModule
from mizoo.methods import FewShot
from tests.support import CLASSES, simulate_raw


def episodic(recordings, **settings):
    defaults = {"sfreq": 64, "shots": 4, "steps_per_epoch": 3, "test": [4]}
    return EpisodicDataModule(recordings=str(recordings / "*.fif"), **defaults | settings)


def accuracy(decoder, recording, events=None):
    table = decoder.predict(recording, events)
    return (table["label"] == table["prediction"]).mean()


@pytest.fixture(scope="module")
def decoder(recordings):
    torch.manual_seed(0)
    method = FewShot(lr=0.01, net_args={"centre": True})
    data = episodic(recordings, pools=2, episodes_per_pool=4, steps_per_epoch=80)
    Trainer(accelerator="cpu", max_epochs=1, barebones=True).fit(method, data)
    return method.to_decoder()


def test_without_calibration_the_source_support_serves(decoder):
    assert decoder.net_args["shots"] == 4
    assert accuracy(decoder, simulate_raw(30, seed=100)) > 0.9


@pytest.mark.parametrize("counts", [(2, 2), (4, 4), (3, 17)])
def test_any_class_counts_calibrate(decoder, counts):
    trials = decoder.trials(simulate_raw(40, seed=101))
    rows = np.concatenate([np.flatnonzero(trials.labels == c)[:n] for c, n in enumerate(counts)])
    mine = decoder.calibrate([trials[np.sort(rows)]])
    assert not torch.equal(mine.net.class_vectors, decoder.net.class_vectors)
    assert accuracy(mine, simulate_raw(30, seed=100)) > 0.9


def test_too_few_trials_say_how_many_are_needed(decoder):
    with pytest.raises(MizooError, match="at least 2"):
        decoder.calibrate(simulate_raw(3))


def test_the_command_line_and_a_saved_decoder_give_what_calibrate_gives(decoder, run_cli):
    for name, seed in [("run1_raw.fif", 101), ("run2_raw.fif", 100)]:
        simulate_raw(14, seed=seed, markers=("T1", "T2")).save(name, verbose="error")
    events = "T1=left_hand,T2=right_hand"
    mine = decoder.calibrate("run1_raw.fif", events)
    expected = mine.predict("run2_raw.fif", events)["p_left_hand"]
    assert (expected != decoder.predict("run2_raw.fif", events)["p_left_hand"]).all()
    mine.save("mine")
    np.testing.assert_array_equal(
        mizoo.load("mine").predict("run2_raw.fif", events)["p_left_hand"], expected
    )
    decoder.save("general")
    command = f"decode general run2_raw.fif --calibrate run1_raw.fif --events {events} --out p.csv"
    code, _, err = run_cli(*command.split())
    assert code == 0, err
    np.testing.assert_allclose(pd.read_csv("p.csv")["p_left_hand"], expected, atol=1e-4)


@pytest.mark.parametrize("fallback", ["subject", "everyone"])
def test_a_checkpoint_within_an_epoch_holds_the_support_of_its_own_weights(
    recordings, quick_trainer, tmp_path, fallback
):
    saver = ModelCheckpoint(tmp_path, "{step}", every_n_train_steps=2, save_top_k=-1)
    trainer = quick_trainer(callbacks=[saver], enable_checkpointing=True)
    trainer.fit(FewShot(fallback=fallback, lr=0.01), episodic(recordings))
    stopped = FewShot.load_from_checkpoint(tmp_path / "step=2.ckpt")
    stored, trials = stopped.net.class_vectors.clone(), trainer.datamodule.train_set
    support = trials[stopped._fallback_rows(trials, np.random.default_rng(0))]
    assert (len(support.y), len(support.subject.unique())) == (
        (8, 1) if fallback == "subject" else (144, 3)
    )
    stopped.net.calibrate(support.x, support.y)
    torch.testing.assert_close(stopped.net.class_vectors, stored)


def test_validation_scores_episodes_with_fewer_ways_than_classes(quick_trainer):
    raws = [simulate_raw(24, seed=seed, markers=(*CLASSES, "feet")) for seed in range(2)]
    data = EpisodicDataModule(
        recordings=raws, sfreq=64, ways=2, shots=2, val=0.5, steps_per_epoch=2
    )
    trainer = quick_trainer()
    trainer.fit(FewShot("protonet"), data)
    assert trainer.callback_metrics["val_loss"].isfinite()
    assert trainer.lightning_module.net.class_vectors.shape[0] == 3


def test_the_wrong_network_or_datamodule_is_explained(recordings, quick_trainer):
    with pytest.raises(MizooError, match="embedding: eegnet"):
        quick_trainer().fit(FewShot("eegnet"), episodic(recordings))
    with pytest.raises(MizooError, match="use mizoo.data.EpisodicDataModule"):
        quick_trainer().fit(FewShot(), TrialDataModule(str(recordings / "*.fif"), sfreq=64))


def test_the_auxiliary_loss_is_added_and_reaches_the_embedding(recordings, quick_trainer):
    method, data = FewShot(auxiliary_weight=0.5), episodic(recordings)
    quick_trainer().fit(method, data)
    batch = next(iter(data.train_dataloader()))

    def loss_and_gradient(weight):
        method.auxiliary_weight = weight
        loss = method.eval().training_step(batch, 0)
        return loss, torch.autograd.grad(loss, next(method.net.embedding.parameters()))[0]

    (bare, bare_gradient), (both, gradient) = loss_and_gradient(0), loss_and_gradient(0.5)
    logits = method.auxiliary(method.net.forward_features(batch.x)).detach()
    expected = log_loss(batch.y, logits.double().softmax(1))
    assert (both - bare).item() == pytest.approx(0.5 * expected, abs=1e-5)
    assert not torch.allclose(gradient, bare_gradient)


def test_the_auxiliary_classifier_is_in_checkpoints_and_not_in_the_decoder(
    recordings, quick_trainer, tmp_path
):
    method, trainer = FewShot(auxiliary_weight=0.5), quick_trainer()
    trainer.fit(method, episodic(recordings))
    trainer.save_checkpoint(tmp_path / "last.ckpt")
    loaded = FewShot.load_from_checkpoint(tmp_path / "last.ckpt")
    torch.testing.assert_close(loaded.auxiliary.weight, method.auxiliary.weight)
    bare = FewShot(recipe=method.recipe.to_dict())
    assert method.to_decoder().net.state_dict().keys() == bare.net.state_dict().keys()


@pytest.mark.parametrize("weight", [-1, float("nan"), float("inf")])
def test_a_bad_auxiliary_weight_is_refused(weight):
    with pytest.raises(MizooError, match="auxiliary_weight must be 0 or more"):
        FewShot(auxiliary_weight=weight)
