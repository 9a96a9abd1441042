"""What a user can say about a recording that the recording does not say itself."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from mizoo.common.errors import MizooError
from mizoo.common.files import StrPath


def _flag(metavar: str, help: str, type: type = str) -> Any:
    """Make a field whose metadata are its flag's arguments for `add_argument`."""
    return field(default=None, metadata={"metavar": metavar, "help": help, "type": type})


def _pairs(pairs: Mapping[str, str] | str | None) -> dict[str, str]:
    from mizoo.io.markers.events import parse_pairs  # `--help` does not wait for NumPy.

    if isinstance(pairs, str):
        return parse_pairs(pairs)
    return {str(key): str(value) for key, value in (pairs or {}).items()}


def _list(names: Sequence[str] | str | None) -> tuple[str, ...]:
    names = names.split(",") if isinstance(names, str) else names
    return () if names is None else tuple(str(name).strip() for name in names)


@dataclass(frozen=True)
class ReadOptions:
    """How to read a recording. Each field is also a flag of the commands that read one.

    Attributes:
        rename: Old and new channel names, as a mapping or as `OLD=NEW,...`.
        unit: The unit of the stored numbers (V, mV, uV or nV), overriding header and amplitude.
        sfreq: The sampling rate of an array or table that does not state one, or the true
            rate of a live stream.
        channels: Names for the channels in stored order, as a list or separated by commas: for
            arrays, tables without a header, and files whose channels are only numbered.
        stream: The name or number of the EEG stream in an XDF file that has several.
        events_file: A table of onsets and names that replaces the recording's own markers.
        markers_from: The column, channel or XDF stream that holds the markers, where several
            could. With an event table, it is that table's column of names.
        bad: The channels to leave out, in place of those that the source marks bad. `none` keeps
            them all.
        variables: What the variables of a MATLAB or `.npz` file hold, as a mapping or as
            `ROLE=NAME,...`. The roles are signal, rate, channels, labels and onsets or samples.
    """

    rename: Mapping[str, str] | str | None = _flag("OLD=NEW,...", "give channels their 10-05 names")
    unit: str | None = _flag(
        "UNIT", "the samples' unit (V, mV or uV), where the file does not settle it"
    )
    sfreq: float | None = _flag(
        "HZ", "the rate, where a file states none or a stream a wrong one", float
    )
    channels: Sequence[str] | str | None = _flag(
        "NAME,...", "name unnamed or numbered channels, in order"
    )
    stream: str | None = _flag("NAME", "the EEG stream of an XDF file, by name or number")
    events_file: StrPath | None = _flag(  # noqa: RUF009
        "TABLE", "take the markers from a table of onset and label"
    )
    markers_from: str | None = _flag("NAME", "the column, channel or stream that holds the markers")
    bad: Sequence[str] | str | None = _flag(
        "NAME,...", "channels to leave out, in place of those marked bad; or none"
    )
    variables: Mapping[str, str] | str | None = _flag(
        "ROLE=NAME,...", "what a .mat or .npz file holds, such as signal=X,rate=fs,labels=y"
    )

    def __post_init__(self) -> None:
        from mizoo.io.channels.units import check_unit

        if self.sfreq is not None and not (
            isinstance(self.sfreq, numbers.Real) and 0 < float(self.sfreq) < math.inf
        ):
            raise MizooError(f"--sfreq must be a positive number of hertz, not {self.sfreq!r}.")
        tidy: dict[str, Any] = {"unit": check_unit, "rename": _pairs, "variables": _pairs}
        tidy |= {"channels": _list, "bad": _list, "markers_from": str}
        for name, convert in tidy.items():
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, convert(value))

    @property
    def renames(self) -> dict[str, str]:
        """`rename` as a dictionary."""
        return _pairs(self.rename)

    @property
    def names(self) -> tuple[str, ...]:
        """`channels` as a tuple."""
        return _list(self.channels)

    @property
    def roles(self) -> dict[str, str]:
        """`variables` as a dictionary."""
        return _pairs(self.variables)
