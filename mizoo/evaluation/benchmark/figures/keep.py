"""`collect: [keep.decoder]` stores each fold's Decoder with its results."""

import tempfile
from pathlib import Path

import numpy as np

from mizoo.decoder.decoder import Decoder
from mizoo.decoder.storage import decoder_files, read_decoder
from mizoo.evaluation.benchmark.results import Cell
from mizoo.evaluation.benchmark.training import Trained
from mizoo.zoo.folder import CONFIG, WEIGHTS


def decoder(trained: Trained) -> dict[str, np.ndarray]:
    """Give the files of the fold's Decoder, as arrays of bytes."""
    files = decoder_files(trained.decoder, f"fold {trained.fold}")
    return {f"decoder/{name}": np.frombuffer(files[name], np.uint8) for name in (CONFIG, WEIGHTS)}


def kept_decoder(cell: Cell) -> Decoder:
    """Load the Decoder that a cell has kept."""
    with tempfile.TemporaryDirectory() as folder:
        for name in (CONFIG, WEIGHTS):
            (Path(folder) / name).write_bytes(cell.arrays[f"decoder/{name}"].tobytes())
        return read_decoder(Decoder, Path(folder), f"The decoder of fold {cell.keys['fold']}")
