import subprocess
import sys

import pytest
import torch
from lightning import LightningModule
from lightning.pytorch.callbacks import ModelCheckpoint

from mizoo.common.errors import MizooError
from mizoo.data import EpisodicDataModule
from mizoo.signal.augment.batch import Augmentation, ChannelGain, Mirror, Noise, mirror_channels


def episodic(recordings, **settings):
    defaults = {"sfreq": 64, "shots": 3, "steps_per_epoch": 4}
    return EpisodicDataModule(recordings=str(recordings / "*.fif"), **defaults | settings)


class OwnModel(LightningModule):
    """A user's model, which knows nothing of mizoo."""

    def __init__(self):
        super().__init__()
        self.scale = torch.nn.Parameter(torch.ones(()))
        self.batches = []

    def training_step(self, batch):
        self.batches.append(batch)
        return sum(
            (self.scale * e.query_x.mean() - e.support_x.mean()) ** 2 for e in batch.episodes()
        )

    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), lr=0.1)

    def drawn(self):
        return [tuple(batch.position.tolist()) for batch in self.batches]


def test_episodes_hold_the_right_trials_and_never_a_held_out_person(recordings):
    data = episodic(recordings, test=[4], val=[3], pools=2, episodes_per_pool=3)
    trials = data.train_set
    assert trials.subjects == ["1", "2"]
    for batch in data.train_dataloader():
        assert torch.equal(batch.x, trials.x[batch.position])
        assert torch.equal(batch.y[batch.support], batch.support_y)
        assert torch.equal(batch.y[batch.query], batch.query_y)
        episodes = list(batch.episodes())
        assert len(episodes) == 6
        assert torch.equal(episodes[4].query_x, batch.x[batch.query[batch.episode == 4]])
        for rows in batch.position[batch.support].tolist():
            times = [(trials.names[trials.recording[i]], trials.onsets[i]) for i in rows]
            assert times == sorted(times)


def test_the_seed_fixes_the_episodes_and_each_pass_brings_new_ones(recordings):
    def two_passes(seed):
        loader = episodic(recordings, seed=seed).train_dataloader()
        return [tuple(batch.position.tolist()) for _ in range(2) for batch in loader]

    assert two_passes(0) == two_passes(0)
    assert len({*two_passes(0), *two_passes(1)}) == 16


@pytest.mark.filterwarnings("ignore:You're resuming from a checkpoint")
@pytest.mark.parametrize("stopped_at", [4, 6])
def test_a_resumed_run_goes_on_with_the_same_episodes(
    recordings, quick_trainer, tmp_path, stopped_at
):
    saver = ModelCheckpoint(tmp_path, "{step}", every_n_train_steps=2, save_top_k=-1)
    whole, resumed = OwnModel(), OwnModel()
    trainer = quick_trainer(max_epochs=3, callbacks=[saver], enable_checkpointing=True)
    trainer.fit(whole, episodic(recordings))
    checkpoint = tmp_path / f"step={stopped_at}.ckpt"
    quick_trainer(max_epochs=3).fit(resumed, episodic(recordings), ckpt_path=checkpoint)
    assert len(set(whole.drawn())) == 12
    assert resumed.drawn() == whole.drawn()[stopped_at:]


def test_validation_repeats_its_episodes(recordings):
    loader = episodic(recordings, val=[4]).val_dataloader()
    first, second = ([batch.position.tolist() for batch in loader] for _ in range(2))
    assert first == second
    assert first[0] != first[1]


def test_mirroring_adds_whole_people(recordings):
    data = episodic(recordings, subjects=[1], augment=[Mirror()])
    trials, twins = data.train_set, mirror_channels(data.recipe.channels)
    assert trials.subjects == ["1", "1 mirrored"]
    assert torch.equal(trials.y[48:], 1 - trials.y[:48])
    torch.testing.assert_close(trials.x[48:], trials.x[:48, twins], atol=1e-4, rtol=0)


def test_a_person_keeps_one_set_of_gains_for_a_step(recordings, quick_trainer):
    model = OwnModel()
    data = episodic(recordings, subjects=[1, 2], pools=2, augment=[ChannelGain()])
    quick_trainer().fit(model, data)
    drawn = []
    for batch in model.batches[:2]:
        gains = batch.x.std(-1) / data.train_set.x[batch.position].std(-1)
        for subject in (0, 1):
            own = gains[batch.subject == subject]
            torch.testing.assert_close(own, own[:1].expand_as(own))
            drawn.append(own[0])
    assert torch.pdist(torch.stack(drawn)).min() > 0.05


def test_batch_augmentation_applies_unless_it_changes_labels(recordings, quick_trainer):
    model, data = OwnModel(), episodic(recordings, augment=[Noise(0.5)])
    quick_trainer().fit(model, data)
    batch = model.batches[0]
    assert (batch.x - data.train_set.x[batch.position]).std() > 0.2

    class Flip(Augmentation):
        def on_batch(self, x, y, recipe):
            return x, 1 - y

    with pytest.raises(MizooError, match="Flip changes labels"):
        quick_trainer().fit(OwnModel(), episodic(recordings, augment=[Flip()]))


TWO_RANKS = """
import sys, torch
from lightning import Trainer
from mizoo.data import EpisodicDataModule
from mizoo.methods import FewShot

class Watched(FewShot):
    drawn = ()

    def on_train_batch_start(self, batch, batch_idx):
        self.drawn += (tuple(batch.position.tolist()),)

    def on_train_end(self):
        torch.save((self.drawn, dict(self.net.named_parameters())), f"rank{self.global_rank}.pt")

data = EpisodicDataModule(recordings=sys.argv[1], sfreq=64, shots=3, steps_per_epoch=3, val=[4])
Trainer(
    accelerator="cpu", devices=2, strategy="ddp_fork", max_epochs=2, limit_val_batches=2,
    logger=False, enable_progress_bar=False,
).fit(Watched(), data)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_two_ranks_draw_distinct_episodes_and_agree_on_the_weights(recordings, tmp_path):
    command = [sys.executable, "-c", TWO_RANKS, str(recordings / "*.fif")]
    subprocess.run(command, cwd=tmp_path, check=True, timeout=500)
    (first, weights), (second, others) = (torch.load(tmp_path / f"rank{i}.pt") for i in (0, 1))
    assert len(first) == len(second) == 6
    assert len({*first, *second}) == 12
    torch.testing.assert_close(weights, others, atol=0, rtol=0)
