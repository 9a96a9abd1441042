import numpy as np
import pytest
import torch
from scipy.signal import lfilter

from mizoo.common.errors import MizooError
from mizoo.nets.terl.temporal import KINDS, TrialConvolution, temporal_module


@pytest.mark.parametrize("kind", KINDS)
def test_a_trial_changes_itself_and_its_successor_but_no_earlier_one(kind):
    torch.manual_seed(0)
    module = temporal_module(kind, 12, 5, "identity")
    sequence = torch.randn(2, 9, 12)
    torch.testing.assert_close(module(sequence), sequence)
    for parameter in module.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    for trial in range(8):
        changed = sequence.clone()
        changed[0, trial] += 1
        moved = (module(changed) - module(sequence)).abs().amax(-1) > 0
        assert not moved[0, :trial].any()
        assert moved[0, trial : trial + 2].all()
        assert not moved[1].any()


@pytest.mark.parametrize(("taps", "trials"), [(1, 4), (5, 20), (20, 6)])
def test_the_convolution_is_a_causal_filter_along_trials(taps, trials):
    torch.manual_seed(0)
    module, sequence = TrialConvolution(taps, "random"), torch.randn(3, trials, 7)
    expected = lfilter(module.kernel.detach().numpy(), 1, sequence.numpy(), axis=1)
    np.testing.assert_allclose(module(sequence).detach(), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("gru", 4, 5, "identity"), "Choose from: conv, lstm, attention"),
        (("conv", 4, -1, "identity"), "kernel_size must be a whole number"),
        (("conv", 4, 5, "zeros"), "Unknown kernel_init"),
    ],
)
def test_bad_settings_are_explained(args, message):
    with pytest.raises(MizooError, match=message):
        temporal_module(*args)
