"""From a file's named arrays to a recording, once each has its role."""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from itertools import permutations
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, check_option, listing, suggestion
from mizoo.io import limits
from mizoo.io.channels.names import squeezed
from mizoo.io.channels.units import is_smooth, unit_named
from mizoo.io.formats.contents import Contents, fetch_from
from mizoo.io.markers.events import UNKNOWN, tidy_name
from mizoo.io.markers.triggers import Runs
from mizoo.io.options import ReadOptions
from mizoo.io.recording import Marker
from mizoo.io.text import decode_bytes

# Each role, and the names that have it without being told.
ROLES = {
    "signal": ("data", "x", "signals", "signal", "eeg", "arr0", "eegdata"),
    "channels": ("channels", "chnames", "channelnames", "clab"),
    "rate": ("sfreq", "fs", "srate", "samplerate", "samplingrate"),
    "labels": ("labels", "y", "markers", "label"),
    "onsets": ("onsets",),
    "samples": (),
    "events": ("events",),
    "classes": (),
    "tmin": ("tmin",),
    "cue": (),
    "unit": ("unit",),
    "bad": ("bads", "bad", "badchannels"),
    "rejected": (),
    "axes": (),
}
AXES = ("trials", "channels", "samples")
_SAY_WHICH = "Say which with --variables signal=NAME."
_FEWEST_SAMPLES = 200  # of an array that may be a signal, and not a table of positions or events
_REJECTED_SECONDS = 4.0  # after the cue of a rejected trial
_NUMBERS = ("rate", "tmin", "cue")


def usual_roles(names: Iterable[str]) -> dict[str, str]:
    """Find the variables whose names tell their role."""
    spelled = {squeezed(name): name for name in names}
    found = {role: [spelled[key] for key in keys if key in spelled] for role, keys in ROLES.items()}
    return {role: fits[0] for role, fits in found.items() if fits}


def given_roles(where: object, options: ReadOptions, names: Iterable[str]) -> dict[str, Any]:
    """Check `--variables`. A role that is one number may be given that number."""
    names, roles = list(names), dict[str, Any]()
    for role, name in options.roles.items():
        check_option("--variables role", role, ROLES)
        if role == "axes":
            check_option("order of axes", name, ["-".join(each) for each in permutations(AXES)])
        if name in names or role == "axes":
            roles[role] = name
        elif role in _NUMBERS and name.lstrip("-").replace(".", "", 1).isdecimal():
            roles[role] = float(name)
        else:
            raise MizooError(
                f"{where}: it has no variable {name!r}.{suggestion(name, names)} "
                f"It has: {listing(names, 40)}."
            )
    return roles


def note_unread(
    where: object, contents: Contents, read: Mapping[str, Any], rest: Mapping[str, Any]
) -> None:
    """Warn of other arrays that look like signal, and refuse one that is just as likely."""
    unread = []
    for name, value in rest.items():
        shape = getattr(value[0] if isinstance(value, list) and value else value, "shape", ())
        unread += [name] * (len(shape) > 1 and min(shape) > 1 and max(shape) >= _FEWEST_SAMPLES)
        is_alike = any(shape == getattr(signal, "shape", None) for signal in read.values())
        (struct, _, own), first = name.rpartition("."), next(iter(read)).rpartition(".")[0]
        if is_alike and struct == first and squeezed(own) in ROLES["signal"]:
            raise MizooError(f"{where}: {listing(read)} or {name} may be the signal. {_SAY_WHICH}")
    if unread:
        taken = f"the signal is {listing(read)}, not {listing(unread)}"
        contents.guess(taken, "--variables signal=NAME", warn=True)


