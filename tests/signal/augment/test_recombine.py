from dataclasses import replace

import numpy as np
import pytest
import torch

from mizoo.common.errors import MizooError
from mizoo.data import Split, TrialDataModule
from mizoo.signal import Recipe, Trials
from mizoo.signal.augment.copies import NoisyCopies, SlidingWindows
from mizoo.signal.augment.recombine import Recombine
from mizoo.signal.filter_bank import RHYTHMS, design_bank, split_bands

RECIPE = Recipe(["C3", "C4"], ["left_hand", "right_hand"], 250, None, (0.5, 4), "none")
WAVES = np.sin(2 * np.pi * np.array([[5.5], [10.5], [22]]) * np.arange(875) / 250)


def recording(subject, first_id, n=8, wave=1.0):
    """Trial i is `wave` times its id. Odd ids are of class 1."""
    ids = np.arange(first_id, first_id + n)
    signals = (ids[:, None, None] * np.ones((2, 875)) * wave).astype(np.float32)
    signals.flags.writeable = False
    return Trials(signals, ids % 2, np.arange(n) * 8.0, f"file{first_id}", subject)


def noise(subject="a", first_id=0):
    signals = np.random.default_rng(first_id).standard_normal((8, 2, 875), dtype=np.float32)
    return replace(recording(subject, first_id), signals=signals)


def expand(augmentation, recordings, recipe=RECIPE, seed=0):
    return augmentation.expand(recordings, recipe, np.random.default_rng(seed))


def assert_permutes_within_class(ids, made, allowed):
    for piece in ids.T:
        assert sorted(piece) == list(allowed)
        assert (piece % 2 == made.labels).all()
    assert len({tuple(piece) for piece in ids.T}) == 3


@pytest.mark.parametrize("augmentation", [Recombine(), NoisyCopies(), SlidingWindows()])
def test_each_group_is_tripled_and_the_originals_are_kept(augmentation):
    real = [recording("a", 0, 7), recording("a", 10), recording("b", 20, 5)]
    out = expand(augmentation, real)
    for subject, counts in {"a": [8, 7], "b": [3, 2]}.items():
        labels = np.concatenate([trials.labels for trials in out if trials.subject == subject])
        assert np.bincount(labels).tolist() == [3 * count for count in counts]
    for kept, original in zip(out, real, strict=False):
        np.testing.assert_array_equal(kept.signals, original.signals)


def test_segments_are_permuted_within_a_subject_and_class():
    real = [recording("a", 0), recording("a", 8), recording("b", 100)]
    made = expand(Recombine(bands=[]), real)[3:]
    assert [trials.subject for trials in made] == ["a", "a", "b", "b"]
    for trials in made:
        ids = trials.signals[:, 0, [0, 292, 584]]
        whole = np.repeat(ids, [292, 292, 291], axis=1)
        np.testing.assert_array_equal(trials.signals, np.stack([whole, whole], 1))
        assert_permutes_within_class(
            ids, trials, range(16) if trials.subject == "a" else range(100, 108)
        )


def test_bands_are_permuted_within_a_class():
    for made in expand(Recombine(segments=1), [recording("a", 1, wave=WAVES.sum(0))])[1:]:
        middle = slice(200, 700)
        amplitudes = np.linalg.lstsq(WAVES[:, middle].T, made.signals[:, 0, middle].T)[0].T
        np.testing.assert_allclose(amplitudes, amplitudes.round(), atol=0.1)
        assert_permutes_within_class(amplitudes.round(), made, range(1, 9))


def test_a_round_keeps_each_groups_mean_band_signal():
    real, recombine = noise(), Recombine()
    expected = split_bands(torch.from_numpy(real.signals), design_bank(RHYTHMS, 250, 875)).numpy()
    donors = recombine.draw(real.labels, np.random.default_rng(0))
    bands, rest = recombine.pieces(real.signals, donors, 250)
    assert not np.allclose(bands, expected, atol=0.1)
    for rows in (real.labels == 0, real.labels == 1):
        np.testing.assert_allclose(bands[rows].mean(0), expected[rows].mean(0), atol=1e-5)
        whole = (bands.sum(1) + rest)[rows]
        np.testing.assert_allclose(whole.mean(0), real.signals[rows].mean(0), atol=1e-5)


def test_a_lone_trial_passes_through_and_an_unlabelled_one_gives_nothing():
    real = replace(noise()[:3], labels=np.array([0, 1, -1]))
    for made in expand(Recombine(), [real])[1:]:
        np.testing.assert_allclose(made.signals, real.signals[:2], atol=1e-5)


def test_recordings_that_are_aligned_apart_exchange_nothing():
    real = [recording("a", 0), recording("a", 100)]
    made = expand(Recombine(bands=[]), real, replace(RECIPE, normalize="euclidean"))[2:]
    assert [set(np.unique(trials.signals // 100)) for trials in made] == [{0}, {0}, {1}, {1}]


@pytest.mark.parametrize("augmentation", [Recombine(), NoisyCopies()])
def test_the_random_state_decides_the_result(augmentation):
    first, again, other = (expand(augmentation, [noise()], seed=s)[-1].signals for s in (0, 0, 1))
    assert np.array_equal(first, again) and not np.array_equal(first, other)


@pytest.mark.parametrize("redraw", [False, True])
def test_held_out_trials_are_never_donors_and_never_augmented(redraw, tmp_path):
    data = TrialDataModule(augment=[Recombine(bands=[], redraw=redraw)], cache_dir=str(tmp_path))
    data.use(Split([recording("a", 4)], [recording("a", 100)], [recording("a", 200)]), RECIPE)
    loader, epochs = data.train_dataloader(), []
    for epoch in range(2):
        loader.sampler.set_epoch(epoch)
        (batch,) = loader
        assert len(batch.x) == 24 and batch.x.max() == 11
        epochs.append(batch.x[batch.position.argsort()])
    assert torch.equal(*epochs) != redraw
    assert [len(each.dataset) for each in (data.val_dataloader(), data.test_dataloader())] == [8, 8]


def test_noise_is_a_share_of_each_channels_deviation():
    real = replace(noise(), signals=noise().signals * np.float32([[1], [50]]))
    added = expand(NoisyCopies(), [real], seed=1)[1].signals - real.signals
    np.testing.assert_allclose(added.std((0, 2)), [0.1, 5], rtol=0.05)


def test_each_sliding_copy_begins_with_its_crop():
    real = noise()
    for copy, start in zip(expand(SlidingWindows(), [real]), (0, 63, 125), strict=True):
        np.testing.assert_array_equal(copy.signals[..., :750], real.signals[..., start:][..., :750])


@pytest.mark.parametrize(
    ("kind", "args", "message"),
    [
        (Recombine, {"segments": 0}, "segment"),
        (Recombine, {"bands": [(100, 125)]}, "half the rate"),
        (NoisyCopies, {"level": -1}, "level"),
        (SlidingWindows, {"offsets": [4.0]}, "offsets"),
    ],
)
def test_bad_settings_are_refused(kind, args, message):
    with pytest.raises(MizooError, match=message):
        expand(kind(**args), [noise()])
