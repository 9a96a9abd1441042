"""Small braindecode models with random weights, saved by braindecode itself."""

import json
import warnings

import braindecode.models
import numpy as np
import safetensors.torch
import torch

from mizoo.io.channels.names import positions

EIGHT = ["F3", "F4", "C3", "Cz", "C4", "P3", "Pz", "P4"]
SMALL = {
    "Labram": {"num_layers": 1},
    "CBraMod": {"n_layer": 1, "dim_feedforward": 16, "emb_dim": 4},
    "BIOT": {"num_layers": 1, "embed_dim": 16, "sfreq": 200, "n_chans": 16},
    "EEGPT": {"depth": 1, "embed_dim": 16, "num_heads": 2},
    "REVE": {"depth": 1, "embed_dim": 32, "heads": 1, "freqs": 2},
    "LUNA": {"depth": 1, "embed_dim": 16},
    "EEGDINO": {"n_layer": 1, "dim_feedforward": 16},
    "CodeBrain": {"num_res_layers": 1, "codebook_size_t": 2, "codebook_size_f": 2}
    | {"mlp_hidden_multiplier": 1, "s4_d_state": 4, "s4_lmax": 32},
    "STEEGFormer": {"depth": 1, "embed_dim": 16},
    "BENDR": {"transformer_layers": 1, "encoder_h": 32, "contextualizer_hidden": 8, "n_chans": 20},
    "SignalJEPA": {"transformer__num_encoder_layers": 1, "transformer__num_decoder_layers": 1},
}


def chs_info(names):
    places = np.pad(positions(names), ((0, 0), (0, 9)))
    return [{"ch_name": name, "loc": place} for name, place in zip(names, places, strict=True)]


def save_model(folder, name, channels=None, **args):
    """Save a model in which no weight has its initial value, and return it."""
    torch.manual_seed(0)
    signal = {"chs_info": chs_info(channels)} if channels else {"n_chans": 8}
    small = SMALL.get(name, {}) | ({"n_chans": len(channels)} if channels else {})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = getattr(braindecode.models, name)(
            **{"n_outputs": 2, "n_times": 800} | signal | small | args
        )
        for weight in model.parameters():
            weight.data += 0.02 * torch.randn_like(weight)
        model.save_pretrained(folder)
    return model.eval()


def edit(folder, config=None, tensors=None):
    """Change entries of a saved model. A tensor that is None is removed."""
    path = folder / "config.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | (config or {})))
    path = folder / "model.safetensors"
    state = safetensors.torch.load(path.read_bytes()) | (tensors or {})
    safetensors.torch.save_file({k: v for k, v in state.items() if v is not None}, path)
