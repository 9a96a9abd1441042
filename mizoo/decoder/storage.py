"""A Decoder as files, and back. What is read may come from a stranger."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import safetensors.torch
import torch
from torch import Tensor

from mizoo.common.errors import MizooError, listing
from mizoo.common.user_code import code_of
from mizoo.common.version import __version__
from mizoo.decoder.correction import Correction
from mizoo.decoder.limits import check_network_size
from mizoo.decoder.model import M, Model
from mizoo.decoder.policy import Policy
from mizoo.nets import registry
from mizoo.signal.recipe import MAX_TIMES, MIN_TIMES, Recipe
from mizoo.zoo.about import check_about
from mizoo.zoo.folder import CARD, CODE, CONFIG, FORMAT_VERSION, WEIGHTS, member, read_config

MAX_WEIGHTS_BYTES = 2 << 30
PROBE_TOLERANCE = 0.01  # in probability: far above rounding, far below a changed architecture
_NET = "net."


def decoder_files(decoder: Model, name: str) -> dict[str, bytes]:
    """Serialise a Decoder; `name` is what its card calls it."""
    from mizoo.zoo.card import render_card

    probe = _probe(decoder)
    if not probe.isfinite().all():
        raise MizooError("The network gives NaN, so it was not saved. Try a lower learning rate.")
    weights = _weights(decoder)
    config = {
        "library": "mizoo",
        "format_version": FORMAT_VERSION,
        "recipe": decoder.recipe.to_dict(),
        "network": {
            "name": decoder.net_name,
            "args": decoder.net_args | decoder.net.fitted_args(),
            "classes": list(decoder.net_classes),
            "n_times": decoder.net.n_times,
        },
        "shorten": decoder.shortens,
        "policy": decoder.policy.to_dict(),
        "reference_trials": decoder.reference_trials,
        "weights_sha256": hashlib.sha256(weights).hexdigest(),
        "probe": [round(value, 6) for value in probe.tolist()],
        "versions": {"mizoo": __version__} | _library_versions(decoder.net_name),
        "about": check_about(decoder.about),
    }
    try:
        text = json.dumps(config, indent=1, allow_nan=False) + "\n"
    except (TypeError, ValueError) as error:
        raise MizooError(f"A Decoder's settings must be plain JSON data: {error}.") from error
    files = {WEIGHTS: weights, CONFIG: text.encode(), CARD: render_card(decoder, name).encode()}
    for code in code_of(config["network"]).values():  # there is one file at most
        files[CODE] = code.encode()
    return files


def identity(decoder: Model) -> str:
    """Hash all that decides a Decoder's answers."""
    settings = [decoder.recipe.to_dict(), decoder.policy.to_dict(), decoder.shortens]
    return hashlib.sha256(_weights(decoder) + json.dumps(settings).encode()).hexdigest()


def _weights(decoder: Model) -> bytes:
    tensors = {_NET + key: value for key, value in decoder.net.state_dict().items()}
    if decoder.reference is not None:
        tensors["reference"] = decoder.reference
    if decoder.correction is not None:
        tensors |= {f"correction.{k}": value for k, value in decoder.correction._asdict().items()}
    if len(decoder.fingerprints):
        tensors["fingerprints"] = torch.from_numpy(decoder.fingerprints)
    return safetensors.torch.save(
        {key: value.detach().cpu().contiguous().clone() for key, value in tensors.items()}
    )


def read_decoder(kind: type[M], folder: Path, name: str, trusted: bool = False) -> M:
    """Load a folder strictly. Only our own, `trusted` folders skip the sizing of their network."""
    try:
        config = read_config(folder)
        tensors = _read_tensors(folder, _field(config, "weights_sha256", str))
        with torch.random.fork_rng(devices=[]):  # loading must not disturb a seeded run
            decoder = _assemble(kind, config, tensors, trusted)
            _check_probe(decoder, config)
    except Exception as error:  # a network's constructor can fail in any way on foreign arguments
        cause = str(error) if isinstance(error, MizooError) else f"{type(error).__name__}: {error}"
        raise MizooError(
            f"{name} is not a usable Decoder: {cause.rstrip('.'):.600}. "
            "If it was damaged, download or save it again."
        ) from error
    decoder.public_name = name if trusted else None
    return decoder


def _field(config: Mapping[str, Any], key: str, kind: type) -> Any:
    if type(config.get(key)) is not kind:
        raise MizooError(f"{key!r} in its {CONFIG} is missing or not of type {kind.__name__}")
    return config[key]


