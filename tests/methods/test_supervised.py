import math
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback, ModelCheckpoint
from sklearn import metrics
from torch.utils.data import DataLoader, TensorDataset

import mizoo
from mizoo import MizooError, Recipe
from mizoo.data import TrialDataModule
from mizoo.io import read
from mizoo.methods import ClosedForm, Supervised
from mizoo.methods.parts.metrics import EpochScores
from mizoo.signal import ChannelGain, Mirror, Noise, TimeShift
from mizoo.signal.augment.batch import SignFlip
from mizoo.signal.augment.montages import SwapHeadsets
from tests.support import CHANNELS, CLASSES, simulate_raw, simulate_trials

SMALL = {"sfreq": 64, "window": (0.5, 2.5), "batch_size": 16}


@pytest.fixture(scope="module")
def pretrained(recordings, tmp_path_factory):
    from lightning import Trainer, seed_everything

    seed_everything(0)
    folder = tmp_path_factory.mktemp("pretrained")
    method = Supervised(net_args={"momentum": 0.1, "k1": 16}, lr=0.01)
    trainer = Trainer(max_epochs=8, logger=False, enable_checkpointing=False, accelerator="cpu")
    trainer.fit(method, TrialDataModule(f"{recordings}/*.fif", **SMALL))
    method.to_decoder().save(folder)
    return str(folder)


def accuracy(decoder, raw):
    table = decoder.predict(raw)
    return (table.label == table.prediction).mean()


def test_it_learns_and_training_and_decoding_agree(pretrained, quick_trainer):
    decoder, raw = mizoo.load(pretrained), simulate_raw(30, seed=99)
    assert accuracy(decoder, raw) > 0.9
    batches = quick_trainer().predict(Supervised(pretrained=pretrained), TrialDataModule(raw))
    np.testing.assert_allclose(torch.cat(batches), decoder.predict(raw).iloc[:, 4:], atol=1e-5)


@pytest.mark.parametrize("head_only", [False, True])
def test_fine_tuning_on_15_trials_changes_what_it_should(pretrained, quick_trainer, head_only):
    method = Supervised(pretrained=pretrained, head_only=head_only, freeze_norm=True)
    quick_trainer(max_epochs=3).fit(method, TrialDataModule(simulate_raw(15, sfreq=250)))
    before, after = mizoo.load(pretrained), method.to_decoder()
    assert after.recipe == before.recipe
    new = after.net.state_dict()
    changed = {
        k for k, v in before.net.state_dict().items() if not torch.allclose(v, new[k], atol=1e-6)
    }
    assert "head.weight" in changed
    assert not any("running" in key for key in changed)
    assert (changed <= {"head.weight", "head.bias"}) == head_only


def test_other_classes_get_a_new_head_that_works_at_once(pretrained, quick_trainer):
    events = {"left_hand": "yes", "right_hand": "no"}
    method = Supervised(pretrained=pretrained, head_only=True)
    quick_trainer().fit(method, TrialDataModule(simulate_raw(15), events=events))
    table = method.to_decoder().predict(simulate_raw(30, seed=5), events)
    assert list(table.columns[4:]) == ["p_no", "p_yes"]
    assert (table.label == table.prediction).mean() > 0.85


def test_a_checkpoint_outlives_its_pretrained_folder(pretrained, quick_trainer, tmp_path):
    base = shutil.copytree(pretrained, tmp_path / "base")
    method, trainer = Supervised(pretrained=str(base), lr=0.002), quick_trainer()
    trainer.fit(method, TrialDataModule(simulate_raw(15)))
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    shutil.rmtree(base)
    assert str(base) not in repr(torch.load(tmp_path / "a.ckpt", weights_only=True))
    restored = Supervised.load_from_checkpoint(tmp_path / "a.ckpt")
    raw = simulate_raw(6)
    assert restored.lr == 0.002
    assert restored.to_decoder().predict(raw).equals(method.to_decoder().predict(raw))


