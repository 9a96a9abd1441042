from unittest import mock

import numpy as np
import pytest
import torch

from mizoo.common.errors import MizooError
from mizoo.io.channels.names import SENSORIMOTOR
from mizoo.signal.alignment import align
from mizoo.signal.augment.montages import BalanceHeadsets, RandomMontages, SwapHeadsets, derivation
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials
from tests.support import CLASSES, simulate_trials

NAMES = (*SENSORIMOTOR, "F3", "F4", "P3", "P4")
REQUIRED = [["C3", "CP3"], ["C4", "CP4"]]


def recipe(required=REQUIRED):
    return Recipe(NAMES, CLASSES, 64.0, (8, 30), (0, 1), required=required)


def recording(n_trials=4, only=NAMES):
    x, y = simulate_trials(n_trials, NAMES, 64, 64.0)
    return Trials(x * np.isin(NAMES, only)[:, None], y, np.arange(n_trials), subject="7")


@pytest.mark.parametrize("reference", ["recorded", "average", "vertex", "bipolar"])
def test_derivations_match_their_definitions(reference):
    x = np.random.default_rng(0).standard_normal(len(NAMES))
    at = dict(zip(NAMES, x, strict=True))
    kept = np.isin(NAMES, ["C3", "Cz", "C4"])
    expected = {
        "recorded": at["C3"],
        "average": at["C3"] - (at["C3"] + at["Cz"] + at["C4"]) / 3,
        "vertex": at["C3"] - at["Cz"],
        "bipolar": at["FC3"] - at["CP3"],
    }
    derived = derivation(NAMES, np.ones(len(NAMES), bool), kept, reference) @ x
    assert derived[NAMES.index("C3")] == pytest.approx(expected[reference])
    assert not derived[~kept].any()


@pytest.mark.parametrize("only", [NAMES, ("C3", "C4"), ("CP3", "Cz", "CP4", "P3")])
def test_every_copy_can_be_decoded_and_invents_no_channel(only):
    original = recording(only=only)
    before = original.signals.copy()
    parts = RandomMontages(100).expand([original], recipe(), np.random.default_rng(0))
    assert len(parts) == 101
    np.testing.assert_array_equal(parts[0].signals, before)
    for part in parts:
        used = set(np.array(NAMES)[part.signals.any(axis=(0, 2))])
        assert used <= set(only)
        assert all(used & set(group) for group in REQUIRED)
        assert np.linalg.matrix_rank(part.signals[0], rtol=1e-4) >= 2
        assert (part.subject, part.labels.tolist()) == ("7", original.labels.tolist())


def test_copies_vary_and_follow_the_seed():
    first, second = (
        RandomMontages(40).expand([recording()], recipe(), np.random.default_rng(1)) for _ in "ab"
    )
    assert all(np.array_equal(a.signals, b.signals) for a, b in zip(first, second, strict=True))
    sizes = {int(part.signals.any(axis=(0, 2)).sum()) for part in first}
    assert min(sizes) <= 3 and len(sizes) > 5


def test_a_rare_headset_is_repeated():
    common, rare = recording(20), recording(4, only=("C3", "C4"))
    parts = BalanceHeadsets(0.3).expand([common, common, rare], recipe(), np.random.default_rng(0))
    assert parts == [common, common, rare, rare, rare]


def test_mistakes_are_named():
    with pytest.raises(MizooError, match="required"):
        RandomMontages().expand([recording()], recipe(None), np.random.default_rng(0))
    with pytest.raises(MizooError, match="Did you mean 'average'"):
        RandomMontages(references=["averag"])
    with pytest.raises(MizooError, match="copies"):
        RandomMontages(-1)
    with pytest.raises(MizooError, match="share"):
        BalanceHeadsets(2)


def test_a_swapped_headset_equals_aligning_that_headsets_own_recording():
    recipe = Recipe(SENSORIMOTOR, ["a", "b"], 64, None, (0, 1), required=[["C3"], ["C4"]])
    rng = np.random.default_rng(0)
    signals = (rng.normal(size=(21, 21)) @ rng.normal(size=(10, 21, 64))).astype(np.float32)
    trials = Trials(signals, np.zeros(10, int), np.arange(10.0))
    mixing = derivation(SENSORIMOTOR, np.ones(21, bool), np.arange(21) % 2 == 0, "average")
    swap, x = SwapHeadsets(probability=1.0, headsets=1), align(signals)
    with mock.patch.object(RandomMontages, "draw", return_value=mixing):
        assert swap.expand([trials], recipe, rng) == [trials]
    torch.testing.assert_close(
        swap.on_batch(x, None, recipe)[0], align(mixing @ signals).float(), atol=1e-3, rtol=0
    )
    swap.probability = 0.0
    assert torch.equal(swap.on_batch(x, None, recipe)[0], x)
