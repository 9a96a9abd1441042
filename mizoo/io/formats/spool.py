"""Samples of formats that can only be parsed from start to end, kept out of memory."""

import tempfile
import weakref
from collections.abc import Sequence

import numpy as np

_BYTES_IN_MEMORY = 2**22
_VALUES_PER_READ = 2**18


class Spool:
    """Rows of float32 samples in an anonymous temporary file, or in memory while they are few."""

    def __init__(self, width: int) -> None:
        self.width, self.n_samples = width, 0
        self._file = tempfile.SpooledTemporaryFile(_BYTES_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def append(self, block: np.ndarray) -> None:
        """Add samples shaped `(n, width)`."""
        with np.errstate(over="ignore", invalid="ignore"):
            self._file.write(block.astype(np.float32).tobytes())
        self.n_samples += len(block)

    def fetch(self, rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        result = np.empty((1, len(rows), stop - start), np.float32)
        step = max(1, _VALUES_PER_READ // self.width)
        self._file.seek(4 * self.width * start)
        for first in range(0, stop - start, step):
            count = min(step, stop - start - first)
            block = np.frombuffer(self._file.read(4 * self.width * count), np.float32)
            result[0, :, first : first + count] = block.reshape(count, -1)[:, list(rows)].T
        return result
