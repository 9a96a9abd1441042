"""Any braindecode classifier as a mizoo Network, named `braindecode/<Class>`."""

import inspect
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option
from mizoo.io.channels.names import montage_name
from mizoo.nets.braindecode import catalogue
from mizoo.nets.braindecode.acceleration import accelerate_in_place
from mizoo.nets.braindecode.inputs import Preparation
from mizoo.nets.braindecode.luna import restore_norms
from mizoo.nets.plain.traced import Traced
from mizoo.nets.registry import BRAINDECODE_PREFIX, register

# STEEGFormer must stay off this list: given channel names, it downloads a vocabulary of them.
_NEED_POSITIONS = (
    *("BENDR", "BrainModule", "DGCNN", "EEGPT", "EEGSym", "Labram", "ZUNA"),
    *("Interpolated", "SignalJEPA_Contextual"),
)
_POSITION_ARGUMENTS = {"LUNA": "channel_locations", "REVE": "pos"}
_HINTS = {
    "AttnSleep": "It is sized for 30 s of one channel.",
    "BENDR": "braindecode/InterpolatedBENDR takes any montage.",
    "Labram": "braindecode/InterpolatedLaBraM takes any montage.",
    "SleepStagerBlanco2020": "Set n_groups to a divisor of the number of channels.",
    "ZUNA": "At its default size it is too large to load as a Decoder: lower n_layers or dim.",
}


@register(BRAINDECODE_PREFIX)
class BraindecodeNetwork(Traced):
    """Holds braindecode's module as `model`, and finds its features and its head.

    Features are the input of the model's own last layer, which `head` names.

    Args:
        class_name: A class of `braindecode.models`.
        input_scale: Multiplies the input: 1e-6 for a model that was trained on volts.
        input_montage: What to derive from the channels first; see `Preparation`.
        input_scaling: How to scale each trial after that; see `Preparation`.
        input_positions: Each channel's `[x, y, z]`, for LUNA and REVE.
        luna_norms: Give LUNA the two norms that its published weights have and its class lacks.
        new_layers: Where the model came pretrained, the names of the layers that did not.
        accelerate: Compute the same function faster, as `mizoo.nets.accelerate` does.
        **args: The class's own arguments as plain data; activations go by name, as in `ELU`.
    """

    positions: Tensor | None

    def __init__(
        self,
        class_name: str,
        /,
        *,
        n_chans: int,
        n_outputs: int,
        n_times: int,
        sfreq: float,
        channels: Sequence[str] | None = None,
        input_scale: float = 1.0,
        input_montage: list[str] | None = None,
        input_scaling: str | None = None,
        input_positions: list[list[float]] | None = None,
        luna_norms: bool = False,
        new_layers: Sequence[str] = (),
        accelerate: bool = True,
        **args: Any,
    ) -> None:
        super().__init__(
            n_chans=n_chans, n_outputs=n_outputs, n_times=n_times, sfreq=sfreq, channels=channels
        )
        if not isinstance(input_scale, int | float) or not 0 < input_scale < math.inf:
            raise MizooError(f"input_scale must be a positive number, not {input_scale!r}.")
        if not isinstance(accelerate, bool):
            raise MizooError(f"accelerate must be true or false, not {accelerate!r}.")
        self.class_name, self.input_scale, self.accelerate = class_name, input_scale, accelerate
        self.new_layers = tuple(new_layers)
        self._montage, self._scaling, self._positions = (
            input_montage,
            input_scaling,
            input_positions,
        )
        if input_positions is not None:
            check_option("class that takes input_positions", class_name, _POSITION_ARGUMENTS)
        if luna_norms:
            check_option("class that takes luna_norms", class_name, ["LUNA"])
        self._luna_norms = luna_norms
        self._class = catalogue.find_class(class_name, placed=input_positions is not None)
        self._args = catalogue.decode_arguments(self._class, args, sfreq)
        self._call_args: dict[str, Any] = {}
        if channels and "ch_names" in inspect.signature(self._class.forward).parameters:
            interpolates = class_name.startswith("Interpolated")
            self._call_args = {} if interpolates else {"ch_names": [c.upper() for c in channels]}
        self._cut = {}
        self._build()

    def call(self, model: nn.Module, x: Tensor) -> Tensor:
        args = self._call_args
        if self.positions is not None:
            args = {_POSITION_ARGUMENTS[self.class_name]: self.positions.expand(x.shape[0], -1, -1)}
        logits = model(self.preparation(x) * self.input_scale, **args)
        if not isinstance(logits, Tensor):
            raise MizooError(f"it returns a {type(logits).__name__}, not logits")
        # A cropped decoder predicts at many times; their mean is the trial's prediction.
        return logits.mean(2) if logits.ndim == 3 else logits

    def added_layers(self) -> list[nn.Module]:
        return [self.model.get_submodule(name) for name in self.new_layers]

    def _build(self) -> None:
        try:
            with catalogue.quietly(), torch.inference_mode(False), torch.enable_grad():
                if torch.get_default_device().type == "meta":
                    self._size()
                else:
                    self._instantiate()
                    if self.accelerate:
                        accelerate_in_place(self.model)
                    self._examine(self.input_scale)
        except Exception as error:
            raise MizooError(
                f"braindecode's {self.class_name} does not work on {self.n_chans} channels by "
                f"{self.n_times} samples at {self.sfreq:g} Hz with these arguments: "
                f"{str(error).strip().rstrip('.') or type(error).__name__}. "
                + _HINTS.get(self.class_name, "Try a longer window, another rate or other sizes.")
            ) from error

    def _size(self) -> None:
        from mizoo.nets.braindecode.sizing import Budget

        def build_and_run() -> None:
            with Budget(), torch.no_grad():
                self._instantiate()
                logits, calls = self._trace(torch.zeros(2, self.n_chans, self.n_times))
                self._find_cut(calls, logits)
            self.train()

        try:
            build_and_run()
        except MizooError:
            raise
        except Exception:
            # Some constructors read tensor values, which the meta device does not have.
            with torch.device("cpu"):
                build_and_run()
            self.to("meta")

    def _instantiate(self) -> None:
        self.preparation = Preparation(self.channels, self._montage, self._scaling)
        places = None if self._positions is None else torch.tensor(self._positions).float()
        self.register_buffer("positions", places, persistent=False)
        signal = {
            "n_chans": len(self._montage) if self._montage else self.n_chans,
            "n_outputs": self.n_outputs,
            "n_times": self.n_times,
            "sfreq": self.sfreq,
        }
        with catalogue.without_downloads(self.class_name):
            self.model = self._class(**signal, chs_info=self._chs_info(), **self._args)
        if self._luna_norms:
            restore_norms(self.model)

    def _chs_info(self) -> list[dict[str, Any]] | None:
        if not self.channels or self._montage or not self.class_name.startswith(_NEED_POSITIONS):
            return None
        import mne

        info = mne.create_info(list(self.channels), self.sfreq, "eeg", verbose="error")
        info.set_montage(montage_name(), match_case=False, on_missing="ignore", verbose="error")
        placed = [ch for ch in info["chs"] if np.isfinite(ch["loc"][:3]).all()]
        unknown = set(self.channels) - {ch["ch_name"] for ch in placed}
        if unknown and self.class_name not in ("BENDR", "BrainModule"):
            raise MizooError(f"it needs positions, which {', '.join(sorted(unknown))} lack")
        return list(info["chs"])
