"""MATLAB files, in the layouts of public data sets or as `--variables` describes them."""

import struct
import warnings
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.io import limits
from mizoo.io.formats.arrays.matlab_layouts import DATA_SETS, LAYOUTS, Layout
from mizoo.io.formats.arrays.variables import from_variables, given_roles, texts, usual_roles
from mizoo.io.formats.contents import Contents
from mizoo.io.options import ReadOptions

_COMPRESSED = 15
_DEEPEST = 6


def check_whole(path: Path) -> None:
    """Follow the sizes in a MATLAB file, to refuse one that is cut or would unpack too large."""
    size, unpacked = path.stat().st_size, 0
    limits.check_size(path, size, limits.MAX_IN_MEMORY_BYTES)
    with path.open("rb") as file:
        version = file.read(128)[124:]
        while version == b"\x00\x01IM" and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack("<II", tag)
            if (end := file.tell() + length) > size:
                raise limits.truncated(path, "it ends in the middle of its data")
            if kind == _COMPRESSED:
                inner = zlib.decompressobj().decompress(file.read(min(length, 1024)), 8)
                length = int.from_bytes(inner[4:], "little")
            unpacked += length
            file.seek(end)
    if version == b"\x00\x02IM":
        import h5py

        sizes: list[int] = []
        with h5py.File(path) as tree:
            tree.visititems(lambda _, item: sizes.append(getattr(item, "nbytes", 0)))
        unpacked = sum(sizes)
    limits.check_size(path, unpacked, limits.MAX_IN_MEMORY_BYTES)


