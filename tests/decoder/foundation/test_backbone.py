import json
import shutil

import numpy as np
import pytest
import torch
from torch.testing import assert_close

import mizoo
from mizoo import MizooError, Recipe
from mizoo.decoder.foundation.backbone import load_start
from mizoo.io.channels.names import positions
from tests.decoder.foundation.saved_models import EIGHT, edit, save_model
from tests.zoo.test_hub import hub  # noqa: F401

TEN_TWENTY = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()
OTHERS = ["C4", "FC3", "Cz", "C3", "Pz"]


def recorded(channels=OTHERS, sfreq=500, window=(0.5, 3.5)):
    return Recipe(channels, ["left_hand", "right_hand"], sfreq, None, window)


def start(folder, channels=OTHERS, **arguments):
    backbone = load_start(folder, **arguments)
    return backbone.decoder(backbone.recipe(recorded(channels), {}))


def model_input(decoder, x):
    seen = []
    with decoder.net.model.register_forward_pre_hook(lambda _, args: seen.append(args[0])):
        decoder.logits(x)
    return seen[0]


@pytest.fixture(scope="module")
def cbramod_once(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cbramod")
    save_model(folder, "CBraMod")
    return folder


@pytest.fixture
def cbramod(cbramod_once, tmp_path):
    return shutil.copytree(cbramod_once, tmp_path / "cbramod")


@pytest.fixture
def tables(tmp_path, monkeypatch):
    """What REVE and STEEGFormer would download."""
    places = dict(zip(OTHERS, positions(OTHERS).tolist(), strict=True))
    (tmp_path / "reve_positions.json").write_text(json.dumps(places))
    monkeypatch.setenv("REVE_POSITIONS_PATH", str(tmp_path))
    monkeypatch.setattr("braindecode.models.steegformer._channel_order", lambda: ["O1", *OTHERS])


def z_scores(x):
    return (x - x.mean(2, keepdim=True)) / x.std(2, keepdim=True, correction=0)


def by_percentile(x):
    return x / torch.from_numpy(np.quantile(x.abs(), 0.95, axis=2, keepdims=True)).float()


@pytest.mark.parametrize(
    ("name", "sfreq", "band", "n_times", "scaled", "relearnt"),
    [
        ("Labram", 200, (0.1, 75), 600, lambda x: x / 100, ["fc_norm"]),
        ("CBraMod", 200, (0.3, 75), 600, lambda x: x / 100, []),
        ("BIOT", 200, (0.5, 75), 600, by_percentile, ["encoder.channel_tokens"]),
        ("EEGPT", 256, (0.5, 75), 768, lambda x: x / 1000, ["chan_proj"]),
        ("REVE", 200, (0.5, 99.5), 600, z_scores, []),
        ("LUNA", 256, (0.1, 75), 760, z_scores, []),
        ("EEGDINO", 200, (0.5, 75), 600, lambda x: x / 100, []),
        ("CodeBrain", 200, (0.5, 75), 600, lambda x: x / 100, []),
        ("STEEGFormer", 128, (0.5, 61.44), 384, z_scores, []),
        ("SignalJEPA", 128, (0.5, 40), 384, lambda x: x, ["pos_encoder.pos_encoder_spat"]),
    ],
)
def test_each_model_brings_its_input_and_weights_to_another_montage(
    name, sfreq, band, n_times, scaled, relearnt, tmp_path, tables
):
    theirs = save_model(tmp_path / "model", name, EIGHT if name == "SignalJEPA" else None)
    decoder = start(tmp_path / "model")
    recipe = decoder.recipe
    assert decoder.net_name.startswith(f"braindecode/{name}")
    assert (recipe.sfreq, recipe.n_times, recipe.normalize) == (sfreq, n_times, "none")
    assert recipe.band == pytest.approx(band) and list(recipe.channels) == OTHERS
    assert recipe.reference == ("average" if name == "EEGPT" else "recorded")
    assert list(decoder.net.new_layers) == ["final_layer", *relearnt]

    saved = dict(theirs.named_parameters())
    for key, weight in decoder.net.model.named_parameters():
        if key == "temporal_embedding":
            assert torch.equal(weight, saved[key][:, :4])
        elif not key.startswith(decoder.net.new_layers):
            assert torch.equal(weight, saved[key]), key
        elif key in saved:
            assert not torch.equal(weight, saved[key]), key
    x = 20 * torch.randn(2, 5, n_times) + 3
    assert_close(model_input(decoder, x), scaled(x))

    decoder.save(tmp_path / "decoder")
    shutil.rmtree(tmp_path / "model"), (tmp_path / "reve_positions.json").unlink()
    assert_close(mizoo.load(tmp_path / "decoder").logits(x), decoder.logits(x))


def test_labram_knows_channels_by_name_and_leaves_out_the_rest(tmp_path):
    theirs = save_model(tmp_path, "Labram", n_times=400)
    decoder = start(tmp_path, ["C4", "my sensor", "Cz"])
    assert (decoder.recipe.channels, decoder.recipe.window) == (("C4", "Cz"), (0.5, 2.5))
    x = 20 * torch.randn(2, 2, 400)
    theirs.norm = torch.nn.Identity()  # its authors pool the patches, and then normalise
    patches = theirs(x / 100, ch_names=["C4", "CZ"], return_features=True)["features"]
    assert_close(decoder.features(x), torch.layer_norm(patches.mean(1), [200], eps=1e-6))


def test_reve_and_steegformer_place_channels_as_their_authors_do(tmp_path, tables):
    x = torch.randn(2, 5, 600)
    theirs = save_model(tmp_path / "reve", "REVE", OTHERS, n_times=600)
    decoder = start(tmp_path / "reve")
    decoder.net.model.final_layer = theirs.final_layer
    assert_close(decoder.logits(x), theirs(z_scores(x)), atol=1e-4, rtol=0)
    save_model(tmp_path / "steeg", "STEEGFormer")
    assert start(tmp_path / "steeg", ["Pz", "F3", "C4"]).net_args["chan_pos_idx"] == [5, 1]


def test_biot_gets_the_bipolar_pairs_that_the_data_allows(tmp_path):
    theirs = save_model(tmp_path, "BIOT")
    decoder = start(tmp_path, [name for name in TEN_TWENTY if name != "Fp1"])
    assert decoder.net.new_layers == ("final_layer",) and "Cz" not in decoder.recipe.channels
    tokens = theirs.encoder.channel_tokens.weight
    assert torch.equal(decoder.net.model.encoder.channel_tokens.weight, tokens[np.r_[1:8, 9:16]])
    x = torch.randn(2, len(decoder.recipe.channels), 600)
    f7, t7 = map(decoder.recipe.channels.index, ("F7", "T7"))
    assert_close(model_input(decoder, x)[:, :1], by_percentile(x[:, [f7]] - x[:, [t7]]))


def test_bendr_gets_its_own_order_with_zeros_for_what_is_absent(tmp_path):
    save_model(tmp_path, "BENDR")
    decoder, x = start(tmp_path, ["P7", "FC3", "C3"]), torch.randn(1, 2, 768)
    expected = torch.zeros(1, 20, 768)
    expected[:, [12, 8]] = 2 * (x - x.min()) / (x.max() - x.min()) - 1
    assert_close(model_input(decoder, x), expected)


def test_eegpts_saved_channel_slots_do_not_overwrite_ours(tmp_path):
    from braindecode.models.eegpt import CHANNEL_DICT

    save_model(tmp_path, "EEGPT", EIGHT[:5], chan_proj_type="none")
    slots = start(tmp_path).net.model.chans_id.flatten().tolist()
    assert slots == [CHANNEL_DICT[name.upper()] for name in OTHERS]


def test_another_class_can_be_chosen_for_signal_jepa(tmp_path):
    theirs = save_model(tmp_path, "SignalJEPA", EIGHT)
    net = start(tmp_path, net="braindecode/SignalJEPA_PreLocal").net
    assert net.new_layers == ("final_layer", "spatial_conv")
    assert_close(net.model.feature_encoder.state_dict(), theirs.feature_encoder.state_dict())


def test_any_other_class_keeps_the_signal_that_its_config_states(tmp_path):
    args = {"n_times": 256, "sfreq": 128, "activation": torch.nn.GELU, "F1": 4}
    theirs = save_model(tmp_path, "EEGNet", ["Pz", "C3"], **args)
    decoder, x = start(tmp_path), torch.randn(2, 2, 256)
    assert decoder.recipe == Recipe(
        ["Pz", "C3"], ["left_hand", "right_hand"], 128, None, (0.5, 2.5), "none"
    )
    decoder.net.model.final_layer = theirs.final_layer
    assert_close(decoder.logits(x), theirs(x))
    with pytest.raises(MizooError, match="trained with Pz, which the data lacks"):
        start(tmp_path, ["C3", "C4"])


def test_the_band_fits_a_slow_recording_and_the_rate_is_the_models(cbramod, caplog):
    backbone = load_start(cbramod)
    recipe = backbone.recipe(recorded(sfreq=125, window=(0, 2.7)), {"sfreq": 125})
    assert (recipe.sfreq, recipe.band, recipe.window) == (200, (0.3, 60), (0, 2))
    assert "fixes sfreq" in caplog.text
    assert backbone.recipe(recorded(), {"band": (8, 32)}).band == (8, 32)
    with pytest.raises(MizooError, match="at least 1 s"):
        backbone.recipe(recorded(window=(0, 0.5)), {})


@pytest.mark.parametrize(
    ("config", "tensors", "message"),
    [
        ({}, {"encoder.layers.0.linear1.bias": None}, "lack encoder.layers.0.linear1.bias"),
        ({"n_layer": 2}, {}, "lack encoder.layers.1"),
        ({}, {"encoder.layers.1.linear1.bias": torch.ones(2)}, "hold encoder.layers.1.linear1"),
        ({"emb_dim": 5}, {}, r"proj_out.0.bias is shaped \(4,\), but \(5,\)"),
        ({}, {"proj_out.0.bias": torch.full((4,), torch.nan)}, "NaN"),
        ({"activation": "os.system"}, {}, "Unknown layer"),
        ({"activation": "torch.nn.Module"}, {}, "Unknown layer"),
        ({"emb_dim": 10**9}, {}, "beyond the limit"),
        ({"sfreq": "fast"}, {}, "sfreq in its config"),
        ({"chs_info": ["C3"]}, {}, "chs_info"),
        ({"patch_size": None}, {}, "does not fit its class"),
    ],
)
def test_a_folder_that_does_not_add_up_is_refused(config, tensors, message, cbramod):
    edit(cbramod, config, tensors)
    with pytest.raises(MizooError, match=f"Cannot start from .*cbramod: .*{message}"):
        start(cbramod)


def test_damaged_and_pickled_weights_are_refused(cbramod):
    weights = cbramod / "model.safetensors"
    weights.write_bytes(weights.read_bytes()[:-9])
    with pytest.raises(MizooError, match="damaged"):
        load_start(cbramod)
    weights.unlink()
    assert (cbramod / "pytorch_model.bin").exists()
    with pytest.raises(MizooError, match="pickled weights are never read"):
        load_start(cbramod)
    with pytest.raises(MizooError, match="must first be fine-tuned"):
        mizoo.load(cbramod)


def test_a_bare_file_with_old_names_loads_given_its_sizes(tmp_path):
    theirs = save_model(tmp_path, "LUNA")
    old = {"cross_attn.temparature": theirs.cross_attn.temperature.data}
    edit(tmp_path, tensors=old | {"cross_attn.temperature": None, "channel_emb.x": torch.ones(1)})
    file = (tmp_path / "model.safetensors").rename(tmp_path / "LUNA_base.safetensors")
    decoder = start(file, net_args={"depth": 1, "embed_dim": 16})
    assert decoder.net.model.cross_attn.temperature == theirs.cross_attn.temperature
    assert "may not be shared" in decoder.about["notes"][0]


def test_from_the_hub_only_the_config_and_the_safetensors_are_fetched(hub, cbramod):  # noqa: F811
    edit(cbramod, {"sfreq": 250})
    files = {file.name: file.read_bytes() for file in cbramod.iterdir()}
    hub.commit("me/mine", files), hub.commit("braindecode/cbramod", files)
    mine, official = start("me/mine"), start("braindecode/cbramod")
    assert (mine.public_name, mine.recipe.sfreq, official.recipe.sfreq) == ("me/mine", 250, 200)
    assert {path.rpartition("/")[2] for path in hub.requests} == {
        "config.json",
        "model.safetensors",
    }
