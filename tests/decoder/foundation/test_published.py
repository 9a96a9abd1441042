"""Each foundation model that the manual names, in the layout in which it is published.

The weights are random and most layers are left out. The configs, the tensors' names and their
widths follow braindecode's source, docstrings and example of loading them, and the authors' code.
"""

import json
import re
import warnings
from pathlib import Path

import braindecode.models
import pytest
import safetensors.torch
import torch
from braindecode.models.eegpt import EEGPT_CHANNELS
from braindecode.models.signal_jepa import _PRETRAIN_CHS_INFO
from torch.nn import functional
from torch.testing import assert_close

import mizoo
from mizoo.nets.braindecode.catalogue import without_downloads
from mizoo.zoo.credits import licence_warnings
from tests.decoder.foundation.test_backbone import TEN_TWENTY, start, tables  # noqa: F401
from tests.zoo.test_hub import hub  # noqa: F401

UNSTATED = dict.fromkeys("n_outputs n_chans chs_info n_times input_window_seconds sfreq".split())
JEPA = {"transformer__num_encoder_layers": 1, "transformer__num_decoder_layers": 1, "sfreq": 128}
JEPA_CHANNELS = [
    {"ch_name": c["ch_name"], "loc": [*map(float, c["loc"])]} for c in _PRETRAIN_CHS_INFO
]


def weights(name, without=(), **args):
    """The tensors of a class, none at its initial value."""
    torch.manual_seed(0)
    with warnings.catch_warnings(), without_downloads(name):
        warnings.simplefilter("ignore")
        model = getattr(braindecode.models, name)(**args)
    return {
        key: tensor + 0.02 * torch.randn_like(tensor) if tensor.is_floating_point() else tensor
        for key, tensor in model.state_dict().items()
        if not key.startswith(tuple(without))
    }


def stated(name, config, without=(), **unstated):
    """A repository whose config holds the class's arguments, less any that are `unstated`."""
    return UNSTATED | config, weights(name, without, **config | unstated)


def labram():
    config = {"n_chans": 128, "n_times": 3000, "n_outputs": 0, "num_layers": 1}
    return stated("Labram", config | {"use_mean_pooling": False})


def cbramod():  # an encoder alone, for any signal
    return stated("CBraMod", {"n_layer": 1}, return_encoder_output=True)


def biot(n_chans):  # from before its list of channels stopped being saved
    config, tensors = stated(
        "BIOT", {"n_chans": n_chans, "n_outputs": 2, "sfreq": 200, "n_times": 2000, "num_layers": 1}
    )
    return config, tensors | {"encoder.index": torch.arange(n_chans)}


def eegpt():  # from before the class had a projection of channels, which is now its default
    channels = [{"ch_name": name} for name in EEGPT_CHANNELS]
    config = {"chs_info": channels, "n_times": 1000, "sfreq": 250, "n_outputs": 1, "depth": 1}
    return stated("EEGPT", config, chan_proj_type="none")


def signal_jepa(with_channels):
    aligned = {"channel_embedding": "pretrain_aligned", "chs_info": JEPA_CHANNELS}
    config = JEPA | {"input_window_seconds": 2.0}
    if with_channels:
        return stated("SignalJEPA", config | aligned)
    return stated("SignalJEPA", config, ["pos_encoder.pos_encoder_spat"], **aligned)


def reve():  # its authors' own repository, written by transformers
    config = {"embed_dim": 512, "depth": 1, "heads": 8, "head_dim": 64, "mlp_dim_ratio": 2.66}
    config |= {"use_geglu": True, "freqs": 4, "patch_size": 200, "patch_overlap": 20}
    tensors = weights("REVE", ["final_layer"], **config, n_outputs=2, n_chans=2, n_times=400)
    config |= {"architectures": ["Reve"], "model_type": "reve", "noise_ratio": 0.0025}
    config |= {"auto_map": {"AutoModel": "modeling_reve.Reve"}, "transformers_version": "4.56.2"}
    return config, tensors | {"cls_query_token": torch.ones(1, 1, 512)}


