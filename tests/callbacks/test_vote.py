import copy

import pytest
import torch
from lightning.pytorch.callbacks import LambdaCallback, ModelCheckpoint

import mizoo
from mizoo.callbacks import CheckpointVote
from mizoo.common.errors import MizooError
from mizoo.data import DomainDataModule
from mizoo.methods import DomainAdaptation


@pytest.fixture
def fit(recordings, quick_trainer):
    def run(callbacks, ckpt_path=None, loss="mmd", **trainer):
        torch.manual_seed(0)
        method = DomainAdaptation(net="vgg", net_args={"widths": [4], "hidden": 8}, loss=loss)
        data = DomainDataModule(
            recordings=str(recordings / "*.fif"), sfreq=64, window=(1, 2), test=[4]
        )
        quick_trainer(callbacks=callbacks, **trainer).fit(method, data, ckpt_path=ckpt_path)
        return method

    return run


@pytest.mark.parametrize(
    ("total", "epochs"), [(55, [45, 50, 55]), (10, [8, 9, 10]), (3, [2, 3]), (1, [1])]
)
def test_the_voting_epochs_scale_with_the_run(quick_trainer, total, epochs):
    vote = CheckpointVote()
    vote.setup(quick_trainer(max_epochs=total), DomainAdaptation(), "fit")
    assert vote.collected() == {"vote_epochs": epochs}


def test_the_members_are_the_models_after_those_epochs(fit, tmp_path):
    states, vote = [], CheckpointVote([1, 2, 4])
    keep = LambdaCallback(
        on_train_epoch_end=lambda _, m: states.append(copy.deepcopy(m.net.state_dict()))
    )
    method = fit([vote, keep], loss="adversarial", max_epochs=4)
    method.to_decoder().save(tmp_path / "vote")
    members = mizoo.load(tmp_path / "vote").net.members
    torch.testing.assert_close(
        [net.state_dict() for net in members], [states[i] for i in (0, 1, 3)]
    )
    torch.testing.assert_close(vote.other_decoders()["last"].net.state_dict(), states[3])
    method.trainer.save_checkpoint(tmp_path / "after.ckpt")
    assert DomainAdaptation.load_from_checkpoint(tmp_path / "after.ckpt").net_name == "ensemble"


def test_a_resumed_run_votes_identically(fit, tmp_path):
    saver = ModelCheckpoint(tmp_path, "{epoch}", save_top_k=-1)
    whole = fit([CheckpointVote([1, 2, 3]), saver], max_epochs=3, enable_checkpointing=True)
    resumed = fit([CheckpointVote([1, 2, 3])], tmp_path / "epoch=1.ckpt", max_epochs=3)
    assert resumed.net_name == "ensemble"
    torch.testing.assert_close(resumed.net.state_dict(), whole.net.state_dict(), rtol=0, atol=0)


def test_a_run_cut_short_keeps_its_last_model_and_says_so(fit, caplog):
    assert fit([CheckpointVote()], max_epochs=55, max_steps=1).net_name == "vgg"
    assert "45, 50, 55" in caplog.text


def test_an_epoch_beyond_the_run_is_refused(fit):
    with pytest.raises(MizooError, match="Epoch 9 cannot vote in a run of 2"):
        fit([CheckpointVote([1, 9])], max_epochs=2)
