import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.utils.data import DataLoader, TensorDataset

import mizoo
from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.data import DomainDataModule, Split, TrialDataModule
from mizoo.methods import DomainAdaptation, Supervised
from mizoo.nets.layers.features import features_and_logits

SMALL = {"net": "vgg", "net_args": {"widths": [4, 4], "hidden": 8}}
CUT = {"sfreq": 64, "window": (0.5, 1.5), "channels": ["C3", "Cz", "C4"]}


@pytest.fixture
def data(recordings):
    def make(**settings):
        return DomainDataModule(recordings=str(recordings / "*.fif"), **CUT | settings)

    return make


@pytest.fixture
def fit(quick_trainer):
    def run(datamodule, epochs=1, **settings):
        torch.manual_seed(0)
        method = DomainAdaptation(**SMALL | settings)
        quick_trainer(max_epochs=epochs).fit(method, datamodule)
        return method

    return run


def weights(method):
    return torch.cat([value.flatten().float() for value in method.net.state_dict().values()])


@pytest.mark.parametrize("loss", ["mmd", "coral", "pairwise", "adversarial", "mcc"])
def test_target_labels_change_nothing_but_target_signals_do(data, fit, loss):
    def trained(change):
        module = data()
        trials = module.load()
        module.use(Split(train=trials[:6], target=[change(part) for part in trials[6:]]))
        return weights(fit(module, loss=loss, information_weight=0.5, centre_weight=0.01))

    plain = trained(lambda part: part)
    assert torch.equal(plain, trained(lambda part: replace(part, labels=part.labels[::-1].copy())))
    assert not torch.equal(plain, trained(lambda part: part[:12]))


@pytest.mark.parametrize(("loss", "weight"), [("mmd", 10.0), ("coral", 1e3), ("pairwise", 1.0)])
def test_a_loss_narrows_the_gap_that_its_control_leaves(data, fit, loss, weight):
    def gap(weight):
        module = data(normalize="global", batch_size=16)
        trials = module.load()
        louder = [replace(part, signals=3 * part.signals) for part in trials[6:]]
        module.use(Split(train=trials[:6], target=louder))
        method = fit(module, 3, loss=loss, weight=weight, lr=0.01)
        return method.trainer.callback_metrics["domain_loss"]

    assert gap(weight) < 0.8 * gap(0.0)


def test_the_weight_follows_the_ramp_inside_the_reversal(data, quick_trainer):
    strengths = []

    class Watched(DomainAdaptation):
        def on_train_start(self):
            super().on_train_start()
            self.discrepancy.register_forward_pre_hook(lambda _, args: strengths.append(args[2]))

    trainer = quick_trainer(max_epochs=2)
    trainer.fit(Watched(loss="adversarial", **SMALL), data(test=[4]))
    expected = [0.1 * (2 / (1 + math.exp(-10 * step / 4)) - 1) for step in range(4)]
    assert strengths == pytest.approx(expected)
    assert {"domain_accuracy", "feature_variance"} <= set(trainer.callback_metrics)


def test_a_support_teaches_and_trains_the_centres(data, fit):
    def trained(flip):
        module = data(target="support")
        trials = module.load()
        support = replace(trials[6], labels=trials[6].labels ^ flip)
        module.use(Split(train=trials[:6], support=[support]))
        return fit(module, loss="adversarial", centre_weight=0.01, centre_on="target")

    method = trained(0)
    assert method.centre.centres.any(1).all()
    assert not torch.equal(weights(method), weights(trained(1)))


def test_a_checkpoint_alone_rebuilds_the_losses(data, fit, tmp_path):
    method = fit(data(test=[4]), loss="adversarial", centre_weight=0.1)
    method.trainer.save_checkpoint(tmp_path / "last.ckpt")
    rebuilt = DomainAdaptation.load_from_checkpoint(tmp_path / "last.ckpt", weights_only=True)
    torch.testing.assert_close(rebuilt.state_dict(), method.state_dict())


def test_plain_dataloaders_work_and_their_target_labels_are_not_read(data, quick_trainer):
    x, y = torch.randn(16, 3, 64), torch.arange(16) % 2
    method = DomainAdaptation(recipe=data().recipe.to_dict(), **SMALL)
    before = weights(method)
    source, target = (DataLoader(TensorDataset(x, labels), 8) for labels in (y, y + 99))
    quick_trainer().fit(method, [source, target])
    assert not torch.equal(weights(method), before)


def test_the_vgg_is_compared_after_its_third_block():
    net = nets.create("vgg", n_chans=13, n_outputs=2, n_times=300, sfreq=100).eval()
    x = torch.randn(2, 13, 300)
    features, logits = features_and_logits(net, x)
    assert features.shape == (2, 4736)
    assert torch.equal(logits, net(x))
    assert features_and_logits(net, x, "dense")[0].shape == (2, 128)


@pytest.mark.parametrize(
    ("data_args", "method_args", "message"),
    [
        ({"batch_size": 1}, {}, "mmd loss needs at least 2 trials.*batch_size is 1"),
        ({"source_free": True}, {}, "--model.pretrained"),
        ({}, {"centre_weight": 1, "centre_on": "target"}, "needs its labels"),
        ({}, {"layer": "block"}, "Did you mean 'blocks'"),
        ({}, {"loss_args": {"kernels": 1}}, "Did you mean 'n_kernels'"),
        ({}, {"weight": -1.0}, "0 or more"),
    ],
)
def test_mistakes_are_refused_before_training(
    data, fit, monkeypatch, data_args, method_args, message
):
    monkeypatch.setattr(DomainAdaptation, "on_train_start", lambda _: pytest.fail("training began"))
    with pytest.raises(MizooError, match=message):
        fit(data(**data_args), **method_args)


def test_one_command_adapts_a_decoder_to_unlabelled_recordings(recordings, quick_trainer, run_cli):
    torch.manual_seed(0)
    method = Supervised(net="eegnet", net_args={"k1": 16, "momentum": 0.1}, lr=0.01)
    source = TrialDataModule(str(recordings / "sub-0[123]*"), batch_size=16, **CUT)
    quick_trainer(max_epochs=8).fit(method, source)
    method.to_decoder().save("general")
    file = recordings / "sub-04_ses-1_run-1_raw.fif"

    def adapted(out, *events):
        arguments = ["--model.pretrained", "general", "--data.recordings", str(file), *events]
        code, _, error = run_cli("fit", "--config", "adapt", *arguments, "--out", out)
        assert code == 0, error
        return mizoo.load(out).predict(file)

    before = mizoo.load("general").predict(file)
    after = adapted("mine", "--data.events", "left_hand=?,right_hand=?")
    assert np.abs(after.p_left_hand - 0.5).mean() > np.abs(before.p_left_hand - 0.5).mean()
    assert (after.prediction == after.label).mean() > 0.85
    assert after.equals(adapted("with-labels"))
