import logging
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
import torch
from filelock import Timeout

from mizoo import MizooError
from mizoo.common.cache_folder import entry_lock
from mizoo.data import CorpusDataModule
from mizoo.data.corpus import preparation
from mizoo.data.corpus.loaders import WholeLoader
from mizoo.data.corpus.members import default_datasets
from mizoo.signal import Mirror, Recipe
from tests.data.labs import CLASSES, write_labs
from tests.support import simulate_raw


@pytest.fixture(scope="module")
def labs(tmp_path_factory):
    return write_labs(tmp_path_factory.mktemp("labs"))


@pytest.fixture
def cuts(monkeypatch):
    names, original = [], Recipe.cut

    def counting(self, recording, *args, **kwargs):
        names.append(recording.name)
        return original(self, recording, *args, **kwargs)

    monkeypatch.setattr(Recipe, "cut", counting)
    return names


def corpus(datasets, **settings):
    return CorpusDataModule(datasets, **{"sfreq": 64, "batch_size": 16} | settings)


def people(data, role):
    return sorted({f"{r.person.dataset}/{r.person.subject}" for r in data.records(role)})


def test_unlike_data_sets_share_batches_and_keep_their_own_classes(labs):
    data = corpus(labs, augment=[Mirror(1.0)])
    assert data.recipe.classes == ("left_hand", "right_hand", "feet", "rest")
    assert data.classes == CLASSES
    batches = list(data.train_dataloader())
    assert {batch.x.shape for batch in batches} == {(16, 21, 192)}
    x, y, dataset, classes = map(torch.cat, zip(*batches, strict=True))
    for number, (name, n_chans) in enumerate({"cap": 7, "strip": 3, "epochs": 4}.items()):
        rows = dataset == number
        assert x[rows].any(-1).sum(1).unique().tolist() == [n_chans]
        assert {data.recipe.classes[label] for label in y[rows]} == set(CLASSES[name])
        assert classes[rows].unique(dim=0).tolist() == [
            [label in CLASSES[name] for label in data.recipe.classes]
        ]
    short = x[dataset == 2]  # 1.5 s, repeated to fill 3 s
    torch.testing.assert_close(short[..., :96], short[..., 96:])

    mirrored = data.augmented(batches[0])
    was_right = (batches[0].y == 1) & (batches[0].dataset == 2)
    assert mirrored.classes[was_right].unique(dim=0).tolist() == [[True, False, False, True]]


@pytest.mark.parametrize(("balance", "shares"), [(1, [1 / 3] * 3), (0, [4 / 7, 2 / 7, 1 / 7])])
def test_data_sets_and_people_are_balanced(labs, balance, shares):
    data = corpus(labs, balance=balance)
    weights = Counter()
    for (batch, weight), record in zip(
        data.own_recordings(True), data.records("train"), strict=True
    ):
        weights[record.person.dataset, record.person.subject] += weight * len(batch.y)
    total = sum(map(data.size, data.records("train")))
    expected = np.repeat(np.divide(shares, [4, 2, 1]), [4, 2, 1])
    np.testing.assert_allclose(np.array([*weights.values()]) / total, expected)

    loader = data.train_dataloader()
    loader.n_batches = 96
    drawn = torch.cat([batch.dataset for batch in loader]).bincount() / (96 * 16)
    np.testing.assert_allclose(drawn, shares, atol=0.06)


def test_whole_data_sets_or_people_are_held_out(labs):
    data = corpus(labs, test=["strip", "cap/01"], val=0.3)
    assert people(data, "test") == ["cap/1", "strip/1", "strip/2"]
    assert len(people(data, "val")) == 1 and len(people(data, "train")) == 3
    assert "feet" not in data.recipe.classes and data.classes["strip"] == [
        "left_hand",
        "right_hand",
    ]
    by_set = corpus(labs, val=0.3, split_by="dataset")
    (held,) = {record.person.dataset for record in by_set.roles["val"]}
    assert held not in {record.person.dataset for record in by_set.roles["train"]}


def test_someone_held_out_of_one_data_set_is_left_out_of_another_of_the_same_people(labs):
    data = corpus([labs[0], labs[1] | {"people": "cap"}], test=["cap/2"])
    assert people(data, "train") == ["cap/1", "cap/3", "cap/4", "strip/1"]
    with pytest.raises(MizooError, match="both held out and trained on"):
        corpus([labs[0], labs[0] | {"name": "again"}], test=["again"]).setup()


@pytest.mark.parametrize("world_size", [1, 3, 9])
def test_ranks_score_each_trial_once_in_equal_numbers_of_batches(labs, world_size):
    whole = corpus(labs, test=["cap"], batch_size=7).test_dataloader()
    sizes = [len(whole.read(index).y) for index in whole.own]
    ranks = [WholeLoader(whole.read, sizes, 7, rank, world_size) for rank in range(world_size)]
    labels = [[batch.y for batch in rank] for rank in ranks]
    assert {len(batches) for batches in labels} == {len(ranks[0])}
    assert sum(int((y >= 0).sum()) for batches in labels for y in batches) == sum(sizes) == 96


def test_a_bad_subject_is_named_and_skipped_and_only_it_is_tried_again(tmp_path, cuts, caplog):
    for subject in (1, 2, 3):
        simulate_raw(6, seed=subject).save(tmp_path / f"sub-{subject}_raw.fif", verbose="error")
    bad = tmp_path / "sub-2_raw.fif"
    whole = bad.read_bytes()
    bad.write_bytes(whole[:50])
    mine = [{"name": "mine", "recordings": f"{tmp_path}/*.fif"}]
    assert people(corpus(mine), "train") == ["mine/1", "mine/3"]
    assert f"Skipped subject 2 of mine. {bad}" in caplog.text
    bad.write_bytes(whole)
    assert len(people(corpus(mine), "train")) == 3 and len(cuts) == 3


