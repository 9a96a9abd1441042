import copy
import shutil

import pytest
import torch
from torch.testing import assert_close

import mizoo
from mizoo import MizooError, nets
from mizoo.data import TrialDataModule
from mizoo.methods import Supervised
from mizoo.methods.parts.partial_tuning import add_lora, merge_lora
from tests.decoder.foundation.saved_models import save_model
from tests.support import CLASSES

ONE_SECOND = {"window": (0.5, 1.5), "batch_size": 24}


@pytest.fixture(scope="module")
def cbramod(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cbramod")
    return str(folder), save_model(folder, "CBraMod")


def data(recordings):
    return TrialDataModule(f"{recordings}/sub-01_ses-1*.fif", **ONE_SECOND)


def changes(decoder, original):
    body = {k: v for k, v in original.state_dict().items() if not k.startswith("final_layer")}
    return {key: decoder.net.model.state_dict()[key] - tensor for key, tensor in body.items()}


def test_lora_starts_as_the_identity_and_merges_without_harming_the_original():
    torch.manual_seed(0)
    net = nets.create("f-ctrans", n_chans=3, n_outputs=2, n_times=32, sfreq=40, depth=1).eval()
    x, keys = torch.randn(4, 3, 32), set(net.state_dict())
    before, features = net(x), net.forward_features(x)
    add_lora(net, 2)
    assert torch.equal(net(x), before)
    for weight in net.parameters():
        weight.data += 0.1 * torch.randn_like(weight) * weight.requires_grad
    merged = copy.deepcopy(net)
    merge_lora(merged)
    assert set(merged.state_dict()) == keys
    assert_close(merged(x), net(x))
    assert not torch.allclose(merged.forward_features(x), features, atol=0.01)


def test_a_probe_changes_no_pretrained_tensor(cbramod, recordings, quick_trainer):
    method = Supervised(pretrained=cbramod[0], head_only=True)
    quick_trainer().fit(method, data(recordings))
    assert not any(change.any() for change in changes(method.to_decoder(), cbramod[1]).values())


def test_in_full_tuning_pretrained_weights_move_at_a_tenth_of_the_rate(
    cbramod, recordings, quick_trainer
):
    method = Supervised(pretrained=cbramod[0], lr=1e-3)
    quick_trainer(max_steps=1).fit(method, data(recordings))
    moved = changes(method.to_decoder(), cbramod[1])["proj_out.0.weight"]
    assert moved.abs().max().item() == pytest.approx(1e-4, rel=0.01)  # Adam's first step


def test_lora_makes_low_rank_changes_and_its_checkpoint_resumes(
    cbramod, recordings, quick_trainer, tmp_path
):
    method, trainer = Supervised(pretrained=cbramod[0], lora=2), quick_trainer(max_epochs=2)
    trainer.fit(method, data(recordings))
    decoder, x = method.to_decoder(), torch.randn(2, method.net.n_chans, 200)
    assert_close(decoder.logits(x), method.eval()(x))
    moved = changes(decoder, cbramod[1])
    for key in ("linear1.weight", "self_attn_s.in_proj_weight"):
        assert torch.linalg.matrix_rank(moved[f"encoder.layers.0.{key}"], rtol=1e-3) == 2
    assert not moved["encoder.layers.0.linear1.bias"].any()

    trainer.save_checkpoint(tmp_path / "last.ckpt")
    again = Supervised.load_from_checkpoint(tmp_path / "last.ckpt")
    assert_close(again.to_decoder().logits(x), decoder.logits(x))
    trainer = quick_trainer(max_epochs=3)
    trainer.fit(again, data(recordings), ckpt_path=tmp_path / "last.ckpt")
    assert trainer.global_step == 3


def test_the_finetune_config_gives_an_ordinary_decoder(recordings, run_cli, tmp_path):
    save_model(tmp_path / "eegpt", "EEGPT")  # its last layer is constrained
    file = next(recordings.glob("*.fif"))
    fit = ["fit", "--config", "finetune", "--model.pretrained", "eegpt", "--out", "mine"]
    few = ["--data.recordings", str(file), "--data.window", "[0.5, 1.5]", "--trainer.max_epochs=1"]
    assert run_cli(*fit, *few)[0] == 0
    shutil.rmtree(tmp_path / "eegpt")
    decoder = mizoo.load("mine")
    assert (decoder.recipe.sfreq, list(decoder.recipe.classes)) == (256, list(CLASSES))
    assert len(decoder.predict(file)) == 24
    assert str(tmp_path) not in (tmp_path / "mine" / "config.json").read_text()


def test_impossible_requests_are_refused(cbramod, recordings, quick_trainer):
    with pytest.raises(MizooError, match="without head_only"):
        Supervised(lora=4, head_only=True)
    with pytest.raises(MizooError, match="needs a decoder"):
        quick_trainer().fit(Supervised(lora=4), data(recordings))
    with pytest.raises(MizooError, match="fit it first"):
        quick_trainer().test(Supervised(pretrained=cbramod[0]), data(recordings))
    with pytest.raises(MizooError, match="LoRA finds no"):
        add_lora(nets.create("eegnet", n_chans=3, n_outputs=2, n_times=64, sfreq=64), 4)
