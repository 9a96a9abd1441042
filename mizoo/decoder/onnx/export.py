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

from mizoo.common.errors import MizooError, check_option, import_extra
from mizoo.common.files import StrPath, atomic_file, check_replaceable
from mizoo.common.version import __version__
from mizoo.decoder.decoder import Decoder
from mizoo.nets.base import Adaptive, Resting, samples
from mizoo.signal.alignment import in_use, normalize, whitener
from mizoo.signal.covariance import covariances, inverse_sqrt
from mizoo.signal.cues import SHORTEST_SECONDS
from mizoo.signal.trials import UNKNOWN, Trials

logger = logging.getLogger(__name__)

FORMAT_VERSION = 1
ADAPT_MODES = ("offline", "none")
TOLERANCE = 1e-3


@runtime_checkable
class AdaptsInGraph(Protocol):
    """An `Adaptive` network whose adaptation to a recording can be exported with it."""

    def forward_adapted(self, x: Tensor, *rest: Tensor) -> Tensor:
        """Return what adapting and then `forward(x)` would, changing no state.

        A `Resting` network is also given the rest before the trials, in which rows may be zeros.
        """


def export_onnx(decoder: Decoder, path: StrPath, adapt: str = "offline") -> None:
    """Write an ONNX file, after checking under onnxruntime that it equals the Decoder.

    The input `trials` is float32 `(n, n_chans, n_times)` in microvolts, as `Recipe.trials` makes
    it; `n_times` is free if the network takes any length. The output `probabilities` is
    `(n, n_classes)`. The Recipe is in the metadata. If it has a `baseline`, an offline graph has
    the optional input `baseline`, for `Trials.baseline`.

    Args:
        decoder: What to export, with any calibration, window and choice of classes.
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
    decoder = decoder.to("cpu")
    model = _convert(decoder.copy(), adapt)
    model.producer_name, model.producer_version = "mizoo", __version__
    for key, value in _metadata(decoder, adapt).items():
        model.metadata_props.add(key=key, value=value)
    content = model.SerializeToString()
    _verify(content, decoder, adapt)
    with atomic_file(path) as temporary:
        temporary.write_bytes(content)


def _takes_baseline(decoder: Decoder, adapt: str) -> bool:
    recipe = decoder.recipe
    return adapt == "offline" and recipe.baseline is not None and recipe.normalize == "euclidean"


def _freezes(decoder: Decoder) -> bool:
    in_graph = isinstance(decoder.net, AdaptsInGraph) and decoder.correction is None
    return isinstance(decoder.net, Adaptive) and not in_graph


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
        self.frozen = _freezes(decoder)
        self.fixed: Tensor | None = None
        if decoder.reference is not None and adapt == "none" and decoder.recipe.required is None:
            self.fixed = whitener(decoder.reference).float()

    def forward(self, trials: Tensor, baseline: Tensor | None = None) -> Tensor:
        decoder, rest = self.decoder, []
        if decoder.recipe.normalize == "euclidean":
            matrix = self._whitener(trials, baseline)
            x = matrix @ trials
            if baseline is not None and isinstance(self.net, Resting):
                rest = [matrix @ baseline]
        else:
            x = normalize(trials, decoder.recipe.normalize, decoder.reference)
        if self.adapt == "offline" and isinstance(self.net, AdaptsInGraph) and not self.frozen:
            return self.net.forward_adapted(x, *rest)[:, decoder.outputs].float().softmax(1)
        with _EvenSplits():
            return decoder.logits(x).float().softmax(1)

    def _whitener(self, trials: Tensor, baseline: Tensor | None) -> Tensor:
        if self.fixed is not None:
            return self.fixed
        each = covariances(trials)
        own = each.mean(0)
        used = in_use(own).double()
        mask = used[:, None] * used
        if baseline is not None:
            each = torch.cat([each, covariances(baseline) * mask])
            counted = torch.cat([torch.ones_like(trials[:, 0, 0]), baseline.abs().amax((1, 2))])
            own = each.sum(0) / (counted > 0).double().sum()
        stored = self.decoder.reference
        covariance = own if self.adapt == "offline" or stored is None else stored * mask
        return (inverse_sqrt(covariance) * mask).float()


def _convert(decoder: Decoder, adapt: str) -> Any:
    from onnx import numpy_helper
    from onnxscript.ir.passes.common import ClearMetadataAndDocStringPass

    from mizoo.decoder.onnx.operators import OPSET, TRANSLATIONS

    n_times = decoder.recipe.n_times
    shapes: list[dict[int, Any]] = [{0: torch.export.Dim("n_trials")}]
    if decoder.shortens:
        n_times = 2 * n_times + 3  # several crops, since tracing takes a size of 1 to be fixed
        shapes[0][2] = torch.export.Dim.DYNAMIC
    examples = {"trials": _example(decoder, 3, n_times)}
    if _takes_baseline(decoder, adapt):
        examples["baseline"] = _example(decoder, 4, _shortest(decoder) + 3)
        shapes.append({0: torch.export.Dim("n_baselines"), 2: torch.export.Dim.DYNAMIC})
    try:
        with _quietly(), torch.no_grad():
            program = torch.onnx.export(
                _Graph(decoder, adapt).eval(),
                tuple(examples.values()),
                input_names=list(examples),
                output_names=["probabilities"],
                dynamic_shapes=tuple(shapes),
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
    model = program.model_proto
    if "baseline" in examples:  # an input that has an initializer may be left out
        absent = np.zeros((1, *examples["baseline"].shape[1:]), np.float32)
        model.graph.initializer.append(numpy_helper.from_array(absent, "baseline"))
    return model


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

    # Other sizes than were traced, and each input that may be left out both with and without.
    cases = [{"trials": _example(decoder, 5, decoder.recipe.n_times).numpy()}]
    if decoder.shortens:
        cases.append({"trials": _example(decoder, 2, _shortest(decoder)).numpy()})
    if _takes_baseline(decoder, adapt):
        baseline = 1.2 * _example(decoder, 5, 2 * _shortest(decoder)).numpy()
        cases.append(cases[0] | {"baseline": baseline})
    expected = [_expected(decoder, adapt, **case) for case in cases]
    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = 1
    try:
        session = onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"])
        found = [session.run(None, case)[0] for case in cases]
        difference = np.abs(np.concatenate(found) - np.concatenate(expected)).max()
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


@torch.no_grad()
def _expected(
    decoder: Decoder, adapt: str, trials: np.ndarray, baseline: np.ndarray | None = None
) -> np.ndarray:
    unknown, decoder = np.full(len(trials), UNKNOWN), decoder.copy()
    x, rest = decoder.align(Trials(trials, unknown, unknown, baseline=baseline), adapt == "offline")
    if adapt == "offline" and not _freezes(decoder):
        decoder.adapt(x, rest)
    return decoder.logits(x).softmax(1).numpy()


def _shortest(decoder: Decoder) -> int:
    return samples(SHORTEST_SECONDS, decoder.recipe.sfreq)


def _example(decoder: Decoder, n_trials: int, n_times: int) -> Tensor:
    """Draw noise as strong as the training data, without touching the global generator."""
    shape = (n_trials, decoder.net.n_chans, n_times)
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
