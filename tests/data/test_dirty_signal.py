"""Every DataModule and augmentation, with a pre-cue baseline, on signal with faults in it."""

import gc
import logging
from dataclasses import replace

import mne
import numpy as np
import pytest
import torch
from torch.testing import assert_close

from mizoo import Decoder, MizooError, nets
from mizoo.data import (
    AsynchronousDataModule,
    CorpusDataModule,
    DomainDataModule,
    EpisodicDataModule,
    Split,
    StreamDataModule,
    TrialDataModule,
    findings,
)
from mizoo.data.recipes import Needs
from mizoo.signal import augment
from mizoo.signal.aligner import Aligner
from mizoo.signal.augment import batch, copies, montages
from mizoo.signal.augment.recombine import Recombine
from tests.support import simulate_raw

SETTINGS = {"sfreq": 80, "baseline": (-1, 0), "required": [["C3", "CP3"], ["C4", "CP4"]]}
BURST, MARKED, DEAD = 3, 8, range(14, 17)


def dirty_raw(seed=0, loudness=200):
    """20 trials: one with a burst, one marked as bad, and three in which FC3 is dead."""
    raw = simulate_raw(20, seed=seed)
    raw[:, (7 * BURST + 2) * 128 : (7 * BURST + 3) * 128] = (
        loudness * 15e-6 * np.random.default_rng(seed).standard_normal((7, 128))
    )
    raw["FC3", 7 * DEAD.start * 128 : 7 * DEAD.stop * 128] = 0
    return raw.set_annotations(raw.annotations + mne.Annotations(7 * MARKED + 2, 1, "BAD_jaw"))


def decoder_for(data):
    net = nets.create("eegnet", **data.recipe.net_shape)
    return Decoder(data.recipe, net, "eegnet", reference=data.covariance)


@pytest.mark.parametrize("normalize", ["euclidean", "global", "channel", "trial", "none"])
def test_flagged_trials_teach_nothing_and_are_scored_as_decode_would(normalize, caplog):
    data = TrialDataModule([dirty_raw(), dirty_raw(1)], normalize=normalize, **SETTINGS)
    first, second = data.load()
    data.use(Split([first], test=[replace(second, name="other")]))
    caplog.set_level(logging.INFO)
    kept = np.setdiff1d(range(20), [BURST, MARKED])
    assert data.train_set.onsets.tolist() == first.onsets[kept].tolist()
    assert "Leaving 2 of 20 trials out of training" in caplog.text
    assert data.trained_on()[0]["n_trials"] == 18
    assert data.fingerprints.tolist() == first.fingerprints.tolist()
    decoder = decoder_for(data)
    assert_close(data.train_set.x, decoder.aligned(first).x[kept])
    (scored,) = data.test_dataloader()
    assert torch.equal(scored.x, decoder.aligned(second).x)


def test_the_training_covariance_ignores_how_loud_an_artefact_is():
    loud, louder = (TrialDataModule(dirty_raw(0, n), **SETTINGS).covariance for n in (200, 2000))
    assert_close(loud, louder)


def test_a_class_whose_trials_are_all_flagged_is_named():
    raw = simulate_raw(8)
    onsets = raw.annotations.onset[raw.annotations.description == "left_hand"]
    raw.set_annotations(raw.annotations + mne.Annotations(onsets + 1, 1, "BAD"))
    with pytest.raises(MizooError, match="no clean trial of left_hand"):
        _ = TrialDataModule(raw).train_set


AUGMENTATIONS = [
    batch.Noise(),
    batch.TimeShift(),
    batch.SignFlip(),
    batch.ChannelGain(),
    batch.Mirror(),
    copies.NoisyCopies(redraw=True),
    copies.SlidingWindows(),
    Recombine(redraw=True),
    montages.RandomMontages(),
    montages.SwapHeadsets(headsets=5),
    montages.BalanceHeadsets(),
]
MODULES = {
    TrialDataModule: {},
    DomainDataModule: {"target_subjects": 0.3, "split_by": "time"},
    EpisodicDataModule: {"shots": 2, "steps_per_epoch": 2},
    StreamDataModule: {"initial": 12},
    AsynchronousDataModule: {"shots": 2, "steps_per_epoch": 2, "hop": 2.0},
    CorpusDataModule: {"workers": 1},
}


def test_every_augmentation_is_listed_here():
    ours = {c for c in augment.Augmentation.__subclasses__() if "mizoo.signal" in c.__module__}
    assert ours == set(map(type, AUGMENTATIONS))


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """One recording twice, with artefacts that differ in size alone."""
    paths = [tmp_path_factory.mktemp("dirty") / "sub-1_raw.fif" for _ in range(2)]
    for path, loudness in zip(paths, (200, 2000), strict=True):
        dirty_raw(0, loudness).save(path, verbose="error")
    return list(map(str, paths))


def learned(kind, path, augmentation):
    """All the signal that an epoch learns from."""
    torch.manual_seed(0)
    data = kind(recordings=path, augment=augmentation, **SETTINGS | MODULES[kind])
    for found in data.train_dataloader():
        for part in found if kind is DomainDataModule else [found]:
            if kind is StreamDataModule and part.number:
                yield part.x[part.clean]
            else:
                yield data.augmented(part).x


