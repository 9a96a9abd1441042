"""MATLAB files, in the layouts of public data sets or as `--variables` describes them."""

import re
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
from mizoo.io.formats.arrays.variables import (
    AXES,
    from_variables,
    given_roles,
    note_unread,
    usual_roles,
)
from mizoo.io.formats.contents import Contents
from mizoo.io.options import ReadOptions
from mizoo.io.recording import Marker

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


def _is_array_of_runs(struct: dict[str, Any]) -> bool:
    lengths = {len(item) if isinstance(item, list) else 0 for item in struct.values()}
    return len(lengths) == 1 and 0 not in lengths and bool({"fs", "fsample", "srate"} & set(struct))


def _flattened(value: Any, name: str = "", depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Name everything by its path, such as `mrk.pos`, or `data.2.X` in a cell of structs."""
    if isinstance(value, dict) and _is_array_of_runs(value):  # It comes as one struct of lists.
        value = [dict(zip(value, each, strict=True)) for each in zip(*value.values(), strict=True)]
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


def _runs(variables: Mapping[str, Any], layout: Layout) -> list[dict[str, str]]:
    """Name each role's variable, for each struct of the file that has a layout."""
    structs: dict[str, list[str]] = {}
    for name in variables:
        structs.setdefault(name[: name.rfind(".") + 1], []).append(name.rpartition(".")[2])
    usual = {at: {r: at + n for r, n in usual_roles(own).items()} for at, own in structs.items()}
    spelled, runs = {name.lower(): name for name in variables}, []
    for prefix, own in usual.items():
        roles = {} if layout.roles else dict(own)
        for role, names in layout.roles.items():
            for path in (prefix + name for name in reversed(names.split("|"))):
                if found := path if path in variables else spelled.get(path.lower()):
                    roles[role] = found
        if {"signal", *layout.needs} <= set(roles):
            # These may stand beside the layout, or once in a struct that has no signal.
            for role in ("rate", "channels") + ("labels", "onsets") * (not layout.roles):
                shared = [
                    each[role] for each in usual.values() if role in each and "signal" not in each
                ]
                if role in own or len(shared) == 1:
                    roles.setdefault(role, own.get(role) or shared[0])
            runs += [roles] * isinstance(variables[roles["signal"]], list | np.ndarray)
    return runs


def _stack(values: dict[str, Any]) -> None:
    """Make one array of a cell for each trial, over the times that all of them cover."""
    times = values.get("tmin", 0.0)  # It may be the time of each sample of each trial.
    times = [np.ravel(each) for each in (times if isinstance(times, list) else [times])]
    start = max(each[0] for each in times)
    values |= {"tmin": start} if "tmin" in values else {}
    if len(times[0]) > 1:
        values.setdefault("rate", round(1 / np.diff(times[0]).mean(), 6))
    if isinstance(cells := values["signal"], list):
        cells = [cell if len(cell) <= len(cell.T) else cell.T for cell in map(np.atleast_2d, cells)]
        if len(times) == len(cells):
            cells = [c[:, np.abs(t - start).argmin() :] for c, t in zip(cells, times, strict=True)]
        length = min(cell.shape[1] for cell in cells)
        values |= {"signal": np.stack([c[:, :length] for c in cells]), "axes": "-".join(AXES)}


def _read_run(path: Path, values: dict[str, Any], layout: Layout, options: ReadOptions) -> Contents:
    values = {role: v for role, v in values.items() if isinstance(v, list) or np.size(v)}
    values.setdefault("signal", np.zeros(0))
    _stack(values := dict(layout.stated) | values)
    signal, given = np.asarray(values["signal"]), options.roles
    if layout.gain != 1 and signal.dtype.kind == "i":
        values["signal"] = signal * np.float32(layout.gain)
    is_by_time = signal.ndim == 3 and len(signal) > max(signal.shape[1:])
    if layout.axes and is_by_time and np.size(values.get("labels", [])) in (0, signal.shape[2]):
        values.setdefault("axes", layout.axes)
    rate = float(np.ravel(values.get("rate", 0))[0])
    if known := DATA_SETS.get((layout.name, min(signal.shape, default=0), rate)):
        values.setdefault("cue", known.cue)
        values |= {"rate": known.rate} if known.rate and options.sfreq is None else {}
    is_numbered = bool(layout.roles or "signal" in given)
    contents = from_variables(str(path), values, options, first_sample=1, is_numbered=is_numbered)
    if known and known.channels and "channels" not in values:
        electrodes, count = known.channels.split(), len(contents.names)
        contents.electrodes = dict(enumerate(electrodes))
        contents.names[len(electrodes) :] = [f"EOG{n + 1}" for n in range(count - len(electrodes))]
        taken = f"its channels are those of {known.name}"
        contents.guess(taken, "--channels", warn=not options.names)
    if known and "cue" not in given:
        taken = f"each cue is {known.cue:g} s after its trial's start, as in {known.name}"
        contents.guess(taken, "--variables cue=SECONDS", warn=bool(known.cue))
    if (signal.ndim == 3 or layout.marks_starts) and not {"tmin", "cue"} & set(values):
        contents.guess("each trial starts at its cue", "--variables cue=SECONDS")
    return contents


def _joined(path: Path, runs: list[Contents]) -> Contents:
    """Add the later runs to the first: end to end, or trial after trial if they are cut."""
    whole, is_cut = runs[0], runs[0].n_segments > 1
    if len({(r.sfreq, *r.names, r.n_segments > 1 and r.n_samples) for r in runs}) > 1:
        raise MizooError(f"{path}: its structs differ in rate, channels or length of trial.")
    parts = [(whole.fetch, 0)]
    for run in runs[1:]:
        seconds = whole.n_segments * whole.n_samples / whole.sfreq
        n, offset = (whole.n_segments, 0.0) if is_cut else (0, seconds)
        pairs = [(whole.markers, run.markers), (whole.bad_spans, run.bad_spans)]
        for into, own in ((whole.columns, run.columns), (whole.other_markers, run.other_markers)):
            pairs += [(into.setdefault(name, []), markers) for name, markers in own.items()]
        for target, m in ((target, m) for target, markers in pairs for m in markers):
            target += [
                Marker(m.name, m.onset + seconds, m.duration, m.segment + n, m.offset + offset)
            ]
        parts.append((run.fetch, 0 if is_cut else whole.n_samples))
        whole.gaps += [] if is_cut else [offset]
        whole.n_segments += run.n_segments * is_cut
        whole.n_samples += run.n_samples * (not is_cut)
    whole.fetch = lambda rows, start, stop: np.concatenate(
        [fetch(rows, max(0, start - n), max(0, stop - n)) for fetch, n in parts], 0 if is_cut else 2
    )
    return whole


def _describe(path: Path, variables: dict[str, Any], options: ReadOptions) -> Contents:
    given = given_roles(path, options, variables)
    # A signal that is named alone picks one of a layout's. With its other roles, it needs none.
    is_free = "signal" in given and bool({"labels", "samples", "onsets", "rate"} & set(given))
    for layout in (*([] if is_free else LAYOUTS), Layout("", {}, ())):
        runs = _runs(variables, layout)
        if runs := [roles for roles in runs if given.get("signal") in (None, roles["signal"])]:
            break
    runs = [roles | given for roles in runs or [usual_roles(variables)]]
    if "signal" not in runs[0]:
        raise MizooError(f"{path}: it is in no known layout.")
    cued = [r for r in runs if np.size(variables.get(r.get("samples") or r.get("labels", ""), []))]
    signals = {roles["signal"]: variables[roles["signal"]] for roles in cued or runs}
    if not cued and len(runs) > 1:
        raise MizooError(f"{path}: each of {listing(signals)} may be the signal.")
    values = ({role: variables.get(n, n) for role, n in roles.items()} for roles in cued or runs)
    contents = _joined(path, [_read_run(path, each, layout, options) for each in values])
    contents.format = f"MATLAB, {layout.name}".rstrip(", ")
    if len(signals) > 1:
        contents.guess(f"{listing(signals)} are joined", "--variables signal=NAME", warn=True)
    elif not layout.roles and not given:
        taken = listing(f"{role}={name}" for role, name in runs[0].items())
        contents.guess(f"its variables are read as {taken}", "--variables")
    used = {name for roles in cued or runs for name in roles.values()}
    rest = {n: v for n, v in variables.items() if n not in used and not re.search(layout.aside, n)}
    note_unread(path, contents, signals, {} if "signal" in given else rest)
    return contents


def variables_of(path: Path) -> dict[str, Any]:
    from pymatreader import read_mat as load

    check_whole(path)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return dict(_flattened(load(path)))


def read_mat(path: Path, options: ReadOptions) -> Contents:
    variables = variables_of(path)
    try:
        return _describe(path, variables, options)
    except MizooError as error:
        shapes = listing((f"{name} ({_shape(value)})" for name, value in variables.items()), 40)
        raise MizooError(
            f"{error} Its variables are: {shapes}. Say what they hold with --variables "
            "signal=NAME,rate=NAME,labels=NAME, and samples=NAME or onsets=NAME for the cues of "
            "a continuous signal."
        ) from None
