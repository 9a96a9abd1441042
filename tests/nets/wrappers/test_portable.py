import pytest
import torch

from mizoo import MizooError, nets

SIGNAL = {"n_chans": 3, "n_outputs": 3, "n_times": 128, "sfreq": 64, "channels": ("C3", "Cz", "C4")}


def portable(**args):
    torch.manual_seed(0)
    return nets.create("portable", **SIGNAL, net_args={"k1": 8}, **args).eval()


def test_a_trial_is_read_in_half_overlapping_crops_or_repeated():
    net, x = portable(crop=1.0), torch.randn(2, 3, 160)
    crops = [net.net(x[..., start : start + 64]) for start in (0, 32, 64, 96)]
    torch.testing.assert_close(net(x), sum(crops) / 4)
    torch.testing.assert_close(net.forward_head(net.forward_features(x)), net(x))
    torch.testing.assert_close(net(x[..., :40]), net.net(x[..., [*range(40), *range(24)]]))


def test_a_mirrored_trial_gets_the_mirrored_answer():
    net, x = portable(mirror=[1, 0, 2]), torch.randn(4, 3, 128)
    torch.testing.assert_close(net(x.flip(1)), net(x)[:, [1, 0, 2]])
    torch.testing.assert_close(net.forward_head(net.forward_features(x)), net(x))
    with pytest.raises(MizooError, match="each of the 3 classes once"):
        portable(mirror=[1, 0])


@pytest.mark.parametrize(("change", "n_outputs"), [("reset_classifier", 2), ("add_outputs", 5)])
def test_the_mirror_of_other_classes_is_saved(change, n_outputs):
    net, x = portable(mirror=[1, 0, 2]), torch.randn(4, 3, 128)
    getattr(net, change)(2)
    args = {"net_args": {"k1": 8}, "mirror": [1, 0, 2]} | net.fitted_args()
    twin = nets.create("portable", **SIGNAL | {"n_outputs": n_outputs}, **args).eval()
    twin.load_state_dict(net.state_dict())
    torch.testing.assert_close(twin(x), net(x))
