"""Any braindecode classifier as a mizoo Network, named `braindecode/<Class>`."""

import inspect
import math
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option
from mizoo.nets.base import Network
from mizoo.nets.braindecode import catalogue
from mizoo.nets.braindecode.acceleration import accelerate_in_place
from mizoo.nets.braindecode.inputs import Preparation
from mizoo.nets.braindecode.luna import restore_norms
from mizoo.nets.registry import BRAINDECODE_PREFIX, register

_WEIGHTED_LAYERS = (nn.Linear, nn.Conv1d, nn.Conv2d)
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
class BraindecodeNetwork(Network):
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
        # The last layers by name, each with the shape of one trial's input.
        self._cut: dict[str, tuple[int, ...]] = {}
        self._build()

    @property
    def head(self) -> nn.Module:  # type: ignore[override]
        """The model's own classifier: a linear or convolutional layer, or several averaged."""
        layers = list(self._last_layers())
        return layers[0] if len(layers) == 1 else nn.ModuleList(layers)

    def forward(self, x: Tensor) -> Tensor:
        self.check_input(x)
        return self.call(self.model, x)

    def call(self, model: nn.Module, x: Tensor) -> Tensor:
        """Get logits from a model of this class, in the way that the class needs."""
        args = self._call_args
        if self.positions is not None:
            args = {_POSITION_ARGUMENTS[self.class_name]: self.positions.expand(x.shape[0], -1, -1)}
        logits = model(self.preparation(x) * self.input_scale, **args)
        if not isinstance(logits, Tensor):
            raise MizooError(f"it returns a {type(logits).__name__}, not logits")
        # A cropped decoder predicts at many times; their mean is the trial's prediction.
        return logits.mean(2) if logits.ndim == 3 else logits

    def forward_features(self, x: Tensor) -> Tensor:
        inputs: list[Tensor] = []
        with ExitStack() as hooks:
            for layer in self._last_layers():
                hook = layer.register_forward_pre_hook(lambda _, args: inputs.append(args[0]))
                hooks.enter_context(hook)
            self.forward(x)
        return torch.cat([part.reshape(x.shape[0], -1) for part in inputs], dim=1)

    def forward_head(self, features: Tensor) -> Tensor:
        layers, shapes = list(self._last_layers()), self._cut.values()
        parts = features.split([math.prod(shape) for shape in shapes], dim=1)
        logits = [
            layer(part.unflatten(1, shape)).reshape(features.shape[0], self.n_outputs, -1).mean(2)
            for layer, part, shape in zip(layers, parts, shapes, strict=True)
        ]
        return torch.stack(logits).mean(0)

    def reset_classifier(self, n_outputs: int) -> None:
        """Rebuild for `n_outputs` classes, keeping every weight outside the classifier."""
        old, training = self.model.state_dict(), self.training
        like = next(self.parameters())
        self.n_outputs = n_outputs
        self._build()
        new = self.model.state_dict()
        classifier = tuple(f"{name}." for name in self._cut)
        kept = {
            key: value
            for key, value in old.items()
            if not key.startswith(classifier) and value.shape == new[key].shape
        }
        self.model.load_state_dict(new | kept)
        self.to(like.device).train(training)

    def added_layers(self) -> list[nn.Module]:
        return [self.model.get_submodule(name) for name in self.new_layers]

    def remove_head(self) -> int:
        self.head.requires_grad_(False)
        return sum(math.prod(shape) for shape in self._cut.values())

    def _last_layers(self) -> Iterator[nn.Module]:
        if not self._cut:
            raise MizooError(
                f"braindecode's {self.class_name} has no last layer whose input could serve as "
                "features. It trains and decodes, but calibration, domain adaptation and few-shot "
                "learning need another network."
            )
        return (self.model.get_submodule(name) for name in self._cut)

    def _build(self) -> None:
        try:
            with catalogue.quietly(), torch.inference_mode(False), torch.enable_grad():
                if torch.get_default_device().type == "meta":
                    self._size()
                else:
                    self._instantiate()
                    if self.accelerate:
                        accelerate_in_place(self.model)
                    self._examine()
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
        info.set_montage("colin27_1005", match_case=False, on_missing="ignore", verbose="error")
        placed = [ch for ch in info["chs"] if np.isfinite(ch["loc"][:3]).all()]
        unknown = set(self.channels) - {ch["ch_name"] for ch in placed}
        if unknown and self.class_name not in ("BENDR", "BrainModule"):
            raise MizooError(f"it needs positions, which {', '.join(sorted(unknown))} lack")
        return list(info["chs"])

    def _examine(self) -> None:
        """Run two trials, to refuse a misfit now and to learn how the model is put together."""
        x = torch.randn(2, self.n_chans, self.n_times) / self.input_scale
        logits, calls = self._trace(x)
        if logits.shape != (2, self.n_outputs):
            raise MizooError(f"it gives outputs shaped {tuple(logits.shape[1:])} for a trial")
        buffers = {name: buffer.clone() for name, buffer in self.named_buffers()}
        used = _leaves(logits) | _leaves(self.train()(x))
        for name, before in buffers.items():
            self.get_buffer(name).data = before
        # DDP waits for a gradient for every trainable parameter, such as a pretraining head's.
        for parameter in self.parameters():
            if parameter not in used:
                parameter.requires_grad_(False)
        with torch.no_grad():
            self.eval()._find_cut(calls, logits)
        self.train()

    def _trace(self, x: Tensor) -> tuple[Tensor, dict[str, Tensor]]:
        """Return the logits, and the inputs of the layers that might be last, as they finish."""
        calls: dict[str, Tensor] = {}
        with ExitStack() as hooks:
            for name, layer in self.model.named_modules():
                if isinstance(layer, _WEIGHTED_LAYERS) or name == "final_layer":

                    def record(_: nn.Module, args: Any, output: Any, name: str = name) -> None:
                        if args and args[0].shape[0] == len(x):
                            calls[name] = args[0]

                    hooks.enter_context(layer.register_forward_hook(record))
            return self.eval()(x), calls

    def _find_cut(self, calls: dict[str, Tensor], logits: Tensor) -> None:
        layers = [n for n in calls if isinstance(self.model.get_submodule(n), _WEIGHTED_LAYERS)]
        averaged = [name for name in layers if name.startswith("final_layer.")]
        block = [name for name in calls if name == "final_layer"]
        several = isinstance(getattr(self.model, "final_layer", None), nn.ModuleList)
        for names in (averaged if several else layers[-1:], block):
            self._cut = {name: tuple(calls[name].shape[1:]) for name in names}
            if names and any(True for _ in self.head.parameters()):
                features = torch.cat([calls[name].flatten(1) for name in names], dim=1)
                try:
                    again = self.forward_head(features)
                    if logits.is_meta or torch.allclose(again, logits, atol=1e-5):
                        return
                except RuntimeError:  # Its output is not one number a class.
                    continue
        self._cut = {}


def _leaves(output: Tensor) -> set[Tensor]:
    """Collect the parameters that an output depends on."""
    pending, seen = [output.grad_fn], set()
    while pending:
        node = pending.pop()
        if node is not None and node not in seen:
            seen.add(node)
            pending.extend(earlier for earlier, _ in node.next_functions)
    return {node.variable for node in seen if hasattr(node, "variable")}
