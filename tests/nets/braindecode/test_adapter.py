import builtins
import sys

import pytest
import torch
from torch import nn

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.nets.braindecode import catalogue
from mizoo.nets.braindecode.sizing import Budget
from mizoo.signal.recipe import Recipe
from tests.support import CHANNELS

RECIPE = Recipe(CHANNELS, ["left_hand", "right_hand", "feet"], 160, [8, 30], [0, 3])
FOR_MOTOR_IMAGERY = [
    *("ATCNet", "AttentionBaseNet", "CTNet", "Deep4Net", "EEGConformer", "EEGITNet", "EEGNet"),
    *("EEGNeX", "EEGSimpleConv", "EEGSym", "EEGTCNet", "FBCNet", "FBLightConvNet", "FBMSNet"),
    *("IFNet", "MSVTNet", "SCCNet", "ShallowFBCSPNet", "SincShallowNet", "TCFormer"),
]


def create(name, **args):
    return nets.create(f"braindecode/{name}", **RECIPE.net_shape | args)


@pytest.fixture
def x():
    torch.manual_seed(0)
    return torch.randn(3, len(CHANNELS), RECIPE.n_times)


@pytest.mark.parametrize("name", FOR_MOTOR_IMAGERY)
def test_trains_gives_features_and_round_trips(name, x, tmp_path):
    net = create(name)
    net.forward_head(net.forward_features(x)).square().sum().backward()
    # DDP hangs on a trainable parameter without a gradient.
    assert all(p.grad is not None for p in net.parameters() if p.requires_grad)
    torch.optim.SGD(net.parameters(), 1e-4).step()
    expected = net.eval().model(x)
    torch.testing.assert_close(net.forward_head(net.forward_features(x)), expected)
    with torch.device("meta"):  # few-shot networks size themselves by their embedding's features
        n_features = create(name).remove_head()
    assert n_features == net.forward_features(x).shape[1]
    Decoder(RECIPE, net, f"braindecode/{name}").save(tmp_path / "decoder")
    torch.testing.assert_close(load(tmp_path / "decoder").net(x), expected)


def test_every_installed_class_is_either_offered_or_explained():
    catalogue.find_class("EEGNet")
    from braindecode.models import util

    installed = {*util.models_dict, *util.interpolated_models_dict}
    assert installed == {*catalogue.CLASSIFIERS, *catalogue.UNFIT}


def test_building_leaves_the_model_as_braindecode_makes_it():
    model_class = catalogue.find_class("EEGITNet")
    torch.manual_seed(0)
    theirs = model_class(n_chans=7, n_outputs=3, n_times=480)
    torch.manual_seed(0)
    torch.testing.assert_close(create("EEGITNet").model.state_dict(), theirs.state_dict())


@pytest.mark.parametrize("name", ["ATCNet", "Deep4Net", "EEGITNet"])
def test_a_new_head_keeps_the_features(name, x):
    net = create(name).eval()
    before = net.forward_features(x)
    net.reset_classifier(5)
    torch.testing.assert_close(net.forward_features(x), before)
    assert net(x).shape == (3, 5)
    create(name, n_outputs=5).load_state_dict(net.state_dict())


def test_a_cropped_decoder_averages_its_predictions(x):
    net = create("ShallowFBCSPNet", final_conv_length=5).eval()
    torch.testing.assert_close(net(x), net.model(x).mean(2))
    torch.testing.assert_close(net.forward_head(net.forward_features(x)), net(x))


def test_a_model_without_features_says_so(x):
    net = create("BDTCN")
    assert net(x).shape == (3, 3)
    with pytest.raises(MizooError, match="BDTCN has no last layer"):
        net.forward_features(x)


def test_arguments_reach_the_model():
    net = create("EEGNet", F1=3, activation="Mish")
    assert net.model.conv_temporal.out_channels == 3
    assert any(isinstance(layer, nn.Mish) for layer in net.modules())


