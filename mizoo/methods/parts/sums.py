"""Fitting a network from sums over recordings, which no process ever holds all of."""

import functools
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO

import torch
from torch import Tensor, distributed

from mizoo.common.cache_folder import unusable
from mizoo.data.corpus.loaders import CorpusBatch
from mizoo.nets.base import Network, Part

_MOST_BYTES_IN_MEMORY = 16 << 20


def fit_by_sums(
    net: Network, recordings: Iterable[tuple[CorpusBatch, float]], scratch: Path, together: bool
) -> None:
    """Fit a network that has `fit_sums`, leaving it on the CPU.

    Args:
        net: It measures on its own device.
        recordings: This process's share, each with the weight of its trials.
        scratch: Where the measurements wait between passes, in a nameless file.
        together: Whether other processes hold other shares.
    """
    device = next(net.parameters()).device
    with tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY, dir=str(scratch)) as spool:
        for batch, weight in recordings:
            measured = net.measure(batch.x.float().to(device))
            arrays = [tensor.cpu().numpy() for tensor in (batch.y, batch.classes.any(0), *measured)]
            try:
                pickle.dump((float(weight), arrays), spool)
            except OSError as error:
                raise unusable(scratch, error) from error
        net.cpu().fit_sums(functools.partial(_total, spool, device if together else None))


def _parts(spool: IO[bytes]) -> Iterator[Part]:
    end = spool.seek(0, 2)
    spool.seek(0)
    while spool.tell() < end:
        weight, arrays = pickle.load(spool)
        y, classes, *measured = map(torch.from_numpy, arrays)
        yield Part(tuple(measured), y, classes, weight)


def _total(
    spool: IO[bytes], shared_on: torch.device | None, terms: Callable[[Part], Sequence[Tensor]]
) -> list[Tensor]:
    sums: list[Tensor] = []
    for part in _parts(spool):
        found = terms(part)
        sums = sums or [torch.zeros(term.shape, dtype=torch.float64) for term in found]
        for total, term in zip(sums, found, strict=True):
            total += term
    if shared_on is not None:
        shapes = [[total.shape for total in sums]]  # a later rank may have had no recording
        distributed.broadcast_object_list(shapes, src=0)
        sums = sums or [torch.zeros(shape, dtype=torch.float64) for shape in shapes[0]]
        for total in sums:  # in Lightning's own group: a second may not connect across nodes
            distributed.all_reduce(moved := total.to(shared_on))
            total.copy_(moved)
    return sums
