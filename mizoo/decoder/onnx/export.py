"""Export a Decoder to ONNX, and check the file against the Decoder before writing it."""

import contextlib
import gc
import io
import json
import logging
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from mizoo.common.errors import MizooError, check_option, import_extra
from mizoo.common.files import StrPath, atomic_file, check_replaceable
from mizoo.common.version import __version__
from mizoo.decoder.commands import IDLE, CommandRule
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.onnx import checks
from mizoo.decoder.onnx.online import Headset, OnlineGraph
from mizoo.decoder.onnx.trials import TrialGraph, is_frozen
from mizoo.decoder.storage import identity
from mizoo.io.channels.names import canonical
from mizoo.io.reading import ReadOptions, read
from mizoo.signal.epoching import Events
from mizoo.signal.plan import TooShortError

logger = logging.getLogger(__name__)

FORMAT_VERSION = 2
ADAPT_MODES = ("offline", "online", "none")
TOLERANCE = 1e-3
PUBLISHED_NAME = "model.onnx"
WHOLE_RECORDING = (
    "This graph aligns by the trials of each call, so it needs a whole recording at once and is "
    "wrong for one trial at a time. For that, export with --adapt online."
)


def export_onnx(
    decoder: Decoder,
    path: StrPath,
    adapt: str = "offline",
    *,
    like: Any = None,
    events: Events = None,
    channels: str | Sequence[str] | None = None,
    sfreq: float | None = None,
    commands: bool | None = None,
    **reading: Any,
) -> dict[str, str]:
    """Write an ONNX file, after checking under onnxruntime that it equals the Decoder.

    Args:
        decoder: What to export, with any calibration, window and choice of classes.
        path: The file to write.
        adapt: An `online` graph takes one headset's raw samples around a cue, and a state. The
            others take `Trials.signals`: `offline` aligns by the trials of each call, which must
            be a whole recording, and `none` by the Decoder's stored covariance.
        like: For `online`, a recording of that headset. Its trials set the window and baseline.
        events: Marker names to classes, for `like`.
        channels: For `online` without `like`, the headset's channels in order.
        sfreq: Their rate in Hz.
        commands: Take sliding windows, and give commands too. By default, if the Decoder was
            made for control.
        **reading: Other fields of `mizoo.io.ReadOptions`, for `like`.

    Returns:
        The file's metadata.
    """
    check_option("adapt mode for export", adapt, ADAPT_MODES)
    check_replaceable(Path(path), b"mizoo", "ONNX model")
    for package in ("onnx", "onnxscript", "onnxruntime"):
        import_extra(package, "onnx", "Exporting to ONNX")
    decoder = decoder.to("cpu").copy()
    metadata = {
        "format_version": str(FORMAT_VERSION),
        "version": __version__,
        "network": decoder.net_name,
        "decoder": identity(decoder),
        "recipe": json.dumps(decoder.recipe.to_dict()),
        "classes": json.dumps(decoder.recipe.classes),
        "unit": "uV",
        "adapt": adapt,
    }
    if adapt == "online":
        rule = _rule(decoder, commands)
        reading |= {"channels": channels, "sfreq": sfreq}
        headset = _headset(decoder, like, events, rule is not None, reading)
        model = _online_model(decoder, headset, rule)
        first, length = headset.samples()
        # Windows slide from where `stream` starts them; a cue lies on a sample.
        start = max(0.0, headset.window[0]) if rule else first / headset.sfreq
        described = {
            "channels": headset.channels,
            "sfreq": headset.sfreq,
            "span": [start, round(start + length / headset.sfreq, 9)],
        } | ({"hop": rule.hop} if rule else {})
        metadata |= {key: json.dumps(value) for key, value in described.items()}
        check = checks.online(decoder, headset, rule)
    else:
        if commands or reading or any(v is not None for v in (like, events, channels, sfreq)):
            raise MizooError(
                f"An --adapt {adapt} graph takes cut trials, so it has no use for a headset or "
                "commands. Add --adapt online."
            )
        model, check = _trial_model(decoder, adapt), checks.trials(decoder, adapt)
        if adapt == "offline" and (decoder.aligner().whitens or decoder.net.can("adapted")):
            metadata["warning"] = model.doc_string = WHOLE_RECORDING
    model.producer_name, model.producer_version = "mizoo", __version__
    metadata = {f"mizoo.{key}": value for key, value in metadata.items()}
    for key, value in metadata.items():
        model.metadata_props.add(key=key, value=value)
    content = model.SerializeToString()
    _verify(content, check, decoder.net_name)
    with atomic_file(path) as temporary:
        temporary.write_bytes(content)
    return metadata


def graph_file(decoder: Decoder, path: StrPath) -> dict[str, bytes]:
    """Give a graph to publish beside a Decoder's files, if it was exported from that Decoder."""
    onnx = import_extra("onnx", "onnx", "Publishing an ONNX graph")
    content, source = Path(path).read_bytes(), None
    with contextlib.suppress(Exception):  # protobuf's own error, for a file of another kind
        entries = onnx.load_from_string(content).metadata_props
        source = {entry.key: entry.value for entry in entries}.get("mizoo.decoder")
    if source != identity(decoder):
        raise MizooError(f"{path} was not exported from this decoder. Run mizoo export again.")
    return {PUBLISHED_NAME: content}


def _rule(decoder: Decoder, commands: bool | None) -> CommandRule | None:
    if not (decoder.policy.commands is not None if commands is None else commands):
        return None
    if IDLE not in decoder.recipe.classes:
        raise MizooError(f"Commands need a decoder with the class {IDLE}, and this one has none.")
    return decoder.policy.commands or CommandRule()


