"""The trials of one recording."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

UNKNOWN = -1
"""The label of a trial whose class is not known."""


@dataclass(frozen=True, eq=False)
class Trials:
    """Filtered trials of one recording, in recorded order, not yet normalised.

    Attributes:
        signals: float32 microvolts, `(n, n_chans, n_times)`. An absent channel is all zeros.
        labels: Indices into the Recipe's classes; -1 where the class is unknown.
        onsets: Seconds from the start of the recording to each cue.
        name: The recording's name, for messages and tables.
        subject: Who was recorded.
        session: The recording day.
        run: The run within that day.
    """

    signals: np.ndarray
    labels: np.ndarray
    onsets: np.ndarray
    name: str = ""
    subject: str = ""
    session: str = ""
    run: str = ""

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Any) -> "Trials":
        """Select trials by slice, mask or indices."""
        if not isinstance(rows, slice):
            rows = np.atleast_1d(np.arange(len(self))[rows])
            if len(rows) and (np.diff(rows) == 1).all():
                rows = slice(rows[0], rows[-1] + 1)  # a view, so cached signals stay on disk
        return replace(
            self, signals=self.signals[rows], labels=self.labels[rows], onsets=self.onsets[rows]
        )

    def labelled(self) -> "Trials":
        """Keep the trials whose class is known."""
        return self[self.labels != UNKNOWN]

    def without_labels(self) -> "Trials":
        return replace(self, labels=np.full_like(self.labels, UNKNOWN))