def _read_tensors(folder: Path, checksum: str) -> dict[str, Tensor]:
    path = member(folder, WEIGHTS)
    if not path.is_file():
        raise MizooError(f"it has no {WEIGHTS}")
    if path.stat().st_size > MAX_WEIGHTS_BYTES:
        raise MizooError(f"its {WEIGHTS} is larger than {MAX_WEIGHTS_BYTES >> 30} GB")
    content = path.read_bytes()
    if hashlib.sha256(content).hexdigest() != checksum:
        raise MizooError(f"its {WEIGHTS} is cut short or altered (the checksum differs)")
    return safetensors.torch.load(content)


def _assemble(
    kind: type[M], config: dict[str, Any], tensors: dict[str, Tensor], trusted: bool
) -> M:
    recipe = Recipe.from_dict(_field(config, "recipe", dict))
    network = _field(config, "network", dict)
    name, args = _field(network, "name", str), _field(network, "args", dict)
    # Version 1 had no narrowed Decoders: its network was always built for its Recipe.
    built = replace(recipe, classes=network.get("classes", recipe.classes))
    shape = built.net_shape | {"n_times": network.get("n_times", recipe.n_times)}
    if type(shape["n_times"]) is not int or not MIN_TIMES <= shape["n_times"] <= MAX_TIMES:
        raise MizooError(f"'n_times' in its {CONFIG} is not {MIN_TIMES} to {MAX_TIMES}")
    state = {key[len(_NET) :]: tensors.pop(key) for key in list(tensors) if key.startswith(_NET)}
    if not trusted:
        check_network_size(name, shape, args, sum(value.numel() for value in state.values()))
    net = registry.create(name, **shape, **args)
    _check_shapes(net.state_dict(), state)
    net.load_state_dict(state, strict=True)
    correction = None
    if "correction.weight" in tensors:
        correction = Correction(tensors.pop("correction.weight"), tensors.pop("correction.bias"))
    reference, fingerprints = tensors.pop("reference", None), tensors.pop("fingerprints", None)
    if tensors:
        raise MizooError(f"its {WEIGHTS} holds tensors that nothing uses: {listing(tensors, 4)}")
    about = check_about(_field(config, "about", dict))
    decoder = kind(built, net, name, args, reference)
    if recipe != built:
        decoder = decoder.narrowed(classes=recipe.classes)
    decoder.about = about
    decoder.remember(None if fingerprints is None else fingerprints.numpy())
    if "policy" in config:  # from version 3; earlier ones keep what the constructor derives
        decoder.policy = Policy.from_dict(_field(config, "policy", dict))
        decoder.shortens = _field(config, "shorten", bool) and net.any_length
    decoder.correction = correction
    decoder.reference_trials = _field(config, "reference_trials", int)
    if not 0 <= decoder.reference_trials < 1 << 53:
        raise MizooError(f"'reference_trials' in its {CONFIG} is not a count")
    return decoder


def _check_shapes(expected: Mapping[str, Tensor], stored: Mapping[str, Tensor]) -> None:
    """A count that was stored as one number may now be kept for each feature."""
    unmatched = sorted(set(expected) ^ set(stored)) or [
        key for key, value in expected.items() if stored[key].shape not in (value.shape, ())
    ]
    if unmatched:
        raise MizooError(f"its weights do not fit its network, at {listing(unmatched, 4)}")


def _probe(decoder: Model) -> Tensor:
    """The answer to a fixed input: NumPy promises never to change RandomState's stream."""
    shape = (1, len(decoder.recipe.channels), decoder.recipe.n_times)
    noise = np.random.RandomState(0).standard_normal(shape).astype(np.float32)
    with torch.no_grad():
        return decoder.logits(torch.from_numpy(noise))[0].softmax(0)


def _check_probe(decoder: Model, config: dict[str, Any]) -> None:
    stored, found = torch.tensor(_field(config, "probe", list)), _probe(decoder)
    if stored.shape != found.shape or not (stored - found).abs().max() <= PROBE_TOLERANCE:
        raise MizooError(
            "its network no longer gives the answer that was stored with it, so a setting or a "
            f"library has changed (it was saved with {config.get('versions')!r:.200})"
        )


def _library_versions(net_name: str) -> dict[str, str]:
    from importlib.metadata import version

    libraries = ["torch", "numpy", "mne"]
    if net_name.startswith(registry.BRAINDECODE_PREFIX):
        libraries.append("braindecode")
    return {library: version(library) for library in libraries}
