"""Normalised trials of many recordings, indexed a whole batch at a time."""

import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.utils.data import Dataset

from mizoo.common.errors import MizooError
from mizoo.data.findings import aligned_rows
from mizoo.signal.aligner import Aligner
from mizoo.signal.trials import UNKNOWN, Trials, same_length

MAX_BYTES_IN_MEMORY = 64 << 20  # set by hand; a larger set is read from a mapped file


class Batch(NamedTuple):
    """What the DataModules yield. The first two fields are the usual `(x, y)`.

    Attributes:
        x: Normalised trials, `(batch, n_chans, n_times)`.
        y: Class indices; -1 where unknown. Under `Distillation`, a row of probabilities a trial.
        position: Each trial's place in its set. Within a subject, that is recorded order.
        subject: A number per person.
        recording: A number per recording.
    """

    x: Tensor
    y: Tensor
    position: Tensor
    subject: Tensor
    recording: Tensor


class TrialSet(Dataset[Batch]):
    """Holds `x`, `y`, `subject` and `recording` for every trial. A large `x` is memory-mapped.

    Args:
        recordings: The trials of each recording.
        aligner: Normalises each recording by itself.
        scratch: Where a large set keeps its nameless file.
        labelled: Leave out trials of unknown class, after they have served in normalising.
        n_times: The length to give all trials. A `labelled` set takes the shortest by default. In
            any other each recording keeps its own, and `x` is padded.
        online: Align each trial by its recording's trials up to itself.
    """

    targets: Tensor | None = None
    """If set, `(n_trials, n_classes)`: what batches hold in place of `y`."""

    def __init__(
        self,
        recordings: Sequence[Trials],
        aligner: Aligner,
        scratch: Path | None = None,
        labelled: bool = False,
        n_times: int | None = None,
        online: bool = False,
    ) -> None:
        self.recordings = [t for t in recordings if len(t)]
        """As they were given. Unless the set is `labelled`, its rows are all their trials."""
        if n_times or labelled:
            recordings = same_length(recordings, n_times)
        keep = [(t.labels != UNKNOWN) | (not labelled) for t in recordings]
        parts = [(t, rows) for t, rows in zip(recordings, keep, strict=True) if rows.any()]
        if not parts:
            raise MizooError(
                "There are no labelled trials to learn from, or all are flagged. Check "
                "--data.events, and that --data.val and --data.test leave some."
            )
        self.names = [trials.name for trials, _ in parts]
        self.subjects = list(dict.fromkeys(trials.subject for trials, _ in parts))
        sizes = torch.tensor([int(rows.sum()) for _, rows in parts])
        self.y = torch.from_numpy(np.concatenate([t.labels[rows] for t, rows in parts]))
        self.onsets = np.concatenate([t.onsets[rows] for t, rows in parts])
        self.recording = torch.arange(len(parts)).repeat_interleave(sizes)
        self.subject = torch.tensor([self.subjects.index(t.subject) for t, _ in parts])[
            self.recording
        ]
        self.clean: Tensor | None = None
        """In an `online` set, the trials that may teach."""
        blocks = (aligned_rows(t, aligner, rows) for t, rows in parts)
        if online:
            found = [(aligner.online(t), rows) for t, rows in parts]
            self.clean = torch.from_numpy(np.concatenate([a.clean[rows] for a, rows in found]))
            blocks = (a.x[rows] for a, rows in found)
        self._lengths = np.repeat([t.signals.shape[-1] for t, _ in parts], sizes.numpy())
        self.breaks = np.flatnonzero(np.diff(self._lengths)) + 1
        """The positions at which the length changes, which no batch may cross."""
        shape = (len(self.y), parts[0][0].signals.shape[1], int(self._lengths.max()))
        if len(self.breaks):
            blocks = (torch.nn.functional.pad(x, (0, shape[-1] - x.shape[-1])) for x in blocks)
        self.x = _store(blocks, shape, scratch)

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, indices: Any) -> Batch:
        position = torch.as_tensor(indices)
        rows = position.clamp_min(0)
        x = self.x.index_select(0, rows) if rows.ndim == 1 else self.x[rows]
        if len(self.breaks):
            x = x[..., : self._lengths[rows.numpy()].min()]
        y = torch.where(position < 0, UNKNOWN, self.y[rows])
        if self.targets is not None:
            y = self.targets[rows] * (position >= 0)[..., None]
        return Batch(x, y, position, self.subject[rows], self.recording[rows])


def _store(blocks: Iterable[Tensor], shape: tuple[int, ...], scratch: Path | None) -> Tensor:
    if 4 * np.prod(shape) <= MAX_BYTES_IN_MEMORY:
        return torch.cat(list(blocks)).float()
    try:
        with tempfile.TemporaryFile(dir=scratch) as file:
            # Written, not mapped and filled: a full disk is then an error and not a crash.
            for block in blocks:
                file.write(block.float().contiguous().numpy().data)
            file.flush()
            return torch.from_numpy(np.memmap(file, np.float32, "c", shape=shape))
    except OSError as error:
        raise MizooError(
            f"{scratch}: cannot hold the training set ({error.strerror}). "
            "Free some space, or choose another --data.cache_dir."
        ) from error
