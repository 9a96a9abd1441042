"""The graph that takes cut trials, and what it shares with the one that takes raw samples."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.func import functional_call
from torch.overrides import TorchFunctionMode

from mizoo.decoder.model import Model
from mizoo.signal.aligner import Raw


class _EvenSplits(TorchFunctionMode):
    """Turns a split by the number of trials, as in ATCNet, into a reshape.

    PyTorch cannot prove how many pieces such a split gives, and would fix the number of trials.
    """

    def __torch_function__(
        self, function: Any, types: Any, args: Any = (), kwargs: dict[str, Any] | None = None
    ) -> Any:
        if function is Tensor.split and len(args) > 1 and isinstance(args[1], torch.SymInt):
            tensor, size, *rest = args
            dim = (rest[0] if rest else (kwargs or {}).get("dim", 0)) % tensor.ndim
            return tensor.unflatten(dim, (tensor.shape[dim] // size, size)).unbind(dim)
        return function(*args, **(kwargs or {}))


class Answers(nn.Module):
    """Runs a Decoder with some of its network's state given from outside."""

    def __init__(self, decoder: Model) -> None:
        super().__init__()
        self.decoder = decoder
        self.net = decoder.net  # so that its weights belong to this module

    def forward(self, job: Callable[..., Any], *inputs: Tensor | None) -> Any:
        with _EvenSplits():
            return job(*inputs)

    def logits(self, state: dict[str, Tensor], x: Tensor) -> Tensor:
        return self._given(state, self.decoder.logits, x)

    def adapted(self, state: dict[str, Tensor], *inputs: Tensor | None) -> dict[str, Tensor]:
        return self._given(state, self.net.adapted, *inputs)

    def _given(self, state: dict[str, Tensor], *call: Any) -> Any:
        return functional_call(self, {f"net.{name}": value for name, value in state.items()}, call)


def is_frozen(decoder: Model) -> bool:
    """Tell whether the network learns from unlabelled trials in a way that no graph can hold."""
    net = decoder.net
    exports = net.can("adapted") or (net.can("forward_adapted") and decoder.correction is None)
    return net.can("adapt") and not exports


class TrialGraph(nn.Module):
    """Trials and their baselines to probabilities, `offline` or with the stored alignment."""

    def __init__(self, decoder: Model, adapt: str) -> None:
        super().__init__()
        self.answers, self.aligner, self.offline = (
            Answers(decoder),
            decoder.aligner(),
            adapt != "none",
        )
        self.adapts = self.offline and decoder.net.can("adapt") and not is_frozen(decoder)

    def forward(self, trials: Tensor, baseline: Tensor | None = None) -> Tensor:
        if baseline is not None:  # it may have fewer rows, and one of zeros if it was left out
            rows, given = torch.arange(trials.shape[0]), baseline.shape[0]
            baseline = baseline[rows.clamp_max(given - 1)] * (rows < given)[:, None, None]
        nothing = torch.zeros_like(trials[..., 0], dtype=torch.bool)
        raw = Raw(trials, baseline, nothing, nothing[:, 0])
        found = (
            self.aligner.align_offline(raw)[0] if self.offline else self.aligner.align_stored(raw)
        )
        net, x, clean = self.answers.net, found.x, found.clean[:, None, None]
        if not self.adapts:
            logits = self.answers.logits({}, x)
        elif net.can("adapted"):
            baseline = None if found.baseline is None else found.baseline * clean
            logits = self.answers.logits(net.adapted(x * clean, baseline, whole=True), x)
        else:  # a network that was written for an earlier release
            rest = [found.baseline] * (found.baseline is not None and net.can("adapt_with_rest"))
            logits = net.forward_adapted(x, *rest)[:, self.answers.decoder.outputs]
        return (logits.float() * found.trust[:, None]).softmax(1)