def test_a_damaged_entry_is_cut_again_in_mid_training(labs, tmp_path, cuts):
    data = corpus(labs[2:], cache_dir=str(tmp_path))
    expected = next(iter(data.train_dataloader())).x
    next(tmp_path.glob("*.f32")).unlink()
    torch.testing.assert_close(next(iter(data.train_dataloader())).x, expected)
    assert len(cuts) == 2


def test_a_rank_passes_over_whoever_another_is_cutting(labs, tmp_path, cuts, monkeypatch):
    """The other rank holds the first lock that this one tries, until this one waits for it."""
    busy = []

    class Contested:
        def __init__(self, stem):
            self.lock = entry_lock(stem)
            busy.extend([] if busy else [stem])
            self.taken = stem == busy[0]

        def acquire(self, blocking):
            if self.taken and not blocking:
                raise Timeout("taken")
            return self.lock.acquire()

    data = corpus(labs[:1], cache_dir=str(tmp_path))
    recipe = replace(data._layout, classes=CLASSES["cap"])
    everyone = preparation.people_of(data.members["cap"], recipe, tmp_path)
    monkeypatch.setattr("mizoo.common.cache_folder.entry_lock", Contested)
    outcomes = preparation.prepare(everyone, "attempt", rank=1, world_size=2)
    assert [name[-9] for name in cuts] == ["4", "1", "2", "3"]
    assert [outcome.records[0].person.subject for outcome in outcomes] == ["1", "2", "3", "4"]


def test_worker_processes_prepare_the_same_trials(labs, tmp_path, cuts, monkeypatch):
    monkeypatch.setattr(preparation, "_PEOPLE_PER_WORKER", 1)
    data = corpus(labs[:1], workers=2, cache_dir=str(tmp_path))
    batch = next(iter(data.train_dataloader()))
    assert not cuts
    assert torch.equal(batch.x, next(iter(corpus(labs[:1], workers=1).train_dataloader())).x)


def test_the_default_list_is_shown_with_sizes_and_licences_before_any_download(caplog):
    caplog.set_level(logging.INFO)
    entries = {entry["dataset"]: entry for entry in default_datasets()}
    assert {"Cho2017", "Lee2019_MI", "Dreyer2023", "Stieger2021"} <= set(entries)
    assert not {"Dreyer2023A", "Nieto2022", "Shin2017A", "BNCI2022_001"} & set(entries)
    assert entries["PhysionetMI"]["classes"] == ["left_hand", "right_hand", "both_hands", "feet"]
    assert entries["Kaya2018"]["classes"] == ["left_hand", "right_hand", "rest"]
    assert "BNCI2014_001" in CorpusDataModule().members
    rows = [" ".join(message.split()) for message in caplog.messages]
    assert "Cho2017 52 about 9.6 GB CC-BY-4.0" in rows
    assert "The licence of BNCI2014_001, BNCI2014_002" in rows[-1]
    shareable = CorpusDataModule(shareable=True).members.values()
    assert not any("ND" in member.source.facts.licence for member in shareable)


def test_a_data_set_in_which_no_classes_compete_is_left_out_aloud(labs, caplog):
    data = corpus([labs[1], labs[0] | {"events": "left_hand=feet,T2=rest"}])
    data.train_dataloader()
    assert people(data, "train") == ["strip/1", "strip/2"]
    assert "cap is left out" in caplog.text and "rest" not in data.recipe.classes


def test_events_that_yaml_split_at_a_comma_are_joined():
    entry = {"dataset": "eegmmidb", "events": "left_hand=a", "right_hand=b": None}
    assert corpus([entry]).members["eegmmidb"].source.events == "left_hand=a,right_hand=b"


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        ({"event": "a=b"}, {}, "key in entry 1 of --data.datasets 'event'. Did you mean 'events'"),
        ({"dataset": "eegmmidb"}, {}, "either `dataset` or `recordings`"),
        ({"name": "strip"}, {}, "two data sets named 'strip'"),
        ({"events": "T1=tongue,T2=feet"}, {}, "No subject of cap could be prepared.*no marker"),
        ({"window": [3, 1]}, {}, "window must be"),
        ({}, {"test": ["strp"]}, "Did you mean 'strip'"),
        ({}, {"test": ["cap/9"]}, "Unknown subject of cap '9'"),
        ({}, {"test": ["cap", "strip", "epochs"]}, "leave no trial to train on"),
        ({}, {"val": 2.0}, "share below 1"),
        ({}, {"split_by": "time"}, "Choose from: auto, subject, dataset"),
        ({}, {"classes": "left_hand,right_hand,tongue"}, "no trial of tongue"),
        ({}, {"recordings": "x"}, "List all of the data in --data.datasets"),
    ],
)
def test_mistakes(labs, change, settings, message):
    with pytest.raises(MizooError, match=message):
        corpus([labs[0] | change, *labs[1:]], **settings).setup()


def test_readers_that_cut_again_leave_logging_as_it_was(labs, tmp_path, monkeypatch):
    logger, seen, cut = logging.getLogger("mizoo"), [], Recipe.cut

    def state():
        return list(logger.handlers), logger.propagate

    data, before = corpus(labs[:1], workers=4, cache_dir=str(tmp_path)), state()
    data.setup()
    for path in tmp_path.glob("*.f32"):
        path.unlink()
    monkeypatch.setattr(Recipe, "cut", lambda *args: seen.append(state()) or cut(*args))
    list(data.train_dataloader())
    assert seen and all(found == before for found in [*seen, state()])
