"""Read what braindecode's `save_pretrained` wrote: JSON and safetensors, and nothing else."""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import safetensors.torch
from torch import Tensor

from mizoo.common.errors import MizooError, listing
from mizoo.decoder.foundation.pretraining import FOUNDATIONS, INTERPOLATED, backbone_of
from mizoo.io.channels.names import canonical
from mizoo.nets.braindecode import catalogue

log = logging.getLogger(__name__)

# These make a class return something other than logits.
_OUTPUT_SWITCHES = (
    *("final_layer", "pretrain_mode", "return_encoder_output"),
    *("return_feature", "return_features"),
)
# braindecode's own entry, and those of REVE's config, which transformers wrote.
_NOT_SETTINGS = (
    *("braindecode_version", "architectures", "auto_map", "dtype", "model_type"),
    *("noise_ratio", "transformers_version"),
)


@dataclass(frozen=True)
class Saved:
    """A braindecode model as it lies on disk. Its config need not state its signal.

    Attributes:
        class_name: The class that will hold the weights.
        args: That class's arguments, as `braindecode/<Class>` takes them.
        tensors: The weights by their saved names.
        channels: The names of the channels that it was built for.
    """

    class_name: str
    args: dict[str, Any]
    tensors: dict[str, Tensor]
    channels: tuple[str, ...] | None
    n_chans: int | None
    n_times: int | None
    sfreq: float | None

    def setting(self, name: str) -> Any:
        """Give one of the class's arguments, or its default."""
        model_class = catalogue.find_class(self.class_name, placed=True)
        return self.args.get(name, catalogue.own_parameters(model_class).get(name))


def read_saved(
    weights: Path, config: Mapping[str, Any], class_name: str | None, args: Mapping[str, Any]
) -> Saved:
    """Read a safetensors file and its config. `class_name` and `args` overrule what they say."""
    tensors = _read_tensors(weights)
    class_name = class_name or _recognise(config, tensors)
    model_class = catalogue.find_class(class_name, placed=True)
    if unknown := _settings(config) - catalogue.own_parameters(model_class).keys():
        log.warning("%s takes no %s, which its config names.", class_name, listing(sorted(unknown)))
    found = catalogue.saved_arguments(model_class, config)
    found = {k: v for k, v in found.items() if k not in _OUTPUT_SWITCHES and not k.startswith("_")}
    channels = _channels(config.get("chs_info"))
    sfreq, seconds, n_times, n_chans = (
        _positive(config, key) for key in ("sfreq", "input_window_seconds", "n_times", "n_chans")
    )
    n_times = n_times or (seconds and sfreq and seconds * sfreq)
    return Saved(
        class_name,
        found | _as_published(class_name, tensors) | dict(args),
        tensors,
        channels,
        len(channels) if channels else n_chans and round(n_chans),
        n_times and round(n_times),
        sfreq or (n_times and seconds and n_times / seconds),
    )


def _as_published(class_name: str, tensors: Mapping[str, Tensor]) -> dict[str, Any]:
    """Give the arguments that published weights need, and that their configs do not state."""
    backbone = backbone_of(class_name)
    if backbone == "Labram":  # pretraining puts no loss on the class token, braindecode's read-out
        return {"use_mean_pooling": True}
    if backbone == "EEGPT" and not any(name.startswith("chan_proj.") for name in tensors):
        return {"chan_proj_type": "none"}
    if backbone == "LUNA" and (queries := tensors.get("cross_attn.query_embed")) is not None:
        blocks = {name.split(".")[1] for name in tensors if name.startswith("blocks.")}
        sizes = dict(zip(("embed_dim", "num_queries"), queries.shape[::-1], strict=False))
        return sizes | {"depth": len(blocks), "luna_norms": "cross_attn.ffn.norm.weight" in tensors}
    return {}


def _read_tensors(path: Path) -> dict[str, Tensor]:
    if not path.is_file():
        raise MizooError(
            f"it has no {path.name}, and pickled weights are never read. If you trust them, load "
            "the model in braindecode and call save_pretrained, which writes both"
        )
    try:
        tensors = dict(sorted(safetensors.torch.load_file(path).items()))
    except (safetensors.SafetensorError, OSError) as error:
        raise MizooError(f"{path.name} is damaged ({error}). Download or save it again") from error
    if spoilt := [name for name, tensor in tensors.items() if not tensor.isfinite().all()]:
        raise MizooError(f"its weights hold NaN or infinity, in {listing(spoilt, 4)}")
    return {name.removeprefix("module."): t for name, t in tensors.items()}  # DataParallel's


def _recognise(config: Mapping[str, Any], tensor_names: Collection[str]) -> str:
    """Name the class, which braindecode does not save: by a tensor, or else by its arguments."""
    settings = _settings(config)
    matches = {}
    for name in catalogue.CLASSIFIERS:
        takes = catalogue.own_parameters(catalogue.find_class(name)).keys()
        if settings and settings <= takes and name not in INTERPOLATED.values():
            matches[name] = len(takes - settings)
    marked = [
        name
        for name, pretraining in FOUNDATIONS.items()
        if any(tensor.startswith(pretraining.marker) for tensor in tensor_names)
    ]
    closest = [name for name, unstated in matches.items() if unstated == min(matches.values())]
    # Another class may have a layer of that name, but then its config does not fit this one.
    if len(closest) == 1 and not FOUNDATIONS.keys() & {*closest, *(matches.keys() & marked)}:
        return closest[0]
    if marked:
        return (
            INTERPOLATED.get(marked[0], marked[0]) if "interpolation_mode" in config else marked[0]
        )
    raise MizooError(
        "neither its config nor its tensors tell its class. Name it: --model.net braindecode/CLASS"
    )


def _settings(config: Mapping[str, Any]) -> set[str]:
    others = {*catalogue.SIGNAL_ARGUMENTS, *_NOT_SETTINGS}
    return {key for key in config if key not in others and not key.startswith("_")}


def _channels(chs_info: Any) -> tuple[str, ...] | None:
    if chs_info is None:
        return None
    if not (isinstance(chs_info, list) and all(isinstance(ch, dict) for ch in chs_info)):
        raise MizooError("chs_info in its config is not a list of channels")
    names = [ch.get("ch_name") for ch in chs_info]
    named = names and all(isinstance(name, str) and name for name in names)
    return tuple(map(canonical, names)) if named else None


def _positive(config: Mapping[str, Any], key: str) -> Any:
    value = config.get(key)
    if value is not None and not (type(value) in (int, float) and 0 < value < 1e6):
        raise MizooError(f"{key} in its config must be a positive number, not {value!r:.40}")
    return value
