"""The Recipe: everything between a recording and a network's input, as plain data."""

import functools
import itertools
import logging
import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from numbers import Real
from typing import Any

import numpy as np

from mizoo.common.errors import MizooError, check_option, listing
from mizoo.io.channels.names import canonical, pick
from mizoo.io.recording import Recording
from mizoo.signal import cues as timing
from mizoo.signal import cutting
from mizoo.signal.filters import filter_and_resample
from mizoo.signal.plan import Plan, plan_trials
from mizoo.signal.quality import BAD, FLAT, electrode_flags, flat_channels
from mizoo.signal.trials import Note, Trials, Window, say

NORMALIZATIONS = ("euclidean", "global", "channel", "trial", "none")
REFERENCES = ("recorded", "average")
MAX_CHANNELS = 512
MAX_CLASSES = 256
MAX_SECONDS = 60.0
MAX_SFREQ = 20_000.0
MIN_TIMES, MAX_TIMES = 16, 16_384
# Benchmark results are stored under a hash of `to_dict`, which newer fields must not change.
_UNSTATED = {"baseline": None, "overlap": True}


@dataclass(frozen=True)
class Recipe:
    """How trials are made from a recording. Training and decoding share it.

    Attributes:
        channels: Electrode names, in the order that the network takes them.
        classes: Class names, in the order of the network's outputs.
        sfreq: The rate of the network's input, in Hz.
        band: The pass band in Hz, or None to leave the signal unfiltered.
        window: Seconds from the cue to the trial's start and end. The end is excluded.
        normalize: `euclidean` whitens each recording by its own mean covariance; `global` and
            `channel` divide by the training set's standard deviation, overall or per channel;
            `trial` divides each trial by its own; `none` leaves microvolts.
        reference: Keep the `recorded` reference, or subtract the `average` of the channels.
        required: Groups of channels; a recording needs one channel of each group, and all
            others are optional. If None, every channel is required.
        baseline: Seconds from the cue, both 0 or less, of the pre-cue baseline. Where a
            recording has it, alignment uses it beside the trials.
        overlap: Whether a trial may run into the next cue, or past the end that its data set
            states. If not, a network that takes any length is given a shorter window.
    """

    channels: Sequence[str]
    classes: Sequence[str]
    sfreq: float
    band: Sequence[float] | None
    window: Sequence[float]
    normalize: str = "euclidean"
    reference: str = "recorded"
    required: Sequence[Sequence[str]] | None = None
    baseline: Sequence[float] | None = None
    overlap: bool = True

    def __post_init__(self) -> None:
        tidy: dict[str, Any] = {
            "channels": _channel_names("channels", self.channels),
            "classes": _names("classes", self.classes, MAX_CLASSES),
            "sfreq": _number("sfreq", self.sfreq, 1.0, MAX_SFREQ),
            "window": _interval("window", self.window, -MAX_SECONDS, MAX_SECONDS),
        }
        if self.band is not None:
            tidy["band"] = _interval("band", self.band, 0.0, tidy["sfreq"] / 2)
        if self.baseline is not None:
            tidy["baseline"] = _interval("baseline", self.baseline, -MAX_SECONDS, 0.0)
        if not isinstance(self.overlap, bool):
            raise MizooError(f"overlap must be true or false, not {self.overlap!r:.80}.")
        if self.required is not None:
            groups = _sequence("required", self.required, MAX_CHANNELS)
            tidy["required"] = tuple(_channel_names("required", group) for group in groups)
        for name, value in tidy.items():
            object.__setattr__(self, name, value)
        check_option("normalize", self.normalize, NORMALIZATIONS)
        check_option("reference", self.reference, REFERENCES)
        for group in self.required or ():
            for name in group:
                check_option("required channel", name, self.channels)
        if len(self.classes) < 2:
            raise MizooError(f"A decoder needs two classes or more, not only {self.classes[0]!r}.")
        if not MIN_TIMES <= self.n_times <= MAX_TIMES:
            raise MizooError(
                f"The window {list(self.window)} s at {self.sfreq:g} Hz has {self.n_times} "
                f"samples; choose one with {MIN_TIMES} to {MAX_TIMES}."
            )

    @property
    def duration(self) -> float:
        """The length of a trial in seconds."""
        return self.window[1] - self.window[0]

    @property
    def n_times(self) -> int:
        """The length of a trial in samples."""
        return math.floor(self.duration * self.sfreq + 0.5)

    @property
    def net_shape(self) -> dict[str, Any]:
        """The arguments of `nets.create` that this Recipe decides."""
        return {
            "n_chans": len(self.channels),
            "n_outputs": len(self.classes),
            "n_times": self.n_times,
            "sfreq": self.sfreq,
            "channels": tuple(self.channels),
        }

    def to_dict(self) -> dict[str, Any]:
        """Return strings, numbers and lists only."""
        values = {name: as_lists(value) for name, value in asdict(self).items()}
        return {k: v for k, v in values.items() if k not in _UNSTATED or v != _UNSTATED[k]}

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "Recipe":
        """Rebuild a Recipe from `to_dict`, refusing unknown and missing keys."""
        if not isinstance(values, Mapping):
            raise MizooError(f"A Recipe is a mapping, not a {type(values).__name__}.")
        for key in values:
            check_option("Recipe key", key, [field.name for field in fields(cls)])
        missing = {"channels", "classes", "sfreq", "band", "window"} - set(values)
        if missing:
            raise MizooError(f"The Recipe lacks {listing(sorted(missing))}.")
        return cls(**values)

    def channels_in(self, available: Collection[str], where: str) -> tuple[str, ...]:
        """Name the Recipe's channels that a recording has, or explain why they do not suffice."""
        if self.required is None:
            pick(tuple(available), self.channels, where)
        for group in self.required or ():
            if not any(name in available for name in group):
                raise MizooError(
                    f"{where}: this decoder needs a working channel among {listing(group)}, but "
                    f"the recording has {listing(available)}. If they are named differently, "
                    "map them with --rename OLD=NEW."
                )
        return tuple(name for name in self.channels if name in available)

    def span(self, cue: float, sfreq: float) -> tuple[int, int]:
        """Give the first sample and the length, at `sfreq`, of the trial cued at `cue` seconds."""
        return timing.span(cue, self.window, sfreq)

    def at(self, window: Sequence[float]) -> "Recipe":
        """Give the same Recipe for another stretch around the cue."""
        return replace(self, window=window)

    def check_rate(self, sfreq: float, where: str) -> None:
        """Refuse a recording too slow to hold the band."""
        top = max(self.band[1] if self.band else 0, MIN_TIMES / self.duration / 2)
        if sfreq < 2 * top:
            raise MizooError(
                f"{where}: its rate of {sfreq:g} Hz cannot hold frequencies up to {top:g} Hz. "
                f"This decoder needs at least {2 * top:g} Hz; if the rate is wrong, pass --sfreq."
            )

    def check(self, recording: Recording) -> tuple[str, ...]:
        """Refuse a recording whose rate or channels will not do, or name the channels to read."""
        self.check_rate(recording.sfreq, recording.name)
        return self.channels_in(recording.channels, recording.name)

    def process(
        self, windows: np.ndarray, sfreq: float, channels: Sequence[str] | None = None
    ) -> np.ndarray:
        """Filter, resample and re-reference raw windows into `(..., n_chans, n_times)`.

        Args:
            windows: Microvolts `(..., len(channels), n)`, with n as `span` gives it.
            sfreq: Their rate in Hz.
            channels: Their rows, as `channels_in` gives them. By default, all of the Recipe's.
        """
        return self.process_working(windows, sfreq, channels, leave_out=False)[0]

    def process_working(
        self,
        windows: np.ndarray,
        sfreq: float,
        channels: Sequence[str] | None = None,
        leave_out: bool = True,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Do as `process`, but leave a flat or railed channel out of its window, and mark it."""
        channels = self.channels if channels is None else channels
        expected = (len(channels), self.span(0.0, sfreq)[1])
        if windows.shape[-2:] != expected:
            raise MizooError(f"Expected windows shaped (..., {expected}), not {windows.shape}.")
        band = (self.band[0], self.band[1]) if self.band else None
        trials = filter_and_resample(windows, sfreq, band, self.sfreq, self.n_times)
        flat = flat_channels(windows, sfreq) & leave_out
        if self.reference == "average":
            # A channel of zeros, among others that are not, is the recording's own reference.
            flat &= (moves := np.asarray(windows.any(-1))) | ~moves.any(-1, keepdims=True)
            working = ~flat[..., None]
            count = working.sum(-2, keepdims=True, dtype=np.float32).clip(1)
            trials -= trials.sum(-2, keepdims=True, where=working) / count
        trials[flat] = 0
        if tuple(channels) == self.channels:
            return trials, flat
        placed = np.zeros((*trials.shape[:-2], len(self.channels), self.n_times), np.float32)
        placed[..., [self.channels.index(name) for name in channels], :] = trials
        return placed, flat

    def trials(
        self,
        recording: Recording,
        events: str | Mapping[str, str] | None = None,
        hop: float = 1.0,
        strict: bool = True,
        *,
        shorten: bool = False,
        skip: Sequence[str] = (),
    ) -> Trials:
        """Cut a trial at each marker, or every `hop` seconds if the recording has none.

        Args:
            recording: What `mizoo.io.read` gives.
            events: Marker names to classes.
            hop: Seconds between the windows of a recording with no markers.
            strict: Refuse events of classes that the Recipe lacks, instead of skipping them.
            shorten: End the window where the trials end. `Trials.window` says where that was.
            skip: Classes whose trials are left out, even if `strict`.
        """
        self.check(recording)
        trials = self.cut(
            recording, plan_trials(recording, events, self, shorten, skip, strict, hop)
        )
        say(trials.notes)
        return trials

    def cut(self, recording: Recording, plan: Plan, whole: bool = True) -> Trials:
        """Read and process the trials of a plan, and flag those that the recording spoils.

        If they are the `whole` recording's, a channel that is flat in all of them is absent.
        """
        channels, cues = self.check(recording), plan.cues

        def cutter(window: Window) -> cutting.Cutter:
            made = self.at(window)
            process = functools.partial(
                made.process_working, sfreq=recording.sfreq, channels=channels
            )
            shape = (len(self.channels), made.n_times)
            return cutting.Cutter(recording, channels, window, process, shape)

        signals, flat = cutter(plan.window).trials(cues)
        baseline = None
        if plan.baseline is not None:
            baseline = cutter(plan.baseline).baselines(cues, plan.has_baseline(recording))
        dead = np.asarray(flat.all(0) & whole)
        notes = self._channel_notes(recording.name, channels, dead)
        flat &= ~dead | (self.required is None)
        marks = zip(flat, plan.marked_bad(recording).tolist(), strict=True)
        return Trials(
            signals,
            np.array([cue.label for cue in cues], dtype=np.int64),
            np.array([cue.onset for cue in cues]),
            recording.name,
            window=plan.window,
            baseline=baseline,
            flags=[electrode_flags(FLAT, channels, row) + (BAD,) * bad for row, bad in marks],
            fingerprints=None if plan.hop else cutting.fingerprints(recording, cues),
            cues=np.array([(cue.segment, cue.offset, cue.idle, cue.until_next) for cue in cues]),
            hop=plan.hop,
            notes=(*plan.notes, *notes),
        )

    def _channel_notes(self, name: str, channels: Sequence[str], dead: np.ndarray) -> list[Note]:
        """Say which channels are flat throughout, and which optional ones were found."""
        if dead.all():
            raise MizooError(f"{name}: every channel is flat. Check the electrodes and the export.")
        notes = []
        if dead.any():
            text = f"{name}: {listing(itertools.compress(channels, dead))} carries no signal."
            notes.append(Note(logging.WARNING, text))
        if self.required is not None:
            self.channels_in(list(itertools.compress(channels, ~dead)), name)
            used = f"Using {len(channels)} of the decoder's {len(self.channels)} channels"
            notes.append(Note(logging.INFO, f"{used}: {listing(channels, most=64)}."))
        return notes


def as_lists(value: Any) -> Any:
    """Turn tuples into lists at every depth, as JSON and YAML hold them."""
    return [as_lists(item) for item in value] if isinstance(value, list | tuple) else value


def _sequence(what: str, value: Any, most: int) -> Sequence[Any]:
    if not isinstance(value, list | tuple) or not 0 < len(value) <= most:
        raise MizooError(f"{what} must be a list of 1 to {most} items, not {value!r:.80}.")
    return value


def _names(what: str, value: Any, most: int) -> tuple[str, ...]:
    names = _sequence(what, value, most)
    if not all(isinstance(name, str) and 0 < len(name) <= 200 for name in names):
        raise MizooError(f"{what} must be a list of names, not {value!r:.80}.")
    repeated = [name for name, count in Counter(names).items() if count > 1]
    if repeated:
        raise MizooError(f"{what} lists {listing(repeated)} more than once.")
    return tuple(str(name) for name in names)


def _channel_names(what: str, value: Any) -> tuple[str, ...]:
    spelled = [canonical(name) for name in _names(what, value, MAX_CHANNELS)]
    return _names(what, spelled, MAX_CHANNELS)


def _number(what: str, value: Any, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value < low or not value <= high:
        raise MizooError(f"{what} must lie between {low:g} and {high:g}, not {value!r:.80}.")
    return float(value)


def _interval(what: str, value: Any, low: float, high: float) -> tuple[float, ...]:
    ends = tuple(_number(what, end, low, high) for end in _sequence(what, value, 2))
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise MizooError(f"{what} must be [start, end] with start below end, not {value!r}.")
    return ends
