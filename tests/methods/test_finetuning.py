import numpy as np
import pytest
import torch

import mizoo
from mizoo.data import Split, TrialDataModule
from mizoo.methods import Supervised
from mizoo.methods.finetuning import LABELS_PER_VARIANCE, FineTuning, wider_directions
from tests.support import simulate_raw


def tuning(name, trials):
    method, data = FineTuning(pretrained=name, freeze_norm=True), TrialDataModule(batch_size=8)
    data.use(Split([trials]), method.recipe)
    return method, data


def test_the_wider_prior_is_a_covariance_that_ignores_each_groups_scale():
    features = torch.randn(30, 4, 5, generator=torch.Generator().manual_seed(0))
    features[:, 3] = 0
    kernels = [
        flat @ wider_directions(flat, 4).T
        for flat in (
            features.flatten(1),
            (features * torch.tensor([[1], [50], [0.1], [1]])).flatten(1),
        )
    ]
    torch.testing.assert_close(kernels[0], kernels[1])
    assert torch.linalg.eigvalsh(kernels[0]).min() > -1e-5
    assert kernels[0].diagonal().mean() == pytest.approx(30 / LABELS_PER_VARIANCE)


def test_it_fits_a_general_decoders_labels_more_closely_than_calibration(quick_trainer):
    start = mizoo.load("left-right")
    trials = start.trials(simulate_raw(24), "left_hand=right_hand,right_hand=left_hand")
    method, data = tuning("left-right", trials)
    quick_trainer().fit(method, data)
    right = [
        decoder.probabilities(trials)[np.arange(24), trials.labels].mean()
        for decoder in (start, start.calibrate(trials), method.to_decoder())
    ]
    assert right == sorted(right) and right[2] > right[1] + 0.01


@pytest.mark.parametrize("name", ["left-right", "eegnet.left-right-v2", "terl.left-right-v2"])
def test_supervised_loads_its_checkpoints(name, quick_trainer, tmp_path):
    trials = mizoo.load(name).trials(simulate_raw(16))
    method, data = tuning(name, trials)
    trainer = quick_trainer()
    trainer.fit(method, data)
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    loaded = Supervised.load_from_checkpoint(tmp_path / "a.ckpt").to_decoder()
    assert loaded.reference_trials == 16
    np.testing.assert_allclose(
        loaded.probabilities(trials, "online"), method.to_decoder().probabilities(trials, "online")
    )


def test_a_resumed_run_ends_as_an_unbroken_one(quick_trainer, tmp_path):
    trials = mizoo.load("left-right").trials(simulate_raw(16))
    whole, data = tuning("left-right", trials)
    quick_trainer(max_epochs=3).fit(whole, data)
    trainer = quick_trainer()
    trainer.fit(*tuning("left-right", trials))
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    resumed, data = tuning("left-right", trials)
    quick_trainer(max_epochs=3).fit(resumed, data, ckpt_path=tmp_path / "a.ckpt")
    torch.testing.assert_close(resumed.net.state_dict(), whole.net.state_dict())
