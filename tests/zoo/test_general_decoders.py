"""The bundled general decoders, on other montages, references and kinds of file."""

import numpy as np
import pytest

import mizoo
from mizoo.common.errors import MizooError
from tests.support import CAP_64, simulate_raw

TEN_TWENTY = ("Fp1", "F3", "Fz", "F4", "T3", "C3", "Cz", "C4", "T4", "P3", "Pz", "P4", "O1")


def accuracy(table):
    return (table.label == table.prediction).mean()


@pytest.fixture(scope="module")
def left_right():
    return mizoo.load("left-right")


@pytest.mark.parametrize(
    ("channels", "reference", "sfreq"),
    [
        (("C3", "C4"), None, 250.0),
        (("C4", "Cz", "C3"), None, 100.0),
        (TEN_TWENTY, "average", 125.0),
        (TEN_TWENTY, ["Cz"], 256.0),
        (CAP_64, "average", 160.0),
    ],
)
def test_left_right_reads_a_planted_effect_on_any_headset(left_right, channels, reference, sfreq):
    raw = simulate_raw(16, channels, sfreq)
    if reference:
        raw.set_eeg_reference(reference, verbose="error")
    assert accuracy(left_right.predict(raw)) > 0.9
    assert accuracy(left_right.predict(raw, adapt="online")[4:]) > 0.8


def test_a_montage_without_the_motor_strip_is_refused(left_right):
    with pytest.raises(MizooError, match="C3"):
        left_right.predict(simulate_raw(4, ("Fp1", "Fp2", "F3", "F4", "O1", "O2")))


def test_an_unbalanced_file_is_still_decoded(left_right):
    trials = left_right.trials(simulate_raw(24))
    part = trials[np.r_[np.flatnonzero(trials.labels == 0), np.flatnonzero(trials.labels == 1)[:4]]]
    assert (left_right.probabilities(part).argmax(1) == part.labels).mean() > 0.8


@pytest.mark.parametrize("name", ["left-right", "imagery-rest"])
@pytest.mark.parametrize("adapt", ["offline", "online", "none"])
def test_a_single_trial_gets_probabilities(name, adapt):
    decoder = mizoo.load(name)
    table = decoder.predict(simulate_raw(1, markers=decoder.recipe.classes), adapt=adapt)
    assert table.filter(like="p_").sum(axis=1).tolist() == pytest.approx([1.0])


def test_left_right_decodes_a_headset_it_never_saw(left_right, real_data):
    tables = [left_right.predict(path) for path in sorted(real_data.glob("bciiv2b/*/*ses-4*.fif"))]
    assert len(tables) == 9
    assert np.mean([accuracy(table) for table in tables]) > 0.75