def _headset(
    decoder: Decoder, like: Any, events: Events, slides: bool, reading: dict[str, Any]
) -> Headset:
    recipe, options = decoder.recipe, ReadOptions(**reading)
    window, baseline = (recipe.window[0], recipe.window[1]), None
    if recipe.baseline is not None and decoder.aligner().whitens and not slides:
        baseline = (recipe.baseline[0], recipe.baseline[1])
    if like is None:
        if (given := reading["channels"]) is None or not 0 < (reading["sfreq"] or 0) < np.inf:
            raise MizooError(
                "An online graph is made for one headset. Pass --like RECORDING, or --channels "
                "A,B,... and --sfreq HZ."
            )
        if events is not None or any(
            reading[key] for key in reading.keys() - {"channels", "sfreq"}
        ):
            raise MizooError("--events and the reading flags describe the recording of --like.")
        names = [canonical(n) for n in (given.split(",") if isinstance(given, str) else given)]
        if repeated := [name for name in recipe.channels if names.count(name) > 1]:
            raise MizooError(f"--channels names {repeated[0]} more than once.")
        return Headset(names, float(reading["sfreq"]), window, baseline)
    recording = read(like, options)
    try:
        plan = None if slides else decoder.epoching.plan(recording, events)
    except MizooError as error:
        if events is not None or isinstance(error, TooShortError):
            raise
        plan = None  # its markers mean nothing without events, and only the headset matters
    if plan is not None and not plan.sliding:
        window, baseline = plan.window, baseline and plan.baseline
    return Headset(recording.channels, recording.sfreq, window, baseline)


def _online_model(decoder: Decoder, headset: Headset, rule: CommandRule | None) -> Any:
    with torch.no_grad():
        graph = OnlineGraph(decoder, headset, rule)
    signal = torch.zeros(len(headset.channels), headset.samples()[1])
    outputs = ["probabilities", "next_state", *["command"] * (rule is not None)]
    return _traced(graph, {"signal": signal, "state": torch.zeros(graph.n_state)}, outputs, decoder)


def _trial_model(decoder: Decoder, adapt: str) -> Any:
    from onnx import numpy_helper

    if adapt == "none" and decoder.recipe.normalize == "euclidean" and decoder.reference is None:
        raise MizooError(
            "This decoder stores no covariance to align by. Calibrate it, or use --adapt offline."
        )
    if adapt == "offline" and is_frozen(decoder):
        logger.warning(
            "The graph aligns trials but holds %s as it is now, so it differs from decoding with "
            "--adapt offline, where the network also learns from them.",
            decoder.net_name,
        )
    n_times = decoder.recipe.n_times
    shapes: list[dict[int, Any]] = [{0: torch.export.Dim.DYNAMIC}]
    if decoder.shortens:
        n_times = 2 * n_times + 3  # several crops, since tracing takes a size of 1 to be fixed
        shapes[0][2] = torch.export.Dim.DYNAMIC
    examples = {"trials": checks.noise(decoder, 3, n_times)}
    if checks.takes_baseline(decoder, adapt):
        examples["baseline"] = checks.noise(decoder, 4, checks.shortest(decoder) + 3)
        shapes.append({0: torch.export.Dim.DYNAMIC, 2: torch.export.Dim.DYNAMIC})
    model = _traced(TrialGraph(decoder, adapt), examples, ["probabilities"], decoder, tuple(shapes))
    model.graph.input[0].type.tensor_type.shape.dim[0].dim_param = "n_trials"
    model.graph.output[0].type.tensor_type.shape.dim[0].dim_param = "n_trials"
    if "baseline" in examples:  # an input that has an initializer may be left out
        absent = np.zeros((1, *examples["baseline"].shape[1:]), np.float32)
        model.graph.initializer.append(numpy_helper.from_array(absent, "baseline"))
    return model


def _traced(
    graph: nn.Module,
    examples: dict[str, Tensor],
    outputs: list[str],
    decoder: Decoder,
    shapes: Any = None,
) -> Any:
    from onnxscript.ir.passes.common import ClearMetadataAndDocStringPass

    from mizoo.decoder.onnx.operators import OPSET, TRANSLATIONS

    try:
        with _quietly(), torch.no_grad():
            graph.eval()(*examples.values())  # so that what is computed once is a constant
            program = torch.onnx.export(
                graph,
                tuple(examples.values()),
                input_names=list(examples),
                output_names=outputs,
                dynamic_shapes=shapes,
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


def _verify(content: bytes, check: checks.Check, net_name: str) -> None:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = 1
    try:
        difference = check(onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"]))
    except Exception as error:
        raise MizooError(
            f"onnxruntime cannot run the graph of {net_name} ({_root_cause(error)}), so "
            "nothing was written. Upgrade onnxruntime, or decode with mizoo itself."
        ) from error
    if not difference <= TOLERANCE:
        raise MizooError(
            f"The ONNX graph of {net_name} differs from the decoder by {difference:.2g} in "
            "a probability, so nothing was written. Decode with mizoo itself."
        )


def _root_cause(error: BaseException) -> str:
    while error.__cause__ is not None:
        error = error.__cause__
    return (str(error).strip().splitlines() or [type(error).__name__])[0][:200]


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """Hide the exporter's notes and graph dumps, which are addressed to PyTorch's developers."""
    level = logging.root.manager.disable
    traces = getattr(torch.fx.config, "do_not_emit_stack_traces", False)  # torch 2.9 has none
    collects = gc.isenabled()
    logging.disable(logging.ERROR)
    torch.fx.config.do_not_emit_stack_traces = True  # these two save a third of the time
    gc.disable()
    try:
        with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):
            warnings.simplefilter("ignore")
            yield
    finally:
        logging.disable(level)
        torch.fx.config.do_not_emit_stack_traces = traces
        if collects:
            gc.enable()
