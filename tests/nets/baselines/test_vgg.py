import numpy as np
import pytest
import torch
from scipy.signal import spectrogram
from torch import nn

from mizoo import nets
from mizoo.common.errors import MizooError


def create(name, n_chans=3, n_times=128, sfreq=64, **args):
    return nets.create(name, n_chans=n_chans, n_outputs=2, n_times=n_times, sfreq=sfreq, **args)


@pytest.mark.parametrize(
    ("name", "shape", "args", "count"),
    [
        ("vgg", (13, 300), {}, 877_138),
        ("vgg", (64, 480), {}, 8_135_250),
        ("vgg", (3, 1000), {}, 2_318_930),
        ("spectrogram-cnn", (13, 300), {"window": 0.3, "hop": 0.15, "band": [0, 50]}, 338_194),
    ],
)
def test_parameter_counts(name, shape, args, count):
    with torch.device("meta"):
        net = create(name, *shape, sfreq=100, **args)
    assert sum(weight.numel() for weight in net.parameters()) == count


@pytest.mark.parametrize("name", ["vgg", "spectrogram-cnn", "cnn-lstm", "lstm"])
@pytest.mark.parametrize("shape", [(64, 480, 160), (3, 1000, 250), (1, 33, 64)])
def test_runs_on_every_shape_with_rows_independent(name, shape):
    net, x = create(name, *shape).eval(), torch.randn(2, *shape[:2])
    with torch.no_grad():
        logits = net(x)
        torch.testing.assert_close(logits[1:], net(x[1:]))
    assert logits.shape == (2, 2)


def test_the_one_row_shortcut_equals_a_full_convolution():
    conv, x = create("vgg").blocks[1][0], torch.randn(2, 16, 1, 20)
    torch.testing.assert_close(conv(x), nn.Conv2d.forward(conv, x))


def test_the_spectrogram_equals_scipys():
    x = torch.randn(2, 3, 320, generator=torch.Generator().manual_seed(0))
    ours = create("spectrogram-cnn", 3, 320, 160).spectrogram(x).exp()
    hz, _, power = spectrogram(x.numpy(), 160, "hann", 80, 60, detrend=False)
    np.testing.assert_allclose(ours, 80 * power[:, :, (hz >= 4) & (hz <= 40)], rtol=1e-3, atol=1e-5)


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("spectrogram-cnn", {"window": 3.0}, "window of 2 to 128 samples"),
        ("spectrogram-cnn", {"band": [40, 60]}, "no frequency within"),
        ("vgg", {"widths": []}, "widths"),
        ("lstm", {"layers": 0}, "layers=0"),
    ],
)
def test_impossible_sizes_are_refused(name, args, message):
    with pytest.raises(MizooError, match=message):
        create(name, **args)