def _order(where: str, signal: np.ndarray, n_labels: int, n_names: int) -> tuple[int, ...]:
    """Find the axes of trials, channels and samples. Each test only narrows down those before."""
    shape, orders = signal.shape, list(permutations(range(3)))
    is_time = [is_smooth(signal, axis) for axis in range(3)]
    tests: list[Callable[[int, int, int], bool]] = [
        lambda t, c, s: shape[c] == n_names,
        lambda t, c, s: shape[t] == n_labels,
        lambda t, c, s: shape[s] > 16,
        lambda t, c, s: (t, c) == (0, 1) and (n_labels * n_names > 0 or is_time[2] >= is_time[0]),
        lambda t, c, s: is_time[s],
        lambda t, c, s: shape[s] == max(shape),
        lambda t, c, s: t == 0 and (n_labels + n_names > 0 or shape[t] >= shape[c]),
        lambda t, c, s: shape[t] > shape[c],
    ]
    for test in tests:
        orders = [order for order in orders if test(*order)] or orders
    if len(orders) > 1:
        raise MizooError(
            f"{where}: cannot tell the trials from the channels in an array shaped {shape}. "
            f"Give the order of its axes, as in --variables axes={'-'.join(AXES[::-1])}."
        )
    return orders[0]


def by_column(labels: Any, n_trials: int = 0) -> dict[str, np.ndarray]:
    """Split labels into their columns. One for each class, of zeros and ones, count as one."""
    if (array := np.asarray(labels)).ndim != 2 or min(array.shape) < 2:
        return {"": np.ravel(array)}
    n_rows = n_trials if n_trials in array.shape else max(array.shape)
    rows = array if len(array) == n_rows else array.T
    known = np.nan_to_num(rows) if rows.dtype.kind in "biuf" else None
    if known is not None and np.isin(known, (0, 1)).all() and known.sum(1).max() == 1:
        return {"": np.where(known.any(1), known.argmax(1) + 1, np.nan)}
    return {f"label column {number}": column for number, column in enumerate(rows.T, start=1)}


def from_array(where: str, data: Any, names: list[str], sfreq: float | None) -> Contents:
    """Describe `(channels, samples)` or `(trials, channels, samples)`, or either transposed."""
    array = np.asarray(data)
    if array.ndim not in (2, 3) or array.dtype.kind not in "fiu":
        raise MizooError(
            f"{where}: expected numbers shaped (channels, samples) or (trials, channels, samples), "
            f"but got {array.dtype} shaped {array.shape}."
        )
    if not names:
        raise MizooError(f"{where}: its channels have no names. Give them with --channels C3,...")
    if sfreq is None:
        raise MizooError(f"{where}: it does not state its sampling rate. Give it with --sfreq HZ.")
    limits.check_rate(where, sfreq)
    if array.shape[-2] != len(names) == array.shape[-1]:
        array = array.swapaxes(-1, -2)
    if array.shape[-2] != len(names):
        raise MizooError(
            f"{where}: {len(names)} channel names do not fit an array shaped {array.shape}. "
            "Give one name for each channel."
        )
    contents = Contents("array", names, float(sfreq), array.shape[-1], fetch_from(array))
    if array.ndim == 3:
        limits.check_marker_count(where, len(array))
        length = array.shape[-1] / contents.sfreq
        contents.n_segments = len(array)
        contents.markers = [Marker(UNKNOWN, i * length, length, i, 0.0) for i in range(len(array))]
    return contents


def texts(array: Any) -> list[str]:
    values = np.ravel(array).tolist()
    return [tidy_name(decode_bytes(v) if isinstance(v, bytes) else v) for v in values]


def _class_names(labels: list[str], classes: list[str]) -> list[str]:
    """Name labels by a table of codes and names, a name a trial, or a name a class from 1."""
    codes, names = (
        [text for text in classes if text.isdecimal() == is_code] for is_code in (True, False)
    )
    if len(codes) != len(names):
        if len(classes) == len(labels) > len(set(classes)):
            return classes
        names, codes = classes, [str(number + 1) for number in range(len(classes))]
        codes = ["-1", "1"] if "-1" in labels and len(classes) == 2 else codes
    named = dict(zip(codes, names, strict=True))
    return [named.get(label, label) for label in labels]