@pytest.mark.parametrize(
    ("name", "args", "message"),
    [
        ("ATCnet", {}, "Did you mean 'ATCNet'"),
        ("util", {}, "no braindecode classifier"),
        ("REVE", {}, "downloads"),
        ("SignalJEPA", {}, "embeddings"),
        ("ShallowFBCSPNet", {"n_times": 16}, "7 channels by 16 samples"),
        ("BENDR", {}, "braindecode/InterpolatedBENDR"),
        ("DGCNN", {"channels": [*CHANNELS[:6], "Nose7"]}, "Nose7"),
        ("EEGNet", {"f1": 4}, "Did you mean 'F1'"),
        ("EEGNet", {"activation": "os.getcwd"}, "Unknown layer"),
        ("EEGNet", {"config": {"F1": 2}}, "Unknown EEGNet argument"),
        ("EEGNet", {"pool_mode": "../file"}, "a single word"),
        ("EEGNet", {"F1": 10**9}, "a number up to"),
        ("FBCNet", {"n_bands": [[1e-9, 4]]}, "between 0.1 and"),
        ("FBCNet", {"filter_parameters": {"filter_length": "9999s"}}, "filter parameter"),
    ],
)
def test_misfits_get_a_clear_message(name, args, message):
    with pytest.raises(MizooError, match=message):
        create(name, **args)


def test_sizing_stops_before_a_large_allocation():
    # This constructor runs a trial through real tensors, 13 GB of them at this width.
    with torch.device("meta"), pytest.raises(MizooError, match="implausibly large"):
        create("EEGConformer", n_filters_time=20_000, num_layers=1)


def test_the_budget_counts_what_is_held_and_bounds_what_is_reused():
    with Budget(n_bytes=1000):
        for _ in range(10):
            torch.zeros(200)
        with pytest.raises(MizooError, match="implausibly large"):
            [torch.zeros(200)[:1] for _ in range(2)]
    with Budget(n_bytes=1000), pytest.raises(MizooError, match="implausibly large"):
        for _ in range(30):
            torch.zeros(200)


def test_steegformer_never_looks_up_its_vocabulary(monkeypatch):
    module = sys.modules[catalogue.find_class("STEEGFormer").__module__]
    lookups = []
    monkeypatch.setattr(module, "_channel_index", lambda: lookups.append(True))
    create("STEEGFormer", depth=1)
    assert lookups == []


def test_a_failed_import_shows_its_cause(monkeypatch):
    real_import = builtins.__import__

    def broken(name, *args, **kwargs):
        if name.startswith("braindecode"):
            raise OSError("libtorchaudio.so: undefined symbol")
        return real_import(name, *args, **kwargs)

    monkeypatch.setattr(builtins, "__import__", broken)
    with pytest.raises(MizooError, match="OSError: libtorchaudio.so: undefined symbol"):
        create("EEGNet")
    assert nets.create("s-trans", **RECIPE.net_shape, depth=1).n_outputs == 3


@pytest.mark.parametrize(
    "choice",
    [
        ("transfer/mmd", "--model.net", "braindecode/EEGITNet", "--model.net_args", "{}"),
        ("terl/protonet", "--model.net_args", "{embedding: braindecode/Deep4Net}"),
    ],
    ids=["domain adaptation", "few-shot"],
)
def test_serves_the_other_methods(choice, recordings, run_cli):
    code, _, errors = run_cli(
        *("fit", "--config", *choice, "--out", "decoder", "--data.test", "[4]"),
        *("--data.recordings", f"{recordings}/*.fif", "--data.sfreq", "100"),
        *("--trainer.max_steps", "2", "--trainer.logger", "false"),
    )
    assert code == 0, errors
    decoder, recording = load("decoder"), next(recordings.glob("sub-04*"))
    assert any(type(part).__module__.startswith("braindecode") for part in decoder.net.modules())
    assert decoder.calibrate(recording).predict(recording)["p_left_hand"].between(0, 1).all()


def test_fine_tunes_its_head_alone_on_new_classes(recordings, run_cli):
    net = create("ATCNet", n_windows=2)
    Decoder(RECIPE, net, "braindecode/ATCNet", {"n_windows": 2}).save("base")
    code, _, errors = run_cli(
        *("fit", "--config", "finetune", "--model.pretrained", "base", "--out", "tuned"),
        *("--data.recordings", f"{recordings}/sub-01*.fif", "--model.head_only", "true"),
        *("--trainer.max_epochs", "1", "--trainer.logger", "false"),
    )
    assert code == 0, errors
    tuned = load("tuned").net
    assert tuned.n_outputs == 2
    torch.testing.assert_close(
        tuned.model.conv_block.state_dict(), net.model.conv_block.state_dict()
    )
