"""MNE's Raw and Epochs."""

import io
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, redirect_stdout
from typing import Any

import mne
import numpy as np

from mizoo.io.channels.units import MICROVOLTS
from mizoo.io.formats.contents import Contents, marks_bad
from mizoo.io.markers.events import tidy_name
from mizoo.io.recording import Marker

# Log levels and warning filters are global, so threads take turns.
_ONE_AT_A_TIME = threading.RLock()


@contextmanager
def quiet(stdout: bool = False) -> Iterator[None]:
    """Silence MNE for a while, and with `stdout` the makers' libraries that print there."""
    with _ONE_AT_A_TIME, mne.use_log_level("critical"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with redirect_stdout(io.StringIO()) if stdout else nullcontext():
            yield


def _kinds(instance: Any) -> dict[int, str]:
    return {row: kind for row, kind in enumerate(instance.get_channel_types()) if kind != "eeg"}


def _bad(instance: Any) -> set[int]:
    return {row for row, name in enumerate(instance.ch_names) if name in instance.info["bads"]}


def _to_stored(instance: Any, unit: str | None) -> np.ndarray:
    """Undo MNE's conversion to volts, so that `--unit` speaks of the numbers in the file."""
    factor = MICROVOLTS["V"] / MICROVOLTS[unit or "V"]
    return np.array([1 if kind == "stim" else factor for kind in instance.get_channel_types()])


def from_raw(raw: Any, format: str = "MNE Raw", unit: str | None = "V") -> Contents:
    """Describe a Raw, which is neither changed nor loaded."""
    scale, kind = _to_stored(raw, unit), type(raw).__name__
    # MNE misreads a stretch that starts or ends inside one of these formats' records.
    record = int(raw._raw_extras[0]["channel_offset"]) if kind == "RawCNT" else 1
    record = 5 if kind == "RawNedf" else record

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        first = max(0, start - (start + raw.first_samp) % record)
        with quiet(stdout=kind == "RawMff"):
            data = raw.get_data(list(rows), first, stop + -(stop + raw.first_samp) % record)
        return (data[:, start - first : stop - first] * scale[list(rows), np.newaxis])[np.newaxis]

    names, sfreq = list(raw.ch_names), float(raw.info["sfreq"])
    contents = Contents(format, names, sfreq, int(raw.n_times), fetch, unit, _kinds(raw))
    contents.n_samples -= int(raw.last_samp + 1) % record * (kind == "RawCNT")  # spare bytes
    contents.bad = _bad(raw)
    notes = raw.annotations
    for text, time, duration in zip(notes.description, notes.onset, notes.duration, strict=True):
        if text.upper() == "BAD_ACQ_SKIP":  # a pause, which MNE fills with zeros
            ends = np.ceil((time - raw.first_time + np.array([0, duration])) * sfreq - 0.25)
            contents.gaps += [end / sfreq for end in ends.tolist() if 0 < end < raw.n_times]
        else:
            contents.annotate(text.removeprefix("Comment/"), time - raw.first_time, duration)
    return contents


def from_epochs(epochs: Any, format: str = "MNE Epochs", unit: str | None = "V") -> Contents:
    """Describe Epochs: a segment each, with its marker at time zero."""
    with quiet():
        if not epochs.preload:
            epochs = epochs.copy().load_data()  # Rejection is only known once they are loaded.
        data = epochs.get_data(copy=False)
    scale = _to_stored(epochs, unit)

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        return data[:, list(rows), start:stop] * scale[list(rows), np.newaxis]

    sfreq = float(epochs.info["sfreq"])
    # Events keep counting in the original rate after resampling, and MNE has no public name for it.
    event_rate = float(np.ravel(getattr(epochs, "_raw_sfreq", sfreq))[0])
    names = {code: tidy_name(name) for name, code in epochs.event_id.items()}
    cue = 0.0 - float(epochs.tmin)
    markers = [
        Marker(names.get(code, str(code)), sample / event_rate, 0.0, segment, cue)
        for segment, (sample, _, code) in enumerate(epochs.events.tolist())
    ]
    channels, kinds = list(epochs.ch_names), _kinds(epochs)
    contents = Contents(format, channels, sfreq, data.shape[-1], fetch, unit, kinds, len(data))
    contents.markers, contents.bad = markers, _bad(epochs)
    starts = np.array([marker.onset - cue for marker in markers])
    for note in epochs.annotations or ():
        name, onset, duration = note["description"], float(note["onset"]), float(note["duration"])
        if marks_bad(name):
            overlaps = (starts <= onset + duration) & (onset < starts + data.shape[-1] / sfreq)
            contents.bad_spans += [
                Marker(name, onset, duration, segment, onset - float(starts[segment]))
                for segment in np.flatnonzero(overlaps).tolist()
            ]
    return contents
