"""Find the features and the head of someone else's module, by watching it run."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError
from mizoo.nets.base import Network
from mizoo.nets.layers.features import Tap

_WEIGHTED_LAYERS = (nn.Linear, nn.Conv1d, nn.Conv2d)


class Traced(Network):
    """Holds a module as `model`. Its features are the input of its last layer, the `head`.

    A subclass implements `call` and `_build`, which sets `model` and then calls `_examine`.
    """

    model: nn.Module
    class_name: str
    _cut: dict[str, tuple[int, ...]]  # the last layers by name, with the shape of a trial's input

    def call(self, model: nn.Module, x: Tensor) -> Tensor:
        """Get logits from a model of this class, in the way that the class needs."""
        raise NotImplementedError

    @property
    def head(self) -> nn.Module:  # type: ignore[override]
        """The model's own classifier: a linear or convolutional layer, or several averaged."""
        layers = list(self._last_layers())
        return layers[0] if len(layers) == 1 else nn.ModuleList(layers)

    def forward(self, x: Tensor) -> Tensor:
        self.check_input(x)
        return self.call(self.model, x)

    def forward_features(self, x: Tensor) -> Tensor:
        self._last_layers()
        with self._tap as passed:
            self.forward(x)
        inputs = [inputs[0] for inputs, _ in passed[-len(self._cut) :]]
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
            if key in new and not key.startswith(classifier) and value.shape == new[key].shape
        }
        self.model.load_state_dict(new | kept)
        self.to(like.device).train(training)

    def remove_head(self) -> int:
        """Stop training the classifier, for use as an embedding; return the number of features."""
        self.head.requires_grad_(False)
        return sum(math.prod(shape) for shape in self._cut.values())

    def _build(self) -> None:
        raise NotImplementedError

    def _last_layers(self) -> Iterator[nn.Module]:
        if not self._cut:
            raise MizooError(
                f"{self.class_name} has no last layer whose input could serve as features. It "
                "trains and decodes, but calibration, domain adaptation and few-shot learning "
                "need a network whose logits come from one linear or convolutional layer."
            )
        return (self.model.get_submodule(name) for name in self._cut)

    def _examine(self, scale: float = 1.0) -> Tensor:
        """Run two trials, to refuse a misfit now and to learn how the model is put together."""
        x = torch.randn(2, self.n_chans, self.n_times) / scale
        logits, calls = self._trace(x)
        if logits.shape != (2, self.n_outputs):
            raise MizooError(
                f"it gives outputs shaped {tuple(logits.shape[1:])} for a trial, and there are "
                f"{self.n_outputs} classes"
            )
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
        return logits.detach()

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
        block = [name for name in calls if name == "final_layer"]  # braindecode's name for it
        several = isinstance(getattr(self.model, "final_layer", None), nn.ModuleList)
        for names in (averaged if several else layers[-1:], block):
            self._cut = {name: tuple(calls[name].shape[1:]) for name in names}
            if names and any(True for _ in self.head.parameters()):
                features = torch.cat([calls[name].flatten(1) for name in names], dim=1)
                try:
                    again = self.forward_head(features)
                except RuntimeError:  # Its output is not one number a class.
                    continue
                # A closing log-softmax changes no probability.
                same = (again, again.log_softmax(1))
                if logits.is_meta or any(torch.allclose(s, logits, atol=1e-5) for s in same):
                    self._tap = Tap()
                    for layer in self._last_layers():
                        layer.register_forward_hook(self._tap)
                    return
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