@pytest.mark.parametrize(
    ("kind", "augmentation"),
    [(kind, []) for kind in MODULES]
    + [(kind, [item]) for kind in (TrialDataModule, CorpusDataModule) for item in AUGMENTATIONS]
    + [(kind, [batch.Mirror(), Recombine()]) for kind in (DomainDataModule, EpisodicDataModule)],
    ids=lambda v: v.__name__ if callable(v) else "+".join(type(item).__name__ for item in v),
)
def test_nothing_that_is_learned_depends_on_an_artefact(files, kind, augmentation):
    loud, louder = (torch.cat([*learned(kind, path, augmentation)]) for path in files)
    assert len(loud) >= 8 and 0.3 < loud[loud != 0].std() < 2
    assert_close(loud, louder, atol=1e-3, rtol=0)


def test_a_stream_is_aligned_as_online_decoding_is_and_keeps_its_flagged_trials():
    data = StreamDataModule(recordings=dirty_raw(), initial=2, **SETTINGS)
    data.use(Split(data.load(), target=[replace(data.load()[0], name="stream")]))
    _, *chunks = data.train_dataloader()
    expected = decoder_for(data).aligned(data.load()[0], "online")
    assert torch.equal(torch.cat([chunk.x for chunk in chunks]), expected.x)
    assert np.flatnonzero(~torch.cat([chunk.clean for chunk in chunks])).tolist() == [BURST, MARKED]


def test_a_mirrored_person_is_aligned_by_a_mirrored_baseline():
    raw = simulate_raw(12, ["C3", "Cz", "C4"])
    data = EpisodicDataModule(recordings=raw, baseline=(-1, 0), augment=[batch.Mirror()])
    real, mirrored = data.train_set.x.chunk(2)
    assert_close(mirrored, real.flip(1), atol=1e-4, rtol=0)


def test_a_corpus_counts_its_flagged_trials_and_scores_them(files, caplog):
    data = CorpusDataModule(recordings=files[0], workers=1, **SETTINGS)
    ((trained, weight),) = data.own_recordings(True)
    assert (len(trained.y), weight, data.trained_on()[0]["n_trials"]) == (18, 1, 18)
    assert "Leaving 2 trials out of training" in caplog.text and not len(data.fingerprints)
    data.roles["test"] = data.roles["train"]
    (scored,) = data.test_dataloader()
    assert torch.equal(scored.x, decoder_for(data).aligned(data.trials(*data.records("test"))).x)


def test_soft_targets_of_flagged_windows_go_with_them():
    data = TrialDataModule(dirty_raw(), **SETTINGS)
    rows = torch.rand(20, 2).softmax(1)
    data.add_soft_targets([(data.load()[0].without_labels(), rows)])
    assert torch.equal(data.train_set.targets[18:], rows[np.setdiff1d(range(20), [BURST, MARKED])])


def test_short_recordings_shorten_training_but_not_the_scoring_of_others():
    raw = simulate_raw(6)
    epochs = mne.Epochs(simulate_raw(6, seed=1), tmin=0, tmax=2, baseline=None, verbose="error")
    data = TrialDataModule([raw, epochs.load_data(), simulate_raw(6, seed=2)])
    data.follow(Needs(TrialDataModule(raw).recipe, any_length=True))
    assert [batch.x.shape[-1] for batch in data.test_dataloader()] == [384, 192, 384]
    for scored, trials in zip(data.test_dataloader(), data.load(), strict=True):
        assert torch.equal(scored.x, Aligner(data.recipe).offline(trials).x)
    assert data.train_set.x.shape == (18, 7, 192)


@pytest.mark.parametrize("normalize", ["euclidean", "channel"])
def test_folds_screen_a_recording_once_and_get_what_the_aligner_gives(normalize, monkeypatch):
    data = TrialDataModule([simulate_raw(8, seed=n) for n in range(3)], normalize=normalize)
    recordings, screened, offline = data.load(), [], Aligner.offline
    monkeypatch.setattr(Aligner, "offline", lambda a, t: screened.append(t) or offline(a, t))
    for fold in range(3):
        data.use(Split([replace(t, subject="x") for t in recordings if t is not recordings[fold]]))
        aligner = Aligner(data.recipe, None if normalize == "euclidean" else data.covariance)
        assert_close(data.train_set.x, torch.cat([offline(aligner, t).x for t in data.split.train]))
    assert len(screened) == 3
    places = {id(trials.signals) for trials in recordings}
    assert places <= set(findings._kept)
    del data, recordings, screened[:]
    gc.collect()
    assert not places & set(findings._kept)


def test_samples_that_are_changed_in_place_are_aligned_anew():
    class Louder(augment.Augmentation):
        def expand(self, trials, recipe, rng):
            trials[0].signals[:, 0] *= 3
            return trials

    data = TrialDataModule(simulate_raw(8), augment=[Louder()])
    assert_close(data.train_set.x, Aligner(data.recipe).offline(data.load()[0]).x)
