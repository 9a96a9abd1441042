"""From a file's named arrays to a recording, once each has its role."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, check_option, listing, suggestion
from mizoo.io import limits
from mizoo.io.channels.names import squeezed
from mizoo.io.channels.units import unit_named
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
}
_NUMBERS = ("rate", "tmin", "cue")


def usual_roles(names: Iterable[str]) -> dict[str, str]:
    """Find the variables whose names tell their role."""
    spelled = {squeezed(name): name for name in names}
    found = {role: [spelled[key] for key in keys if key in spelled] for role, keys in ROLES.items()}
    return {role: fits[0] for role, fits in found.items() if fits}


def given_roles(
    where: object, options: ReadOptions, names: Iterable[str]
) -> dict[str, str | float]:
    """Check `--variables`. A role that is one number may be given that number."""
    names, roles = list(names), dict[str, str | float]()
    for role, name in options.roles.items():
        check_option("--variables role", role, ROLES)
        if name in names:
            roles[role] = name
        elif role in _NUMBERS and name.lstrip("-").replace(".", "", 1).isdecimal():
            roles[role] = float(name)
        else:
            raise MizooError(
                f"{where}: it has no variable {name!r}.{suggestion(name, names)} "
                f"It has: {listing(names, 40)}."
            )
    return roles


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
    """Name labels that count classes from 1, or that are -1 and 1 for two."""
    codes = ["-1", "1"] if "-1" in labels and len(classes) == 2 else range(1, len(classes) + 1)
    named = dict(zip(map(str, codes), classes, strict=True))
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
    where: str, values: Mapping[str, Any], options: ReadOptions, first_sample: int = 0
) -> Contents:
    """Describe arrays by their roles. `samples` are counted from `first_sample`."""
    values = dict(values)
    names = texts(values["channels"]) if "channels" in values else list(options.names)
    sfreq = float(np.asarray(values["rate"]).item()) if "rate" in values else options.sfreq
    contents = from_array(where, values["signal"], names, sfreq)
    contents.unit = unit_named(texts(values["unit"])[0]) if "unit" in values else None
    contents.bad = {row for row, name in enumerate(names) if name in texts(values.get("bad", []))}
    if "labels" not in values and np.shape(values.get("events", 0))[1:] == (3,):
        values["labels"], values["samples"] = values["events"][:, 2], values["events"][:, 0]
    if "samples" in values:
        values["onsets"] = (
            np.ravel(values["samples"]).astype(float) - first_sample
        ) / contents.sfreq
    labels = texts(values.get("labels", []))
    markers = _markers(where, contents, labels, values)
    if labels and "classes" in values:
        contents.other_markers["the numbers of the classes"] = markers
        markers = _markers(where, contents, _class_names(labels, texts(values["classes"])), values)
    contents.markers = markers
    return contents
