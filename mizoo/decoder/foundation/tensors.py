"""Copy pretrained tensors into a model, and refuse any that is missing, misshapen or left over."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from torch import Tensor, nn

from mizoo.common.errors import MizooError, listing
from mizoo.decoder.foundation.pretraining import Pretraining

HEAD = "final_layer"
# EEGPT's slots follow from the channels' names, and BIOT's from their number.
_REBUILT = ("chans_id", "encoder.index")


def copy_tensors(
    model: nn.Module,
    tensors: Mapping[str, Tensor],
    pretraining: Pretraining,
    rows: Sequence[int] | None,
) -> list[str]:
    """Load everything but the head, and name the layers that keep their initial weights.

    Args:
        model: Built for the new montage, trial length and classes.
        tensors: The saved ones.
        pretraining: What is known of the class.
        rows: See `Montage`.
    """
    wanted, new = model.state_dict(), [HEAD]

    # As a hook, this sees the names after the class has brought old ones up to date.
    def adjust(_: nn.Module, state: dict[str, Tensor], *__: Any) -> None:
        absent = wanted.keys() - state.keys()
        new.extend(name for name in pretraining.fresh if any(_within(k, [name]) for k in absent))
        for layer in pretraining.bound:
            keys = [key for key in wanted if _within(key, [layer])]
            fitted = {key: _for_montage(model, key, state.get(key), rows) for key in keys}
            if all(t is not None and t.shape == wanted[key].shape for key, t in fitted.items()):
                state.update({key: t for key, t in fitted.items() if t is not None})
            elif rows is None or all(key in state for key in keys):
                new.append(layer)
        for key in list(state):
            if _within(key, [*new, *_REBUILT]) or (
                key not in wanted and _within(key, pretraining.spare)
            ):
                del state[key]
            elif key == "temporal_embedding" and key in wanted:  # LaBraM's, one row a second
                state[key] = state[key][:, : wanted[key].shape[1]]
        _check_shapes(state, wanted)

    with model.register_load_state_dict_pre_hook(adjust):
        result = model.load_state_dict(dict(tensors), strict=False)
    # safetensors stores a tensor that two layers share under one of its names.
    loaded = {wanted[key].data_ptr() for key in wanted.keys() - set(result.missing_keys)}
    missing = [
        key
        for key in result.missing_keys
        if not _within(key, [*new, *_REBUILT]) and wanted[key].data_ptr() not in loaded
    ]
    if missing:
        raise MizooError(f"its weights lack {listing(missing, 4)}, which its config calls for")
    if result.unexpected_keys:
        raise MizooError(
            f"its weights hold {listing(result.unexpected_keys, 4)}, which its config has no place "
            "for. If the config leaves out sizes, give them with --model.net_args"
        )
    return new


def _for_montage(
    model: nn.Module, key: str, tensor: Tensor | None, rows: Sequence[int] | None
) -> Tensor | None:
    """Pick the channels' rows of an embedding. Other layers need the whole montage, in order."""
    if tensor is None or rows is None:
        return None
    if isinstance(model.get_submodule(key.rpartition(".")[0]), nn.Embedding):
        return tensor[list(rows)] if max(rows) < len(tensor) else None
    return tensor if list(rows) == list(range(len(rows))) else None


def _check_shapes(state: Mapping[str, Tensor], wanted: Mapping[str, Tensor]) -> None:
    for key, tensor in state.items():
        if key in wanted and tensor.shape != wanted[key].shape:
            raise MizooError(
                f"its {key} is shaped {tuple(tensor.shape)}, but {tuple(wanted[key].shape)} is "
                "needed. Check --data.channels and --data.window against what it was trained on, "
                "and give sizes that its config leaves out with --model.net_args"
            )


def _within(key: str, layers: Iterable[str]) -> bool:
    return any(key == layer or key.startswith(f"{layer}.") for layer in layers)
