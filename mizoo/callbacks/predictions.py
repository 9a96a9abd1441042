"""Write what `Trainer.predict` gives as the table that `mizoo decode` writes."""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from lightning import Callback, LightningModule, Trainer
from torch import distributed

from mizoo.common.files import write_text
from mizoo.data.modules.trial import TrialDataModule
from mizoo.decoder.predictions import as_csv, check_table_destination, prediction_columns
from mizoo.methods.base import Method
from mizoo.signal.trials import UNKNOWN


class WritePredictions(Callback):
    """Gather the predictions of all processes into one CSV table.

    Args:
        path: The file to write. By default the table is printed.
    """

    def __init__(self, path: str | None = None) -> None:
        if path is not None:
            check_table_destination(Path(path))
        self.path = path
        self._rows: dict[int, list[float]] = {}

    def on_predict_batch_end(
        self,
        trainer: Trainer,
        pl_module: LightningModule,
        outputs: Any,
        batch: Any,
        batch_idx: int,
        dataloader_idx: int = 0,
    ) -> None:
        self._rows.update(zip(batch.position.tolist(), outputs.tolist(), strict=True))

    def on_predict_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        shares: list[Any] = [self._rows] * trainer.world_size
        if trainer.world_size > 1:
            distributed.all_gather_object(shares, self._rows)
        self._rows = {}
        if not trainer.is_global_zero:
            return
        assert isinstance(pl_module, Method) and isinstance(pl_module.data, TrialDataModule)
        rows = {position: row for share in shares for position, row in share.items()}
        tables, first = [], 0
        for trials in pl_module.data.held_out("test"):
            if first + len(trials) - 1 not in rows:  # the Trainer was told to stop early
                break
            probabilities = np.array([rows[first + offset] for offset in range(len(trials))])
            # As in `decode`, a trial with no working channel near a hand area is left open.
            chosen = np.where(np.ptp(probabilities, axis=1) > 0, probabilities.argmax(1), UNKNOWN)
            classes = pl_module.data.recipe.classes
            tables.append(prediction_columns(trials, probabilities, classes, chosen))
            first += len(trials)
        if self.path is None:
            sys.stdout.write(as_csv(tables))
        else:
            write_text(self.path, as_csv(tables))
