"""Fitting a network from sums over recordings, which no process ever holds all of."""

import functools
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import IO, Any

import torch
from torch import Tensor, distributed

from mizoo.common.cache_folder import unusable
from mizoo.nets.base import Part

_MOST_BYTES_IN_MEMORY = 16 << 20


def fit_by_sums(
    net: Any, recordings: Iterable[tuple[Tensor, Tensor, Tensor, float]], scratch: Path, group: Any
) -> None:
    """Fit a `Summable` network, leaving it on the CPU.

    Args:
        net: It measures on its own device.
        recordings: This process's share, each as `(x, y, classes, weight)` of a `Part`.
        scratch: Where the measurements wait between passes, in a nameless file.
        group: The processes that hold the other shares, or None if there are none.
    """
    device = next(net.parameters()).device
    with tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY, dir=str(scratch)) as spool:
        for x, y, classes, weight in recordings:
            measured = net.measure(x.float().to(device))
            arrays = [tensor.cpu().numpy() for tensor in (y, classes, *measured)]
            try:
                pickle.dump((float(weight), arrays), spool)
            except OSError as error:
                raise unusable(scratch, error) from error
        net.cpu().fit_sums(functools.partial(_total, spool, group))


def _parts(spool: IO[bytes]) -> Iterator[Part]:
    end = spool.seek(0, 2)
    spool.seek(0)
    while spool.tell() < end:
        weight, arrays = pickle.load(spool)
        y, classes, *measured = map(torch.from_numpy, arrays)
        yield Part(tuple(measured), y, classes, weight)


def _total(spool: IO[bytes], group: Any, terms: Callable[[Part], Sequence[Tensor]]) -> list[Tensor]:
    sums: list[Tensor] = []
    for part in _parts(spool):
        found = terms(part)
        sums = sums or [torch.zeros(term.shape, dtype=torch.float64) for term in found]
        for total, term in zip(sums, found, strict=True):
            total += term
    if group is not None:
        shapes = [[total.shape for total in sums]]  # a later rank may have had no recording
        distributed.broadcast_object_list(shapes, src=0, group=group)
        sums = sums or [torch.zeros(shape, dtype=torch.float64) for shape in shapes[0]]
        for total in sums:
            distributed.all_reduce(total, group=group)
    return sums
