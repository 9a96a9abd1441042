"""What a user can say about a recording that the recording does not say itself."""

import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mizoo._files import StrPath
from mizoo.errors import MizooError
from mizoo.io.channels.units import check_unit
from mizoo.io.markers.events import parse_pairs


@dataclass(frozen=True)
class ReadOptions:
    """How to read a recording. Each field is also a flag of the commands that read one.

    Attributes:
        rename: Old and new channel names, as a mapping or as `OLD=NEW,...`.
        unit: The unit of the stored numbers (V, mV, uV or nV), overriding header and amplitude.
        sfreq: The sampling rate of an array or table that does not state one.
        channels: Names for the channels in stored order, as a list or separated by commas: for
            arrays, tables without a header, and files whose channels are only numbered.
        stream: The name or number of the EEG stream in an XDF file that has several.
        events_file: A table of onsets and names that replaces the recording's own markers.
    """

    rename: Mapping[str, str] | str | None = None
    unit: str | None = None
    sfreq: float | None = None
    channels: Sequence[str] | str | None = None
    stream: str | None = None
    events_file: StrPath | None = None

    def __post_init__(self) -> None:
        if self.unit is not None:
            object.__setattr__(self, "unit", check_unit(self.unit))
        if self.sfreq is not None and not (
            isinstance(self.sfreq, numbers.Real) and 0 < float(self.sfreq) < math.inf
        ):
            raise MizooError(f"--sfreq must be a positive number of hertz, not {self.sfreq!r}.")
        if self.rename is not None:
            object.__setattr__(self, "rename", self.renames)
        if self.channels is not None:
            object.__setattr__(self, "channels", self.names)

    @property
    def renames(self) -> dict[str, str]:
        """`rename` as a dictionary."""
        if isinstance(self.rename, str):
            return parse_pairs(self.rename)
        return {str(old): str(new) for old, new in (self.rename or {}).items()}

    @property
    def names(self) -> tuple[str, ...]:
        """`channels` as a tuple."""
        names = self.channels.split(",") if isinstance(self.channels, str) else self.channels
        return () if names is None else tuple(str(name).strip() for name in names)
