import copy

import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback, ModelCheckpoint

from mizoo import MizooError
from mizoo.callbacks import AverageWeights, BestEpoch
from mizoo.data import TrialDataModule
from mizoo.methods import Supervised


@pytest.fixture
def fit(recordings, quick_trainer):
    def run(*callbacks, ckpt_path=None, val=0.0, **trainer):
        torch.manual_seed(0)
        method = Supervised(net_args={"k1": 8, "dropout": 0.0}, lr=0.3)
        data = TrialDataModule(f"{recordings}/sub-01_ses-1*", sfreq=64, batch_size=12, val=val)
        quick_trainer(max_epochs=4, callbacks=list(callbacks), **trainer).fit(
            method, data, ckpt_path=ckpt_path
        )
        return method.state_dict()

    return run


def test_the_average_is_the_mean_of_late_steps_and_survives_resuming(fit, tmp_path):
    steps = []
    watch = LambdaCallback(
        on_train_batch_end=lambda _, module, *__: steps.append(copy.deepcopy(module.state_dict()))
    )
    keep = ModelCheckpoint(tmp_path, "{epoch}", save_top_k=-1)
    final = fit(AverageWeights(share=0.75, every=2), watch, keep, enable_checkpointing=True)
    assert len(steps) == 8
    for name in ("net.head.weight", "net.embedding.spatial_norm.running_var"):
        torch.testing.assert_close(final[name], sum(step[name] for step in steps[3::2]) / 3)
    resumed = fit(AverageWeights(share=0.75, every=2), ckpt_path=tmp_path / "epoch=2.ckpt")
    torch.testing.assert_close(resumed, final)


@pytest.mark.parametrize(("mode", "choose"), [(None, min), ("max", max)])
def test_the_best_validated_epoch_is_kept(fit, mode, choose):
    epochs = {}

    def note(trainer, module):
        epochs[float(trainer.callback_metrics["val_loss"])] = copy.deepcopy(module.state_dict())

    watch = LambdaCallback(on_validation_end=note)
    final = fit(BestEpoch(mode=mode), watch, val=0.25, num_sanity_val_steps=0)
    assert len(epochs) == 4
    torch.testing.assert_close(final, epochs[choose(epochs)])


def test_without_validation_the_last_epoch_stays(fit, caplog):
    torch.testing.assert_close(fit(BestEpoch()), fit())
    assert "No epoch was validated" in caplog.text
    with pytest.raises(MizooError, match="val_accuracy"):
        fit(BestEpoch("val_acuracy"), val=0.25)