def _markers(
    where: str, contents: Contents, labels: list[str], values: Mapping[str, Any]
) -> list[Marker]:
    trials = contents.markers
    if "onsets" in values:
        onsets = np.ravel(values["onsets"]).astype(float).tolist()
    else:
        onsets = [marker.onset for marker in trials]
    limits.check_marker_count(where, len(onsets))
    cue = float(np.asarray(values.get("cue", 0.0)).item())
    if not onsets and len(labels) == contents.n_samples:
        runs = Runs()
        runs.extend(labels)
        return runs.markers(f"{where}: its array of labels", contents.sfreq)
    labels = [UNKNOWN if label == "nan" else label for label in labels] or [UNKNOWN] * len(onsets)
    if len(labels) != len(onsets) or (trials and len(labels) != len(trials)):
        raise MizooError(
            f"{where}: it has {len(labels)} labels for {len(trials or onsets)} trials. Save one "
            "label a trial; a continuous signal also needs `onsets`, in seconds."
        )
    if trials:
        cue -= float(np.asarray(values.get("tmin", 0.0)).item())
        pairs = enumerate(zip(labels, onsets, strict=True))
        return [Marker(label, onset, 0.0, segment, cue) for segment, (label, onset) in pairs]
    for label, onset in zip(labels, onsets, strict=True):
        contents.annotate(label, onset + cue)
    found, contents.markers = contents.markers, []
    return found


def from_variables(
    where: str,
    values: Mapping[str, Any],
    options: ReadOptions,
    first_sample: int = 0,
    is_numbered: bool = False,
) -> Contents:
    """Describe arrays by their roles. `samples` are counted from `first_sample`.

    If `is_numbered`, channels that nothing names are numbered.
    """
    values = dict(values)
    names = texts(values["channels"]) if "channels" in values else list(options.names)
    sfreq = float(np.asarray(values["rate"]).item()) if "rate" in values else options.sfreq
    signal, axes = np.asarray(values["signal"]), values.get("axes", "")
    if signal.ndim == 3 and "samples" in values:
        raise MizooError(
            f"{where}: it has both cut trials and their places in a continuous signal."
        )
    if signal.ndim == 3:
        n_labels = max(np.shape(values.get("labels", 0)), default=0)
        order = () if axes else _order(where, signal, n_labels, len(names))
        signal = signal.transpose(order or [axes.split("-").index(axis) for axis in AXES])
        axes = axes or "-".join(AXES[axis] for axis in np.argsort(order))
    elif signal.ndim == 2 and is_numbered and "channels" not in values:
        signal, names = signal if len(signal) <= len(signal.T) else signal.T, []
    if not names and is_numbered and signal.ndim > 1:
        names = [f"Channel {row + 1}" for row in range(min(signal.shape[-2], 10**4))]
    contents = from_array(where, signal, names, sfreq)
    if (
        signal.ndim == 3
        and "axes" not in values
        and (axes != "-".join(AXES) or len(signal) == len(names))
    ):
        contents.guess(f"its axes are {axes}", "--variables axes=", warn=len(signal) == len(names))
    contents.unit = unit_named(texts(values["unit"])[0]) if "unit" in values else None
    contents.bad = {row for row, name in enumerate(names) if name in texts(values.get("bad", []))}
    if "labels" not in values and np.shape(values.get("events", 0))[1:] == (3,):
        values["labels"], values["samples"] = values["events"][:, 2], values["events"][:, 0]
    if "samples" in values:
        values["onsets"] = (
            np.ravel(values["samples"]).astype(float) - first_sample
        ) / contents.sfreq
    columns = by_column(values.get("labels", []), np.size(values.get("onsets", contents.markers)))
    found = {name: _markers(where, contents, texts(each), values) for name, each in columns.items()}
    if len(found) > 1:  # A column that never falls more likely numbers the blocks.
        ranked = sorted(found, key=lambda name: (columns[name][1:] >= columns[name][:-1]).all())
        contents.markers, contents.columns = [], {name: found[name] for name in ranked}
        return contents
    (labels,), (markers,) = map(texts, columns.values()), found.values()
    if labels and "classes" in values:
        contents.other_markers["the numbers of the classes"] = markers
        markers = _markers(where, contents, _class_names(labels, texts(values["classes"])), values)
    contents.markers = markers
    if len(rejected := np.ravel(values.get("rejected", []))) == len(markers):
        spans = (marker for marker, is_bad in zip(markers, rejected, strict=True) if is_bad)
        contents.bad_spans += [dataclasses.replace(m, duration=_REJECTED_SECONDS) for m in spans]
    return contents
