"""Export a Decoder to ONNX: trials in, probabilities out, with the alignment inside."""

import contextlib
import io
import json
import logging
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from mizoo._files import StrPath, atomic_file, check_replaceable
from mizoo._version import __version__
from mizoo.decoder.decoder import Decoder
from mizoo.errors import MizooError, check_option, import_extra
from mizoo.nets.base import Adaptive
from mizoo.signal.alignment import in_use, whitener
from mizoo.signal.covariance import covariances, inverse_sqrt

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
ADAPT_MODES = ("offline", "none")
TOLERANCE = 1e-3


@runtime_checkable
class AdaptsInGraph(Protocol):
    """An `Adaptive` network whose adaptation to a recording can be exported with it."""

    def forward_adapted(self, x: Tensor) -> Tensor:
        """Return what `adapt(x)` and then `forward(x)` would, changing no state."""


def export_onnx(decoder: Decoder, path: StrPath, adapt: str = "offline") -> None:
    """Write an ONNX file, after checking under onnxruntime that it equals the Decoder.

    The input `trials` is float32 `(n, n_chans, n_times)` in microvolts, as `Recipe.trials` makes
    it. The output `probabilities` is `(n, n_classes)`. The Recipe is in the metadata.

    Args:
        decoder: What to export, with any calibration.
        path: The file to write.
        adapt: With `offline`, Euclidean alignment uses the trials of each call, so pass one
            recording at a time. With `none` it uses the Decoder's stored covariance, and each
            trial's result stands alone.
    """
    check_option("adapt mode for export", adapt, ADAPT_MODES)
    check_replaceable(Path(path), b"mizoo", "ONNX model")
    for package in ("onnx", "onnxscript", "onnxruntime"):
        import_extra(package, "onnx", "Exporting to ONNX")
    if adapt == "none" and decoder.recipe.normalize == "euclidean" and decoder.reference is None:
        raise MizooError(
            "This decoder stores no covariance to align by. Calibrate it, or use --adapt offline."
        )
    if adapt == "offline" and _freezes(decoder):
        logger.warning(
            "The graph aligns trials but holds %s as it is now, so it differs from decoding with "
            "--adapt offline, where the network also learns from them.",
            decoder.net_name,
        )
    model = _convert(decoder.copy(), adapt)
    model.producer_name, model.producer_version = "mizoo", __version__
    for key, value in _metadata(decoder, adapt).items():
        model.metadata_props.add(key=key, value=value)
    content = model.SerializeToString()
    _verify(content, decoder.copy(), adapt)
    with atomic_file(path) as temporary:
        temporary.write_bytes(content)


def _freezes(decoder: Decoder) -> bool:
    return isinstance(decoder.net, Adaptive) and not isinstance(decoder.net, AdaptsInGraph)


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


class _Graph(nn.Module):
    """A Decoder's path from trials to probabilities, without branches on the values."""

    def __init__(self, decoder: Decoder, adapt: str) -> None:
        super().__init__()
        self.decoder, self.adapt = decoder, adapt
        self.net = decoder.net  # so that its weights belong to this module
        self.fixed: Tensor | None = None
        if decoder.reference is not None and adapt == "none" and decoder.recipe.required is None:
            self.fixed = whitener(decoder.reference).float()

    def forward(self, trials: Tensor) -> Tensor:
        aligns = self.decoder.recipe.normalize == "euclidean"
        x = self._whitener(trials) @ trials if aligns else self.decoder.normalize(trials)
        if self.adapt == "offline" and isinstance(self.net, AdaptsInGraph):
            return self.net.forward_adapted(x).float().softmax(1)
        with _EvenSplits():
            return self.decoder.logits(x).float().softmax(1)

    def _whitener(self, trials: Tensor) -> Tensor:
        if self.fixed is not None:
            return self.fixed
        own = covariances(trials).mean(0)
        used = in_use(own).double()
        mask = used[:, None] * used
        stored = self.decoder.reference
        covariance = own if self.adapt == "offline" or stored is None else stored * mask
        return (inverse_sqrt(covariance) * mask).float()


def _convert(decoder: Decoder, adapt: str) -> Any:
    from onnxscript.ir.passes.common import ClearMetadataAndDocStringPass

    from mizoo.decoder.onnx.operators import OPSET, TRANSLATIONS

    try:
        with _quietly(), torch.no_grad():
            program = torch.onnx.export(
                _Graph(decoder, adapt).eval(),
                (_example(decoder, 3),),
                input_names=["trials"],
                output_names=["probabilities"],
                dynamic_shapes=({0: torch.export.Dim("n_trials")},),
                opset_version=OPSET,
                custom_translation_table=TRANSLATIONS,
                dynamo=True,
                verbose=False,
            )
    except Exception as error:
        raise MizooError(
            f"The network {decoder.net_name} cannot be expressed in ONNX ({_root_cause(error)}). "
            "Decode with mizoo itself, or choose another network."
        ) from error
    assert program is not None
    # The exporter annotates each node with a stack trace, which holds the user's paths.
    ClearMetadataAndDocStringPass()(program.model)
    return program.model_proto


def _metadata(decoder: Decoder, adapt: str) -> dict[str, str]:
    return {
        "mizoo.format_version": str(FORMAT_VERSION),
        "mizoo.version": __version__,
        "mizoo.network": decoder.net_name,
        "mizoo.recipe": json.dumps(decoder.recipe.to_dict()),
        "mizoo.unit": "uV",
        "mizoo.adapt": adapt,
    }


def _verify(content: bytes, decoder: Decoder, adapt: str) -> None:
    import onnxruntime

    trials = _example(decoder, 5)  # another number of trials than was traced
    with torch.no_grad():
        x = decoder.normalize(trials, own=adapt == "offline")
        if adapt == "offline" and isinstance(decoder.net, Adaptive) and not _freezes(decoder):
            decoder.net.adapt(x)
        expected = decoder.logits(x).softmax(1)
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = 1
    try:
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        [found] = session.run(None, {"trials": trials.numpy()})
        difference = np.abs(found - expected.numpy()).max()
    except Exception as error:
        raise MizooError(
            f"onnxruntime cannot run the graph of {decoder.net_name} ({_root_cause(error)}), so "
            "nothing was written. Upgrade onnxruntime, or decode with mizoo itself."
        ) from error
    if not difference <= TOLERANCE:
        raise MizooError(
            f"The ONNX graph of {decoder.net_name} differs from the decoder by {difference:.2g} in "
            "a probability, so nothing was written. Decode with mizoo itself."
        )


def _example(decoder: Decoder, n_trials: int) -> Tensor:
    """Draw noise as strong as the training data, without touching the global generator."""
    shape = (n_trials, decoder.net.n_chans, decoder.net.n_times)
    noise = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    if decoder.reference is None:
        return 10 * noise
    values, vectors = torch.linalg.eigh(decoder.reference)
    return (vectors * values.clamp_min(0).sqrt()).float() @ noise


def _root_cause(error: BaseException) -> str:
    while error.__cause__ is not None:
        error = error.__cause__
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Hide the exporter's notes and graph dumps, which are addressed to PyTorch's developers."""
    level = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(level)
