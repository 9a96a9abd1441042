"""Turn a model that was trained in braindecode into a Decoder."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.decoder.model import M
from mizoo.io.channels.names import canonical
from mizoo.nets.braindecode import catalogue
from mizoo.nets.braindecode.adapter import BraindecodeNetwork
from mizoo.nets.registry import BRAINDECODE_PREFIX
from mizoo.signal.alignment import mean_covariance
from mizoo.signal.recipe import Recipe

_PER_MICROVOLT = {"uV": 1.0, "mV": 1e-3, "V": 1e-6}


def from_braindecode(
    kind: type[M],
    model: Any,
    recipe: Recipe,
    *,
    unit: str = "uV",
    training_trials: np.ndarray | Tensor | None = None,
) -> M:
    """Copy a trained braindecode model into a Decoder, and check that both give the same logits.

    Args:
        kind: The class of Decoder to make.
        model: A module of `braindecode.models`, or a fitted `EEGClassifier`. It is not changed.
        recipe: How its training input was made.
        unit: The unit of that input, `uV`, `mV` or `V`, if the Recipe does not normalise.
        training_trials: Filtered trials `(n, n_chans, n_times)` in microvolts, before any
            normalising. `normalize` of `global` or `channel` takes its statistics from them.
    """
    model = getattr(model, "module_", model)
    name = type(model).__name__
    if not isinstance(model, nn.Module) or not type(model).__module__.startswith("braindecode."):
        raise MizooError(
            f"Expected a model of braindecode.models or a fitted EEGClassifier, not this {name}. "
            "Offer a class of your own through the mizoo.nets entry point."
        )
    catalogue.find_class(name)
    _check_signal(model, recipe)
    check_option("unit", unit, _PER_MICROVOLT)
    if unit != "uV" and recipe.normalize != "none":
        raise MizooError(f"normalize={recipe.normalize!r} removes the unit, so leave `unit` out.")
    if training_trials is None and recipe.normalize in ("global", "channel"):
        raise MizooError(f"normalize={recipe.normalize!r} needs `training_trials` for its scale.")

    args = catalogue.encode_arguments(model)
    if unit != "uV":
        args["input_scale"] = _PER_MICROVOLT[unit]
    net = BraindecodeNetwork(name, **recipe.net_shape, **args)
    _copy_weights(model, net)
    reference = None if training_trials is None else mean_covariance(training_trials)
    about = {"method": f"{name}, trained in braindecode"}
    return kind(recipe, net, BRAINDECODE_PREFIX + name, args, reference, about)


def _check_signal(model: nn.Module, recipe: Recipe) -> None:
    for name in ("n_chans", "n_times", "n_outputs", "sfreq"):
        theirs, ours = _known(model, name), recipe.net_shape[name]
        if theirs is not None and not np.isclose(theirs, ours):
            raise MizooError(
                f"The model has {name}={theirs:g}, but the Recipe gives {ours:g}. Make the "
                "Recipe's channels, classes, rate and window (its end is excluded) match."
            )
    chs_info: Sequence[dict[str, Any]] = _known(model, "chs_info") or ()
    names = tuple(canonical(ch["ch_name"]) for ch in chs_info if "ch_name" in ch)
    if names and names != tuple(recipe.channels):
        raise MizooError(
            f"The model takes the channels {listing(names)}, but the Recipe lists "
            f"{listing(recipe.channels)}. Give the Recipe the model's, in its order."
        )


def _known(model: nn.Module, name: str) -> Any:
    if type(model).__name__.startswith("Interpolated") and name in ("n_chans", "chs_info"):
        return None  # These describe the backbone's montage, not the input's.
    try:
        return getattr(model, name)
    except ValueError:  # braindecode's way of saying that it was never told
        return None


@torch.no_grad()
def _copy_weights(model: nn.Module, net: BraindecodeNetwork) -> None:
    original = copy.deepcopy(model).cpu().float().eval()
    x = torch.randn(2, net.n_chans, net.n_times, generator=torch.Generator().manual_seed(0))
    changed = (
        f"This {net.class_name} is not what its arguments build: it was changed afterwards, as by "
        "replacing a layer or by to_dense_prediction_model. Wrap the unchanged architecture."
    )
    try:
        net.model.load_state_dict(original.state_dict())
        expected = net.call(original, x)
    except RuntimeError as error:
        raise MizooError(changed) from error
    if not torch.allclose(net.eval()(x), expected, rtol=1e-4, atol=1e-5):
        raise MizooError(changed)
