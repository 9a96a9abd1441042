import pytest
import torch

from mizoo import MizooError, Recipe
from mizoo.signal import ChannelGain, Mirror, Noise, TimeShift
from mizoo.signal.augment.batch import SignFlip

RECIPE = Recipe(["C3", "Cz", "C4"], ["left_hand", "right_hand", "feet"], 64, None, (0, 1))
X, Y = (
    torch.randn(4, 3, 64, generator=torch.Generator().manual_seed(0)),
    torch.tensor([0, 1, 2, -1]),
)


def test_mirroring_swaps_hemispheres_and_hands():
    x, y = Mirror(1.0).on_batch(X, Y, RECIPE)
    assert torch.equal(x, X.flip(1))
    assert y.tolist() == [1, 0, 2, -1]
    assert torch.equal(Mirror(0.0).on_batch(X, Y, RECIPE)[0], X)


def test_mirroring_needs_twins():
    with pytest.raises(MizooError, match="lacks C4"):
        Mirror().on_batch(X[:, :2], Y, Recipe(["C3", "Cz"], ["a", "b"], 64, None, (0, 1)))


def test_noise_scales_with_the_signal():
    noisy, _ = Noise(0.1).on_batch(100 * X, Y, RECIPE)
    assert (noisy - 100 * X).std() == pytest.approx(10, rel=0.2)


def test_a_shift_moves_all_channels_together():
    torch.manual_seed(0)
    shifted, _ = TimeShift(0.1).on_batch(X, Y, RECIPE)
    assert not torch.equal(shifted, X)
    for before, after in zip(X, shifted, strict=True):
        assert any(torch.equal(before.roll(n, -1), after) for n in range(-6, 7))


def test_gains_are_log_normal_and_constant_within_a_channel():
    torch.manual_seed(0)
    factors, y = ChannelGain(0.3).on_batch(torch.ones(1000, 3, 4), Y, RECIPE)
    assert y is Y
    assert torch.equal(factors, factors[..., :1].expand_as(factors))
    logs = factors[..., 0].log()
    torch.testing.assert_close(logs.mean(0), torch.zeros(3), atol=0.04, rtol=0)
    torch.testing.assert_close(logs.T.cov(), 0.3**2 * torch.eye(3), atol=0.015, rtol=0)


@pytest.mark.parametrize("spread", [-0.1, float("nan"), float("inf")])
def test_an_impossible_spread_is_refused(spread):
    with pytest.raises(MizooError, match="spread must be 0 or more"):
        ChannelGain(spread)


def test_mirroring_swaps_the_columns_of_probabilities():
    soft = torch.tensor([[0.7, 0.2, 0.1]]).expand(4, 3)
    x, y = Mirror(0.5).on_batch(X.repeat(8, 1, 1), soft.repeat(8, 1), RECIPE)
    mirrored = (x != X.repeat(8, 1, 1)).any(2).any(1)
    assert 0 < mirrored.sum() < 32
    assert torch.equal(y, torch.where(mirrored[:, None], soft[0, [1, 0, 2]], soft[0]))


def test_a_sign_flip_negates_whole_trials():
    torch.manual_seed(0)
    signs = SignFlip().on_batch(torch.ones(200, 3, 4), Y, RECIPE)[0].mean((1, 2))
    assert set(signs.tolist()) == {-1, 1}
