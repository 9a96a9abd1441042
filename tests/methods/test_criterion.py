from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.utils.class_weight import compute_class_weight
from torch.nn import functional as F

import mizoo
from mizoo import MizooError
from mizoo.data import TrialDataModule
from mizoo.methods import FewShot, Supervised
from tests.support import simulate_raw

LOGITS, LABELS = torch.tensor([[2.0, 0], [1, 0], [0, 3]]), torch.tensor([0, 1, 1])
SMALL = {"net_args": {"f1": 2}}


@pytest.fixture
def data():
    raw = simulate_raw(12)
    raw.annotations.delete(np.flatnonzero(raw.annotations.description == "left_hand")[:4])
    return TrialDataModule(raw, sfreq=64)


@pytest.mark.parametrize("asked", ["balanced", [2, 2 / 3], {"left_hand": 3}])
def test_class_weights_reach_the_loss_and_not_the_checkpoint(asked, data, quick_trainer, tmp_path):
    method, trainer = Supervised(class_weights=asked, **SMALL), quick_trainer()
    trainer.fit(method, data)
    weight = compute_class_weight("balanced", classes=np.arange(2), y=data.train_set.y.numpy())
    expected = F.cross_entropy(LOGITS, LABELS, torch.from_numpy(weight).float())
    torch.testing.assert_close(method.classification_loss(LOGITS, LABELS), expected)
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    assert Supervised.load_from_checkpoint(tmp_path / "a.ckpt").class_weights == asked


def test_a_loss_from_a_file_travels_in_the_checkpoint_alone(data, quick_trainer, tmp_path):
    (file := tmp_path / "loss.py").write_text("def f(logits, labels, k): return k * logits.sum()")
    method, trainer = Supervised(criterion=f"{file}:f", criterion_args={"k": 2}), quick_trainer()
    trainer.fit(method, data)
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    file.unlink()
    restored = Supervised.load_from_checkpoint(tmp_path / "a.ckpt", trust_code=True)
    assert restored.classification_loss(LOGITS, LABELS) == 12
    restored.to_decoder().save(tmp_path / "m")
    assert "loss.py" not in str(mizoo.load(tmp_path / "m").about)


def test_a_setting_that_the_loss_would_ignore_is_refused():
    with pytest.raises(MizooError, match="label_smoothing"):
        Supervised(criterion="focal", label_smoothing=0.1)
    with pytest.raises(MizooError, match="its network's own loss"):
        FewShot(class_weights="balanced")


def test_a_child_keeps_its_parents_policy_and_trials(data, quick_trainer, tmp_path):
    parent = mizoo.load("eegnet.left-right-v2")
    parent.policy = replace(parent.policy, ridge=3.0)
    parent.remember([5])
    parent.save(tmp_path / "parent")
    method, trainer = Supervised(pretrained=tmp_path / "parent"), quick_trainer()
    trainer.fit(method, data)
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    for trained in (method, Supervised.load_from_checkpoint(tmp_path / "a.ckpt")):
        child = trained.to_decoder()
        assert child.policy.ridge == 3 and 5 in child.fingerprints
        assert child.has_learned(data.load()[0]).all()
        assert not child.has_learned(child.trials(simulate_raw(4, seed=1))).any()
