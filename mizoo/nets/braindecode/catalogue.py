"""Which of braindecode's classes mizoo builds, and which arguments it lets through.

A Decoder's config may come from a stranger. So the classes are a fixed list, each read for file
and network access, and arguments are bounded plain data. braindecode's own `from_config` is never
used, because it imports whatever a config names.
"""

import contextlib
import functools
import inspect
import io
import re
import warnings
from collections.abc import Iterator, Mapping
from typing import Any

from torch import nn

from mizoo.common.errors import MizooError, check_option, listing, suggestion
from mizoo.common.install import diagnosis
from mizoo.signal.recipe import as_lists

CLASSIFIERS = tuple(
    """
    ATCNet AttentionBaseNet AttnSleep BDTCN BENDR BIOT BrainModule CBraMod CodeBrain ContraWR CTNet
    Deep4Net DeepSleepNet DGCNN EEGConformer EEGDINO EEGInceptionERP EEGInceptionMI EEGITNet
    EEGMiner EEGNet EEGNeX EEGPT EEGSimpleConv EEGSym EEGTCNet FBCNet FBLightConvNet FBMSNet IFNet
    InterpolatedBENDR InterpolatedBIOT InterpolatedEEGPT InterpolatedLaBraM Labram LUNA MEDFormer
    MSVTNet MVPFormer PBT SCCNet ShallowFBCSPNet SignalJEPA_Contextual SignalJEPA_PostLocal
    SignalJEPA_PreLocal SincShallowNet SleepStagerBlanco2020 SleepStagerChambon2018 SPARCNet SSTDPN
    STEEGFormer SyncNet TCFormer TIDNet TSception USleep ZUNA
    """.split()  # noqa: SIM905
)

_EMBEDS = "it gives embeddings, not classes. Use SignalJEPA_PreLocal, _PostLocal or _Contextual"
_READS_MUSCLES = "it turns muscle signals into a sequence, not a trial into a class"
UNFIT = {
    "DANCE": "it detects events in continuous signal and gives no class for a trial",
    "EMG2QwertyNet": _READS_MUSCLES,
    "InterpolatedSignalJEPA": _EMBEDS,
    "MetaNeuromotorHand": _READS_MUSCLES,
    "NeuroPose": _READS_MUSCLES,
    "REVE": "it downloads its positions, so start from its weights with --model.pretrained",
    "SensingDynamics": _READS_MUSCLES,
    "SignalJEPA": _EMBEDS,
    "VEMG2Pose": _READS_MUSCLES,
}

SIGNAL_ARGUMENTS = ("n_chans", "n_outputs", "n_times", "sfreq", "chs_info", "input_window_seconds")

_TORCH_LAYERS = (
    *("CELU", "ELU", "GELU", "Hardswish", "Hardtanh", "Identity", "LayerNorm", "LeakyReLU"),
    *("Mish", "PReLU", "ReLU", "ReLU6", "RMSNorm", "SELU", "Sigmoid", "SiLU", "Softplus", "Tanh"),
)
_BRAINDECODE_LAYERS = ("LogActivation", "SafeLog", "Square")
_FILTER_OPTIONS = ("method", "phase", "fir_window", "fir_design", "verbose")
_WORD = re.compile(r"[\w+-]{1,40}")
_MAX_NUMBER, _MAX_ITEMS = 100_000, 512


@contextlib.contextmanager
def quietly() -> Iterator[None]:
    """Hide braindecode's warnings and prints about settings that the user never chose."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        yield


def without_downloads(name: str) -> contextlib.AbstractContextManager[Any]:
    """Let REVE be built without its table of positions, which it would download."""
    if name != "REVE":
        return contextlib.nullcontext()
    from unittest import mock

    return mock.patch("braindecode.models.reve.RevePositionBank", nn.Identity)


def find_class(name: str, placed: bool = False) -> type[nn.Module]:
    """Import one of `CLASSIFIERS`, or say why it is not one. REVE fits if channels are `placed`."""
    fits = name in CLASSIFIERS or (placed and name == "REVE")
    if not fits and name in UNFIT:
        raise MizooError(f"braindecode's {name} does not fit mizoo: {UNFIT[name]}.")
    if not fits:
        raise MizooError(
            f"mizoo knows no braindecode classifier {name!r}.{suggestion(name, CLASSIFIERS)} "
            f"Choose from: {listing(CLASSIFIERS, most=len(CLASSIFIERS))}."
        )
    braindecode = _import_braindecode()
    if not hasattr(braindecode.models, name):
        raise MizooError(f"braindecode {braindecode.__version__} has no {name}. Upgrade it.")
    return getattr(braindecode.models, name)


def parameters_of(model_class: type[nn.Module]) -> dict[str, Any]:
    """Map a class's named constructor arguments to their defaults."""
    found = list(inspect.signature(model_class.__init__).parameters.values())[1:]
    return {p.name: p.default for p in found if p.kind not in (p.VAR_KEYWORD, p.VAR_POSITIONAL)}