def luna(width, queries):  # bare files under its authors' names, with the head of pretraining
    sizes = {"embed_dim": width, "num_queries": queries, "depth": 1}
    tensors = weights("LUNA", n_outputs=0, n_chans=22, n_times=1000, **sizes)
    for layer, size in {
        "channel_location_embedder": 2 * width,
        "cross_attn.ffn": 4 * width,
    }.items():
        tensors |= {f"{layer}.norm.{part}": torch.randn(size) for part in ("weight", "bias")}
    theirs = {"location_embedder.": "location_embedder.0.", "temperature": "temparature"}
    return None, renamed(tensors, theirs)


def codebrain(as_its_authors_saved_it):
    config = {"n_chans": 19, "n_times": 1200, "sfreq": 200, "n_outputs": 2, "num_res_layers": 1}
    config, tensors = stated("CodeBrain", config | {"mlp_hidden_multiplier": 1}, ["final_layer"])
    theirs = {"^": "module.", r"\.sgconv\.": ".S41.", r"\.rms_norm\.": ".sn.", "skip_weight$": "D"}
    theirs |= {r"parametrizations.weight.original0": "weight_g"}
    theirs |= {r"parametrizations.weight.original1": "weight_v"}
    return config, renamed(tensors, theirs) if as_its_authors_saved_it else tensors


def eegdino(size):
    sizes = braindecode.models.eegdino.EEGDINO_CONFIGS[size] | {"n_layer": 1}
    return stated("EEGDINO", sizes | {"n_chans": 19, "n_times": 2000, "n_outputs": 2})


def steegformer():
    return stated("STEEGFormer", {"n_chans": 22, "n_times": 768, "n_outputs": 4, "depth": 1})


def bendr():
    small = {"transformer_layers": 1, "encoder_h": 64, "contextualizer_hidden": 32}
    return stated("BENDR", {"n_chans": 20, "n_times": 1000, "sfreq": 250, "n_outputs": 2} | small)


def renamed(tensors, patterns):
    for pattern, new in patterns.items():
        tensors = {re.sub(pattern, new, key): tensor for key, tensor in tensors.items()}
    return tensors


# Each name, its layout, and the layers that start afresh on the 10-20 montage besides the head.
PUBLISHED = [
    ("braindecode/labram-pretrained", labram, ["fc_norm"]),
    ("braindecode/cbramod-pretrained", cbramod, []),
    ("braindecode/biot-pretrained-prest-16chs", lambda: biot(16), []),
    ("braindecode/biot-pretrained-six-datasets-18chs", lambda: biot(18), []),
    ("braindecode/eegpt-pretrained", eegpt, []),
    ("braindecode/signal-jepa", lambda: signal_jepa(True), []),
    (
        "braindecode/signal-jepa_without-chans",
        lambda: signal_jepa(False),
        ["pos_encoder.pos_encoder_spat"],
    ),
    ("brain-bzh/reve-base", reve, []),
    ("PulpBio/LUNA", lambda: luna(64, 4), []),
    ("PulpBio/LUNA/LUNA_large.safetensors", lambda: luna(96, 6), []),
    ("braindecode/eegdino-small-pretrained", lambda: eegdino("small"), []),
    ("braindecode/codebrain-pretrained", lambda: codebrain(False), []),
    ("braindecode/codebrain-pretrained", lambda: codebrain(True), []),
    ("braindecode/STEEGFormer-small", steegformer, []),
    ("braindecode/braindecode-bendr", bendr, []),
]


def put_on_hub(server, name, layout):
    config, tensors = layout()
    content = safetensors.torch.save({key: t.contiguous().clone() for key, t in tensors.items()})
    if config is None:
        server.commit(
            "PulpBio/LUNA", {f"LUNA_{size}.safetensors": content for size in ("base", "large")}
        )
    else:
        server.commit(
            name, {"config.json": json.dumps(config).encode(), "model.safetensors": content}
        )
    return tensors