def test_a_resumed_run_ends_with_the_same_weights(recordings, quick_trainer, tmp_path):
    def run(**fit):
        torch.manual_seed(0)
        method = Supervised(net_args={"dropout": 0.0}, schedule="cosine")
        keep = ModelCheckpoint(tmp_path, "{epoch}", save_top_k=-1)
        trainer = quick_trainer(max_epochs=3, enable_checkpointing=True, callbacks=[keep])
        trainer.fit(method, TrialDataModule(f"{recordings}/sub-01*", **SMALL), **fit)
        return method.state_dict()

    torch.testing.assert_close(run(), run(ckpt_path=tmp_path / "epoch=0.ckpt"))


def test_it_trains_from_a_users_own_loader(quick_trainer):
    method = Supervised(recipe=Recipe(CHANNELS, CLASSES, 128, None, (0, 2)).to_dict())
    loader = DataLoader(TensorDataset(*map(torch.from_numpy, simulate_trials())), batch_size=10)
    quick_trainer().fit(method, loader)
    assert len(method.to_decoder().predict(simulate_raw(4))) == 4


def test_a_closed_form_fit_needs_no_trainer_settings(recordings, quick_trainer):
    trainer = quick_trainer(max_epochs=None, enable_checkpointing=True)
    trainer.fit(ClosedForm(), TrialDataModule(f"{recordings}/*.fif", val=[4], **SMALL))
    assert trainer.current_epoch == 1
    assert trainer.callback_metrics["val_accuracy"] > 0.9
    restored = ClosedForm.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    assert restored.fitted
    assert accuracy(restored.to_decoder(), simulate_raw(30)) > 0.9


def test_the_wrong_method_for_a_network_is_refused(quick_trainer):
    with pytest.raises(MizooError, match="no closed-form fit"):
        quick_trainer().fit(ClosedForm(net="eegnet"), TrialDataModule(simulate_raw()))


def test_scores_match_scikit_learn_when_batches_lack_classes():
    logits, labels = (
        torch.randn(30, 4, generator=torch.Generator().manual_seed(0)),
        torch.arange(30) // 11,
    )
    recipe = mizoo.Recipe(["C3"], list("abcd"), 64, (8, 30), (0.5, 4))
    scores = EpochScores(recipe, {"torchmetrics.F1Score": None, "Recall": {"average": "none"}})
    for part in zip(logits.split(7), labels.split(7), strict=True):
        scores.update(*part)
    scores.update(logits[:2], torch.tensor([-1, -1]))
    found, predicted, truth = scores.finish(), logits.argmax(1).numpy(), labels.numpy()
    assert found["kappa"] == pytest.approx(metrics.cohen_kappa_score(truth, predicted), abs=1e-6)
    recalls = metrics.recall_score(truth, predicted, labels=[0, 1, 2], average=None)
    assert found["balanced_accuracy"] == pytest.approx(recalls.mean())
    assert [found[f"Recall/{name}"] for name in "abc"] == pytest.approx(recalls)
    assert found["F1Score"] == pytest.approx(metrics.f1_score(truth, predicted, average="macro"))
    areas = [metrics.roc_auc_score(truth == c, logits.softmax(1)[:, c]) for c in range(3)]
    assert found["auc"] == pytest.approx(np.mean(areas))
    scores.update(torch.eye(4)[[0, 0]], torch.tensor([0, 0]))
    found = scores.finish()
    assert math.isnan(found["kappa"]) and found["itr"] == 30  # two bits every four seconds


def test_numpy_values_and_paths_give_a_checkpoint_that_loads(pretrained, quick_trainer, tmp_path):
    data = {"recordings": simulate_raw(6), "batch_size": np.int64(4)}
    for arguments in (
        {"net_args": {"k1": np.int64(16)}, "schedule": "one-cycle", "members": np.int64(2)},
        {"pretrained": Path(pretrained), "schedule": "step", "step_factor": np.float64(0.5)},
    ):
        method, trainer = Supervised(lr=np.float32(0.25), **arguments), quick_trainer()
        trainer.fit(method, TrialDataModule(**data))
        trainer.save_checkpoint(tmp_path / "a.ckpt")
        torch.load(tmp_path / "a.ckpt", weights_only=True)
        restored = Supervised.load_from_checkpoint(tmp_path / "a.ckpt")
        assert restored.lr == 0.25
        restored.to_decoder().save(tmp_path / "decoder")