def decode_arguments(
    model_class: type[nn.Module], args: Mapping[str, Any], sfreq: float
) -> dict[str, Any]:
    """Check plain arguments and turn them into what the class takes."""
    defaults = own_parameters(model_class)
    decoded: dict[str, Any] = {}
    for name, value in args.items():
        check_option(f"{model_class.__name__} argument", name, defaults)
        default = defaults[name]
        if value is not None and (isinstance(default, type) or name == "norm_layer"):
            check_option(f"layer for {name}", value, _layers())
            decoded[name] = _layers()[value]
        elif name == "filter_parameters" and isinstance(value, Mapping):
            for key in value:
                check_option("filter parameter", key, _FILTER_OPTIONS)
            decoded[name] = {key: _plain(key, item) for key, item in value.items()}
        else:
            value = _plain(name, value)
            if name in ("bands", "n_bands"):
                _check_bands(name, value, sfreq)
            decoded[name] = list(value) if _wants_list(value, default) else value
    return decoded


def encode_arguments(model: nn.Module) -> dict[str, Any]:
    """Recover as plain data the arguments of a built model that differ from the defaults."""
    given = getattr(model, "_braindecode_init_kwargs", {})
    layer_names = {layer: name for name, layer in _layers().items()}

    def encode(name: str, value: Any) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple):
            return [encode(name, item) for item in value]
        if callable(value) and value not in layer_names:
            raise MizooError(
                f"The model's {name}={value!r} is code, which a Decoder cannot store. "
                f"The layers that it can name are {listing(_layers())}."
            )
        return layer_names[value] if callable(value) else value

    return {
        name: encode(name, given[name])
        for name, default in own_parameters(type(model)).items()
        if name in given and given[name] is not default
    }


def saved_arguments(model_class: type[nn.Module], config: Mapping[str, Any]) -> dict[str, Any]:
    """Pick from braindecode's `config.json` the arguments that differ from the defaults.

    It names a layer by its import path. Only the last word is kept, to be looked up in our list.
    """
    args = {}
    for name, default in own_parameters(model_class).items():
        is_layer = isinstance(default, type)
        usual = f"{default.__module__}.{default.__qualname__}" if is_layer else as_lists(default)
        value = config.get(name, usual)
        if value != usual:
            path = isinstance(value, str) and value.startswith(("torch.nn.", "braindecode."))
            args[name] = value.rpartition(".")[2] if path else value
    return args


def own_parameters(model_class: type[nn.Module]) -> dict[str, Any]:
    """Like `parameters_of`, without what the signal decides."""
    found: dict[str, Any] = {}
    # An Interpolated class passes its arguments on to the backbone that it derives from.
    classes = model_class.__mro__[:2] if "Interpolated" in model_class.__name__ else [model_class]
    for each in classes:
        found |= parameters_of(each)
    return {name: default for name, default in found.items() if name not in SIGNAL_ARGUMENTS}


def _import_braindecode() -> Any:
    import torch

    try:
        # Tensors made at import must be real, even when a network is only being sized.
        with quietly(), torch.device("cpu"):
            import braindecode.models
            import braindecode.modules
    except Exception as error:
        cause = diagnosis(error) or f"braindecode did not import: {type(error).__name__}: {error}."
        raise MizooError(cause) from error
    return braindecode


@functools.cache
def _layers() -> dict[str, type[nn.Module]]:
    theirs = _import_braindecode().modules
    return {name: getattr(nn, name) for name in _TORCH_LAYERS} | {
        name: getattr(theirs, name) for name in _BRAINDECODE_LAYERS
    }


def _plain(name: str, value: Any, depth: int = 0) -> Any:
    if value is None or (isinstance(value, int | float) and abs(value) <= _MAX_NUMBER):
        return value
    if isinstance(value, str) and _WORD.fullmatch(value):
        return value
    if isinstance(value, list | tuple) and len(value) <= _MAX_ITEMS and depth < 3:
        return tuple(_plain(name, item, depth + 1) for item in value)
    raise MizooError(
        f"{name} must be a number up to {_MAX_NUMBER}, a single word, true, false, null "
        f"or a short list of these, not {value!r:.80}."
    )


def _wants_list(value: Any, default: Any) -> bool:
    return isinstance(value, tuple) and not isinstance(default, tuple)


def _check_bands(name: str, value: Any, sfreq: float) -> None:
    """Bound filter design, which runs in NumPy: a band edge near 0 Hz needs an endless filter."""
    if isinstance(value, int) and value > 64:
        raise MizooError(f"{name} must be at most 64, not {value}.")
    for band in value if isinstance(value, tuple) else ():
        edges = band if isinstance(band, tuple) else (band,)
        if not all(isinstance(f, int | float) and 0.1 <= f <= sfreq / 2 - 0.1 for f in edges):
            raise MizooError(
                f"{name} must lie between 0.1 and {sfreq / 2 - 0.1:g} Hz, not at {band}."
            )