@pytest.mark.parametrize(("name", "layout", "fresh"), PUBLISHED, ids=[row[0] for row in PUBLISHED])
def test_it_loads_whole(name, layout, fresh, hub, tables, caplog):  # noqa: F811
    tensors = put_on_hub(hub, name, layout)
    decoder = start(name, TEN_TWENTY)
    assert list(decoder.net.new_layers) == ["final_layer", *fresh]
    assert "which its config names" not in caplog.text
    published = {float(value) for tensor in tensors.values() for value in tensor.flatten()[:1]}
    for key, weight in decoder.net.model.named_parameters():
        assert key.startswith(decoder.net.new_layers) or weight.flatten()[0].item() in published, (
            key
        )
    x = 20 * torch.randn(2, len(decoder.recipe.channels), decoder.recipe.n_times)
    assert decoder.logits(x).isfinite().all()


def test_the_manual_names_only_these():
    page = (Path(mizoo.__file__).parent.parent / "docs" / "braindecode.md").read_text("utf-8")
    named = set(re.findall(r"^\| `([\w-]+/[\w./-]+)`", page, re.MULTILINE))
    assert len(named) > 10 and named <= {name for name, *_ in PUBLISHED}


def test_lunas_norms_come_after_the_activation_and_are_saved(hub, tmp_path):  # noqa: F811
    tensors = put_on_hub(hub, "PulpBio/LUNA", lambda: luna(64, 4))
    start("PulpBio/LUNA").save(tmp_path / "saved")
    decoder, x = mizoo.load(tmp_path / "saved"), torch.randn(3, 64)
    for ours in ("channel_location_embedder", "cross_attn.ffn"):
        theirs = ours.replace("embedder", "embedder.0")
        fc1, norm, fc2 = (
            [tensors[f"{theirs}.{layer}.{part}"] for part in ("weight", "bias")]
            for layer in ("fc1", "norm", "fc2")
        )
        hidden = functional.gelu(functional.linear(x, *fc1))
        expected = functional.linear(functional.layer_norm(hidden, hidden.shape[1:], *norm), *fc2)
        assert_close(decoder.net.model.get_submodule(ours)(x), expected)
    with pytest.raises(mizoo.MizooError, match="PulpBio/LUNA: it has no file LUNA_tiny"):
        start("PulpBio/LUNA/LUNA_tiny.safetensors")


def test_eegpt_reads_only_the_channels_that_it_was_trained_on(hub):  # noqa: F811
    put_on_hub(hub, "braindecode/eegpt-pretrained", eegpt)
    decoder = start("braindecode/eegpt-pretrained", ["AF7", "C3", "T9", "PO5", "C4"])
    assert decoder.recipe.channels == ("C3", "C4")
    slots = decoder.net.model.chans_id.flatten().tolist()
    assert slots == [EEGPT_CHANNELS.index("C3"), EEGPT_CHANNELS.index("C4")]


def test_lunas_terms_reach_a_tuned_decoders_card(hub, run_cli, recordings):  # noqa: F811
    put_on_hub(hub, "PulpBio/LUNA", lambda: luna(16, 2))
    code, _, err = run_cli(
        *("fit", "--config", "finetune", "--model.pretrained", "PulpBio/LUNA", "--out", "mine"),
        *("--data.recordings", f"{recordings}/sub-01_ses-1*", "--trainer.max_epochs", "1"),
        *("--model.head_only", "true", "--card.notes", "[Mine]", "--card.licence", "mit"),
    )
    assert code == 0, err
    about = mizoo.load("mine").about
    assert "do not share these weights (PulpBio/LUNA" in licence_warnings(about)[0]
    assert "may not be shared" in Path("mine/README.md").read_text()


def test_a_score_on_the_data_of_pretraining_says_so(hub, run_cli, real_data):  # noqa: F811
    put_on_hub(hub, "braindecode/labram-pretrained", labram)
    code, _, err = run_cli(
        *("fit", "--config", "finetune", "--model.pretrained", "braindecode/labram-pretrained"),
        *("--data.dataset", "eegmmidb", "--data.subjects", "[1,2]", "--data.test", "[2]"),
        *("--data.channels", "[C3,C4]", "--trainer.max_epochs", "1", "--out", "mine"),
    )
    assert code == 0, err
    assert "held-out people, but pretrained on this data" in Path("mine/README.md").read_text()
