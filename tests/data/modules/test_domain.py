from types import SimpleNamespace

import pytest
import torch

from mizoo.common.errors import MizooError
from mizoo.data import DomainDataModule, Split


def module(recordings, pattern="*.fif", **settings):
    return DomainDataModule(recordings=str(recordings / pattern), sfreq=64, **settings)


def people(part):
    return sorted({trials.subject for trials in part})


def test_test_people_are_the_target_without_their_labels(recordings):
    data = module(recordings, test=[4], batch_size=20)
    assert (people(data.split.train), people(data.split.target)) == (["1", "2", "3"], ["4"])
    batches = list(data.train_dataloader())
    assert len(batches) == 144 // 20
    for source, target in batches:
        assert len(source.x) == len(target.x) == 20
        assert (source.y >= 0).all() and (target.y == -1).all()
    assert all((trials.labels >= 0).all() for trials in data.split.test)
    drawn = torch.cat([batch.target.position for batch in batches]).bincount()
    assert len(drawn) == 48 and drawn.max() - drawn.min() <= 1


def test_named_target_people_leave_the_source_and_the_test_set_unseen(recordings):
    split = module(recordings, test=[4], target_subjects=[2]).split
    assert (people(split.train), people(split.target)) == (["1", "3"], ["2"])


def test_target_files_need_no_labels_and_cannot_be_source_too(recordings):
    mine = {
        "target_recordings": str(recordings / "sub-04*"),
        "target_events": "left_hand=?,right_hand=?",
    }
    assert len(module(recordings, "sub-0[12]*", **mine).target_set) == 48
    data = module(recordings, **mine)
    for _ in range(2):
        with pytest.raises(MizooError, match="sub-04.*both source and target"):
            data.train_dataloader()


def test_an_imposed_split_never_lends_its_test_trials(recordings):
    data = module(recordings)
    trials = data.load()
    data.use(Split(train=trials[:6], test=trials[6:]))
    assert len(people(data.split.target)) == 1
    assert people(data.split.train + data.split.target) == ["1", "2", "3"]


def test_a_support_keeps_its_labels_and_may_be_empty(recordings):
    data = module(recordings, target="support")
    trials = data.load()
    data.use(Split(train=trials[:6], support=[trials[6][:6]]))
    target = next(iter(data.train_dataloader())).target
    assert target.y.tolist() == trials[6].labels[target.position].tolist()
    data.use(Split(train=trials[:6]))
    assert next(iter(data.train_dataloader())).target is None


@pytest.mark.parametrize("world_size", [2, 5])
def test_processes_share_out_the_batches_of_one(recordings, world_size):
    def positions(rank, size, epoch=0):
        data = module(recordings, test=[4], batch_size=10 // size)
        cpu = SimpleNamespace(root_device=torch.device("cpu"))
        data.trainer = SimpleNamespace(global_rank=rank, world_size=size, strategy=cpu)
        loader = data.train_dataloader()
        loader.sampler.set_epoch(epoch)
        return torch.stack([torch.stack([part.position for part in batch]) for batch in loader])

    shares = [positions(rank, world_size) for rank in range(world_size)]
    assert torch.equal(torch.cat(shares, dim=2), positions(0, 1))
    assert not torch.equal(positions(0, 1, epoch=1), positions(0, 1))