def test_one_cycle_rises_to_its_rate_and_falls_to_zero(quick_trainer):
    rates = []
    watch = LambdaCallback(
        on_train_batch_start=lambda t, *_: rates.append(t.optimizers[0].param_groups[0]["lr"])
    )
    data = TrialDataModule(simulate_raw(40), **SMALL | {"batch_size": 2})
    quick_trainer(callbacks=[watch]).fit(Supervised(lr=0.3, schedule="one-cycle"), data)
    assert rates[:4] == pytest.approx([0.1, 0.2, 0.3, 0.3])
    assert rates[3:] == sorted(rates[3:], reverse=True) and rates[-1] < 0.003


def test_a_step_never_reads_a_tensor_back():
    """The meta device holds no values, so whatever would wait for a GPU fails on it."""
    recipe = Recipe(CHANNELS, CLASSES, 64, (8, 30), (0, 2), required=[["C3"], ["C4"]])
    method = Supervised(recipe=recipe.to_dict(), members=2, portable={"mirror": True}).to("meta")
    x, y = torch.empty(8, 7, 128, device="meta"), torch.empty(8, dtype=torch.long, device="meta")
    trials = [recipe.trials(read(simulate_raw(4)))]
    for augmentation in (Mirror(), SignFlip(), TimeShift(), SwapHeadsets(), Noise(), ChannelGain()):
        augmentation.expand(trials, recipe, np.random.default_rng(0))
        x, y = augmentation.on_batch(x, y, recipe)
    method.training_step((x, y), 0).backward()
    assert all(weight.grad is not None for weight in method.parameters())


def untrained(classes=CLASSES, **wrappers):
    torch.manual_seed(0)
    recipe = Recipe(CHANNELS, classes, 64, (8, 30), (0.5, 4.0))
    return Supervised(recipe=recipe.to_dict(), **wrappers).to_decoder()


@pytest.mark.parametrize("members", [1, 2])
def test_fine_tuning_on_some_of_the_classes_keeps_their_weights(members, quick_trainer):
    base, method = untrained(("feet", *CLASSES[::-1]), members=members), Supervised(lr=0.0)
    method.start_from(base)
    quick_trainer().fit(method, TrialDataModule(simulate_raw(6)))
    assert method.recipe.classes == CLASSES
    for old, new in zip(base.net.head.parameters(), method.net.head.parameters(), strict=True):
        assert torch.equal(new, old[[2, 1]])


def test_fine_tuning_adds_a_class_and_keeps_the_others(pretrained, quick_trainer):
    three = (*CLASSES, "feet")
    method = Supervised(pretrained=pretrained, head_only=True)
    quick_trainer().fit(method, TrialDataModule(simulate_raw(18, markers=three), classes=three))
    decoder = method.to_decoder()
    assert decoder.recipe.classes == three
    assert accuracy(decoder.narrowed(classes=CLASSES), simulate_raw(30, seed=5)) > 0.85
    assert accuracy(decoder, simulate_raw(30, seed=5, markers=three)) > 0.7


@pytest.mark.parametrize("window", [None, (0.5, 1.5)])
def test_any_length_is_fine_tuned_on_shorter_trials(window, quick_trainer, tmp_path):
    raw = simulate_raw(6)
    epochs = mne.Epochs(raw, tmin=0, tmax=2.0, baseline=None, preload=True, verbose="error")
    data = TrialDataModule(raw, window=window) if window else TrialDataModule([epochs, raw])
    method, trainer = Supervised(), quick_trainer()
    method.start_from(untrained(portable={}))
    trainer.fit(method, data)
    assert data.train_set.x.shape[-1] == (64 if window else 96)
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    restored = Supervised.load_from_checkpoint(tmp_path / "a.ckpt").to_decoder()
    assert restored.recipe.window == (window or (0.5, 4.0))
    assert restored.predict(raw).equals(method.to_decoder().predict(raw))
