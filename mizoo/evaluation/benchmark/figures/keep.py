"""`collect: [keep.decoder]` stores each fold's Decoder with its results."""

import tempfile
from pathlib import Path

import numpy as np

from mizoo.decoder.decoder import Decoder
from mizoo.decoder.loading import load
from mizoo.decoder.storage import decoder_files, read_decoder
from mizoo.evaluation.benchmark.results import Cell
from mizoo.evaluation.benchmark.training import Trained
from mizoo.zoo.folder import CARD, FILES


def decoder(trained: Trained) -> dict[str, np.ndarray]:
    """Give the files of the fold's Decoder, as arrays of bytes."""
    files = decoder_files(trained.decoder, f"fold {trained.fold}")
    kept = (name for name in files if name != CARD)
    return {f"decoder/{name}": np.frombuffer(files[name], np.uint8) for name in kept}


def kept_decoder(cell: Cell, trust_code: bool = False) -> Decoder:
    """Load the Decoder that a cell has kept. `trust_code` runs the network file kept with it."""
    with tempfile.TemporaryDirectory() as folder:
        for name in FILES:
            if (content := cell.arrays.get(f"decoder/{name}")) is not None:
                (Path(folder) / name).write_bytes(content.tobytes())
        if trust_code:
            return load(folder, trust_code=True)
        return read_decoder(Decoder, Path(folder), f"The decoder of fold {cell.keys['fold']}")
