"""A recording that is whole at every moment, however its writer ends.

BrainVision states no length and keeps its markers in a file of their own, so both only grow.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from io import FileIO
from pathlib import Path

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.common.files import write_text
from mizoo.common.text import printable

# A cue is written as the first type of marker, which readers skip, and overwritten with the second
# once its trial is decided. They are of one length.
_UNDECIDED, _PLAIN = "BAD_cue", "Comment"
_ESCAPES = str.maketrans({",": "\\1", "[": "(", "]": ")"})

_HEADER = """\
Brain Vision Data Exchange Header File Version 1.0

[Common Infos]
Codepage=UTF-8
DataFile={stem}.eeg
MarkerFile={stem}.vmrk
DataFormat=BINARY
DataOrientation=MULTIPLEXED
NumberOfChannels={n_chans}
SamplingInterval={microseconds!r}

[Binary Infos]
BinaryFormat=IEEE_FLOAT_32

[Channel Infos]
{channels}

[Comment]
Recorded by mizoo practice from: {origin}
"""
_MARKERS = """\
Brain Vision Data Exchange Marker File, Version 1.0

[Common Infos]
Codepage=UTF-8
DataFile={stem}.eeg

[Marker Infos]
Mk1=New Segment,,1,1,0,{now:%Y%m%d%H%M%S%f}
"""


def _field(text: str) -> str:
    """Keep a name to its line and field, and from being taken for a section."""
    return " ".join(printable(text).split()).translate(_ESCAPES)


class Recorder:
    """Hands samples and markers to the system at once, so a killed process loses none.

    Args:
        path: The header, `NAME.vhdr`.
        channels: The names of the rows that `append` receives.
        sfreq: Their rate in Hz.
        origin: Where the signal comes from, for the header.
    """

    def __init__(self, path: Path, channels: Sequence[str], sfreq: float, origin: str) -> None:
        self.path, self._n_markers = path, 1
        rows = (f"Ch{row + 1}={_field(name)},,1,µV" for row, name in enumerate(channels))
        self._signal = FileIO(path.with_suffix(".eeg"), "x")
        self._markers = FileIO(path.with_suffix(".vmrk"), "x")
        self._add(self._markers, _MARKERS.format(stem=path.stem, now=datetime.now(UTC)).encode())
        header = _HEADER.format(
            stem=path.stem,
            n_chans=len(channels),
            microseconds=1e6 / float(sfreq),
            channels="\n".join(rows),
            origin=_field(origin),
        )
        write_text(path, header)

    def append(self, samples: np.ndarray) -> None:
        """Add microvolts, `(n_chans, n)`."""
        with np.errstate(over="ignore"):
            self._add(self._signal, samples.T.astype("<f4").tobytes())

    def note(self, name: str, sample: int) -> None:
        """Mark a sample that was appended."""
        self._mark(_PLAIN, name, sample)

    def gap(self, sample: int) -> None:
        """Say that others were lost before this sample."""
        self._mark("New Segment", "", sample)

    def cue(self, label: str, sample: int) -> int:
        """Mark a cue, which is no trial until the number returned is passed to `confirm`."""
        return self._mark(_UNDECIDED, label, sample)

    def confirm(self, cue: int) -> None:
        self._markers.seek(cue)
        self._markers.write(_PLAIN.encode())

    def sync(self) -> None:
        """Make what was written outlast a power cut too. Another thread may call it."""
        os.fsync(self._signal.fileno())
        os.fsync(self._markers.fileno())

    def close(self) -> None:
        with self._signal, self._markers:
            self.sync()

    def _mark(self, kind: str, name: str, sample: int) -> int:
        self._n_markers += 1
        key = f"Mk{self._n_markers}="
        line = f"{key}{kind},{_field(name)},{sample + 1},1,0\n"
        return self._add(self._markers, line.encode()) + len(key)

    def _add(self, file: FileIO, data: bytes) -> int:
        """Append all of the data or none of it, and return where it begins."""
        start = file.seek(0, os.SEEK_END)
        try:
            while data:
                data = data[file.write(data) :]
        except OSError as error:
            with suppress(OSError):
                file.truncate(start)
            raise MizooError(
                f"{file.name}: cannot write it ({error.strerror or error}). What came before is "
                "kept. Make room, and run the command again."
            ) from error
        return start
