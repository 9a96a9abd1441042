import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import torch
from lightning import Callback

from mizoo import MizooError, Recipe
from mizoo.data import TrialDataModule, batches
from mizoo.data.cache import cached
from mizoo.methods import Supervised
from mizoo.signal import Augmentation, Trials
from tests.support import simulate_raw


@pytest.fixture
def cuts(monkeypatch):
    """The names of the recordings that were cut, and so were not in the cache."""
    names, original = [], Recipe.cut

    def counting(self, recording, *args, **kwargs):
        names.append(recording.name)
        return original(self, recording, *args, **kwargs)

    monkeypatch.setattr(Recipe, "cut", counting)
    return names


@pytest.fixture
def load(recordings, tmp_path):
    for path in recordings.glob("sub-01*"):
        shutil.copy(path, tmp_path)
    cache = tmp_path / "a new" / "cache"
    return lambda **args: TrialDataModule(f"{tmp_path}/*.fif", cache_dir=str(cache), **args).load()


@pytest.mark.parametrize(
    "change",
    [
        {"band": (7, 30)},
        {"window": (0.5, 3)},
        {"sfreq": 100},
        {"reference": "average"},
        {"channels": ["CP4", "CP3", "C4", "Cz", "C3", "FC4", "FC3"]},
        {"events": "left_hand=right_hand,right_hand=left_hand"},
        {"reading": {"rename": "C3=C4,C4=C3"}},
    ],
)
def test_the_cache_serves_a_repeat_but_not_another_setting(load, cuts, change):
    first = load()
    np.testing.assert_array_equal(load()[0].signals, first[0].signals)
    assert len(cuts) == 2
    load(**change)
    assert len(cuts) == 4


def test_a_changed_file_is_cut_again(load, cuts, tmp_path):
    load()
    simulate_raw(4).save(min(tmp_path.glob("*.fif")), overwrite=True, verbose="error")
    assert [len(trials) for trials in load()] == [4, 24]
    assert len(cuts) == 3


@pytest.mark.parametrize("suffix", [".f32", ".json"])
@pytest.mark.parametrize("damage", ["cut", "flipped", "gone"])
def test_only_the_damaged_entry_is_rebuilt(load, cuts, tmp_path, suffix, damage):
    expected = [trials.signals.copy() for trials in load()]
    path = min(tmp_path.rglob(f"*{suffix}"))
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0x41
    path.unlink()
    if damage != "gone":
        path.write_bytes(content[: 20 if damage == "cut" else None])
    np.testing.assert_array_equal([trials.signals for trials in load()], expected)
    assert len(cuts) == 3


def test_racing_jobs_build_each_entry_once(load, cuts):
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda _: load(), range(4)))
    assert len(cuts) == 2
    assert all(np.array_equal(result[1].signals, results[0][1].signals) for result in results)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("files_finished", [0, 1])
def test_the_run_after_a_kill_in_mid_write_recovers(tmp_path, files_finished):
    trials = Trials(np.ones((2, 3, 4), np.float32), np.arange(2), np.arange(2.0))
    if (child := os.fork()) == 0:
        try:
            left = iter(range(files_finished))
            os.fsync = lambda _: os._exit(9) if next(left, None) is None else None
            cached(tmp_path, "key", lambda: trials)
        finally:
            os._exit(0)
    assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 9
    assert list(tmp_path.glob(".*.tmp"))
    np.testing.assert_array_equal(cached(tmp_path, "key", lambda: trials).signals, trials.signals)
    assert not list(tmp_path.glob(".*.tmp"))


def test_a_full_disk_is_named_and_leaves_no_entry(load, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(MizooError, match="No space left"):
        patch.setattr(os, "fsync", full)
        load()
    assert {path.suffix for path in (tmp_path / "a new" / "cache").iterdir()} <= {".lock"}
    assert len(load()) == 2


def test_a_recording_that_lacks_a_class_keeps_the_shared_indices():
    only_right = simulate_raw(4, markers=["right_hand"])
    data = TrialDataModule([only_right, simulate_raw(4)])
    assert data.recipe.classes == ("left_hand", "right_hand")
    assert data.load()[0].labels.tolist() == [1] * 4


def test_recordings_at_different_rates_are_resampled_and_it_says_so(caplog):
    caplog.set_level("INFO")
    loaded = TrialDataModule([simulate_raw(4, sfreq=160), simulate_raw(4, sfreq=128)]).load()
    assert [trials.signals.shape[-1] for trials in loaded] == [480, 480]
    assert "Resampling every recording to 160 Hz" in caplog.text


def test_markers_of_unknown_meaning_are_not_guessed():
    with pytest.raises(MizooError, match=r"T1, T2.*--data.events"):
        TrialDataModule(simulate_raw(4, markers=["T1", "T2"])).load()


@pytest.mark.parametrize("normalize", ["euclidean", "global", "channel"])
def test_test_trials_have_no_effect_on_the_training_set(normalize):
    raw = simulate_raw(10)
    louder = raw.copy()
    louder[:, 8 * 7 * 128 :] = raw.get_data(start=8 * 7 * 128) * 3
    sets = [TrialDataModule(r, test=0.2, normalize=normalize).train_set for r in (raw, louder)]
    assert len(sets[0]) == 8
    assert torch.equal(sets[0].x, sets[1].x)


def test_extra_data_leaves_out_the_held_out_people(real_data):
    data = TrialDataModule(
        dataset="eegmmidb",
        subjects="1-2",
        channels="C3,C4",
        test=[2],
        extra=[{"dataset": "eegmmidb", "subjects": "1-2", "runs": [3]}],
    )
    assert data.recipe.classes == ("left_hand", "right_hand")
    assert sorted((t.subject, int(t.run)) for t in data.split.train) == [
        ("1", r) for r in (3, 4, 8, 12)
    ]


def test_a_large_set_is_mapped_and_equal(recordings, monkeypatch):
    in_memory = TrialDataModule(f"{recordings}/*.fif").train_set
    monkeypatch.setattr(batches, "MAX_BYTES_IN_MEMORY", 0)
    assert torch.equal(
        TrialDataModule(f"{recordings}/*.fif").train_set[[5, 90]].x, in_memory.x[[5, 90]]
    )


class Spy(Augmentation, Callback):
    redraw = True

    def __init__(self):
        self.expanded, self.augmented, self.orders = [], 0, []

    def expand(self, trials, recipe, rng):
        self.expanded.append({part.subject for part in trials})
        return trials

    def on_batch(self, x, y, recipe):
        self.augmented += len(x)
        return x, y

    def on_train_batch_start(self, trainer, module, batch, index):
        self.orders.append(batch.position.tolist())


def test_each_epoch_has_a_new_order_and_only_training_trials_are_augmented(
    recordings, quick_trainer
):
    spy = Spy()
    data = TrialDataModule(f"{recordings}/*.fif", val=[3], test=[4], augment=[spy], batch_size=96)
    quick_trainer(max_epochs=2, callbacks=[spy]).fit(Supervised(), data)
    first, second = spy.orders
    assert first != second and sorted(first) == sorted(second) == list(range(96))
    assert spy.augmented == 2 * 96
    assert spy.expanded == [{"1", "2"}] * 2
