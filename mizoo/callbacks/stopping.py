"""Stop on SIGTERM with a checkpoint, a message and a failure."""

import logging
import signal
import threading
from typing import Any

from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.environments import SLURMEnvironment

from mizoo.common.text import shell_line
from mizoo.methods.hardware import fits_in_one_pass

log = logging.getLogger(__name__)

STOPPED = "stopped.ckpt"
EXIT_CODE = 128 + signal.SIGTERM
_STEPS_BETWEEN_POLLS = 10  # asking the other processes makes a GPU wait


class CheckpointOnStop(Callback):
    """When a scheduler, `timeout` or `kill` stops any process, stop all of them at one step.

    This replaces Lightning's handler, which saves nothing, exits with 0, and under DDP starts a
    collective from within the signal. Lightning restores the earlier handler when it is done.
    """

    def __init__(self) -> None:
        self._asked = False

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, lambda *_: setattr(self, "_asked", True))

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        due = trainer.world_size == 1 or batch_idx % _STEPS_BETWEEN_POLLS == 0
        if due and trainer.strategy.reduce_boolean_decision(self._asked, all=False):
            self._stop(trainer, pl_module)

    def _stop(self, trainer: Trainer, method: LightningModule) -> None:
        if fits_in_one_pass(method):
            log.warning("Stopped by SIGTERM before the fit, so there is no decoder. Run it again.")
        else:
            folder = getattr(trainer.checkpoint_callback, "dirpath", None) or trainer.log_dir
            path = f"{folder}/{STOPPED}"
            trainer.save_checkpoint(path)
            log.warning(
                "Stopped by SIGTERM at step %d, so there is no decoder yet. %sTo go on, repeat the "
                "command with %s",
                trainer.global_step,
                "If SLURM requeues the job, it goes on by itself. " * SLURMEnvironment.detect(),
                shell_line(["--ckpt_path", path]),
            )
        trainer.strategy.barrier()  # Lightning kills every process once one has failed
        raise SystemExit(EXIT_CODE)