def _flattened(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Name everything by its path, such as `mrk.pos`, or `data.2.X` in a cell of structs."""
    if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        value = {str(index): item for index, item in enumerate(value, start=1)}
    if not isinstance(value, dict):
        yield name, value
    elif depth < _DEEPEST:
        for key, item in value.items():
            if not key.startswith(("__", "#")):
                yield from _flattened(item, f"{name}.{key}".lstrip("."), depth + 1)


def _shape(value: Any) -> str:
    if isinstance(value, np.ndarray) and value.ndim:
        return "x".join(map(str, value.shape))
    return f"{len(value)} cells" if isinstance(value, list) else f"{value!s:.20}"


def _runs(variables: Mapping[str, Any], layout: Layout) -> list[dict[str, Any]]:
    """Gather a layout's variables by role, for each struct of the file that has them."""
    signal, *_ = layout.roles["signal"].split("|")
    ends = (name for name in variables if f".{name}".endswith(f".{signal}"))
    runs = []
    for prefix in (name.removesuffix(signal) for name in ends):
        run: dict[str, Any] = {}
        for role, names in layout.roles.items():
            found = [prefix + name for name in names.split("|") if prefix + name in variables]
            run |= {role: variables[found[0]]} if found else {}
        if all(role in run for role in layout.needs):
            runs.append(run)
    # An array of structs comes as one struct of lists.
    if len(runs) == 1 and layout.has_runs and isinstance(runs[0]["rate"], list):
        count = len(runs[0]["rate"])
        runs = [{role: each[index] for role, each in runs[0].items()} for index in range(count)]
    return runs if layout.has_runs else runs[:1]


def _joined(path: Path, runs: list[dict[str, Any]]) -> tuple[dict[str, Any], np.ndarray]:
    """Join the runs that have trials, and give the samples at which they meet."""
    runs = [run for run in runs if np.size(run.get("samples", 1))] or runs
    if len(runs) == 1:
        return runs[0], np.zeros(0)
    if len({(float(run["rate"]), np.shape(run["signal"])[1:]) for run in runs}) > 1:
        raise MizooError(f"{path}: its runs differ in rate or channels.")
    starts = np.cumsum([0, *(len(run["signal"]) for run in runs[:-1])])
    samples = [np.ravel(run["samples"]) + start for run, start in zip(runs, starts, strict=True)]
    joined = runs[0] | {"samples": np.concatenate(samples)}
    joined["signal"] = np.concatenate([run["signal"] for run in runs])
    labels = [np.ravel(run.get("labels", [])) for run in runs]
    filled = [
        y if len(y) else np.full(len(at), np.nan) for y, at in zip(labels, samples, strict=True)
    ]
    return joined | {"labels": np.concatenate(filled)}, starts[1:]


def _arranged(values: dict[str, Any], names: int) -> np.ndarray:
    """Put a signal's axes in the order trials, channels, samples: by their lengths."""
    signal = values["signal"]
    if isinstance(signal, list):  # a cell for each trial, which may differ in length
        signal = [
            trial if len(trial) <= len(trial.T) else trial.T for trial in map(np.atleast_2d, signal)
        ]
        return np.stack([trial[:, : min(each.shape[1] for each in signal)] for trial in signal])
    signal = np.asarray(signal)
    if signal.ndim == 2:
        return signal if signal.shape[0] == (names or min(signal.shape)) else signal.T
    if signal.ndim != 3:
        return signal
    n_labels = np.size(values.get("labels", []))
    axes = sorted(range(3), key=lambda axis: signal.shape[axis])
    channels = next((axis for axis in axes if signal.shape[axis] == names), None)
    rest = [axis for axis in axes if axis != channels]
    trials = next((axis for axis in rest if signal.shape[axis] == n_labels), rest[-2])
    rest.remove(trials)
    return signal.transpose(trials, rest[0] if channels is None else channels, rest[-1])


def _tidied(path: Path, values: dict[str, Any], options: ReadOptions) -> dict[str, Any]:
    labels = np.asarray(values.get("labels", []))
    if labels.ndim == 2 and min(labels.shape) > 1:  # a row for each class
        by_class = labels if len(labels) < len(labels.T) else labels.T
        values["labels"] = np.where(by_class.any(0), by_class.argmax(0) + 1, np.nan)
    if "tmin" in values:  # It may be the time of each sample of each trial.
        times = values["tmin"]
        values["tmin"] = np.ravel(times[0] if isinstance(times, list) else times)[0]
    values = {
        role: value for role, value in values.items() if isinstance(value, list) or np.size(value)
    }
    count = len(texts(values.get("channels", options.names)))
    if (signal := _arranged(values, count)).ndim == 3 and "samples" in values:
        raise MizooError(f"{path}: it has both cut trials and their places in a continuous signal.")
    return values | {"signal": signal}


def _describe(path: Path, variables: dict[str, Any], options: ReadOptions) -> Contents:
    given = given_roles(path, options, variables)
    found = ((layout, _runs(variables, layout)) for layout in LAYOUTS if "signal" not in given)
    layout, runs = next(((layout, runs) for layout, runs in found if runs), (None, []))
    if layout is None:
        roles = usual_roles(variables)
        runs = [{role: variables[name] for role, name in roles.items()}]
    values, joins = _joined(path, runs)
    values |= {role: variables.get(name, name) for role, name in given.items()}  # type: ignore[arg-type]
    if "signal" not in values:
        raise MizooError(f"{path}: it is in no known layout.")
    values = _tidied(path, dict(layout.stated if layout else {}) | values, options)
    if layout and layout.gain != 1 and values["signal"].dtype.kind == "i":
        values["signal"] = values["signal"] * np.float32(layout.gain)

    count = values["signal"].shape[-2] if values["signal"].ndim > 1 else 0
    key = (layout.name if layout else "", count, float(np.ravel(values.get("rate", 0))[0]))
    known = DATA_SETS.get(key)
    is_unnamed = "channels" not in values and bool(layout or "signal" in given)
    if is_unnamed and count <= limits.MAX_CHANNELS:
        values["channels"] = [f"Channel {row + 1}" for row in range(count)]
    if known and "cue" not in given:
        values["cue"] = known.cue
    if known and known.rate and options.sfreq is None:
        values["rate"] = known.rate
    contents = from_variables(str(path), values, options, first_sample=1)
    contents.format = f"MATLAB, {layout.name}" if layout else "MATLAB"
    contents.gaps += (joins / contents.sfreq).tolist()
    if known and known.channels and is_unnamed:
        electrodes = known.channels.split()
        contents.electrodes = dict(enumerate(electrodes))
        contents.names[len(electrodes) :] = [f"EOG{n + 1}" for n in range(count - len(electrodes))]
        contents.guess(
            f"its channels are those of {known.name}", "--channels", warn=not options.names
        )
    if known and "cue" not in given:
        taken = f"each cue is {known.cue:g} s after its trial's start, as in {known.name}"
        contents.guess(taken, "--variables cue=SECONDS", warn=bool(known.cue))
    elif layout is None and not given:
        taken = listing(f"{role}={name}" for role, name in roles.items())
        contents.guess(f"its variables are read as {taken}", "--variables")
    is_cut = values["signal"].ndim == 3 or bool(layout and layout.marks_starts)
    if is_cut and not {"tmin", "cue"} & set(values):
        contents.guess("each trial starts at its cue", "--variables cue=SECONDS")
    return contents


def read_mat(path: Path, options: ReadOptions) -> Contents:
    from pymatreader import read_mat as load

    check_whole(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        variables = dict(_flattened(load(path)))
    try:
        return _describe(path, variables, options)
    except MizooError as error:
        shapes = listing((f"{name} ({_shape(value)})" for name, value in variables.items()), 40)
        raise MizooError(
            f"{error} Its variables are: {shapes}. Say what they hold with --variables "
            "signal=NAME,rate=NAME,labels=NAME, and samples=NAME or onsets=NAME for the cues of "
            "a continuous signal."
        ) from None
