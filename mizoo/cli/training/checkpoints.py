"""Decide which checkpoint a command starts from, and complete the command from it."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.environments import SLURMEnvironment

from mizoo.callbacks import AverageWeights, BestEpoch, CheckpointVote
from mizoo.callbacks.checkpoints import read_checkpoint
from mizoo.callbacks.stopping import STOPPED
from mizoo.cli.training.arguments import Arguments
from mizoo.common.errors import MizooError, listing
from mizoo.common.text import shell_line
from mizoo.methods.hardware import fits_in_one_pass

log = logging.getLogger(__name__)

Checkpoint = dict[str, Any]
_MODEL = ("model.class_path", "model.net", "model.pretrained")
_SOURCE = ("data.recordings", "data.dataset")
_RUN = ("model", "data", "out", "seed_everything", "optimizer", "lr_scheduler")
_FOLDER = re.compile(r"""(?:dirpath|save_dir)["']?: *["']?([^"',}]+)""")


class RecordRun(Callback):
    """Note the command in each checkpoint. When the fit ends, remove the job's interim ones."""

    _trained = False

    def __init__(self, arguments: Arguments, data: dict[str, Any]) -> None:
        self.arguments, self.data = arguments, data

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: Checkpoint
    ) -> None:
        checkpoint["mizoo_run"] = {
            "given": self.arguments.part(*_RUN),
            "data": self.data,
            "job": _job(),
            # Resumed, an early stop would train on, and half a closed-form pass lack trials.
            "resumable": not (trainer.should_stop or fits_in_one_pass(pl_module)),
        }

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._trained = True

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # With no step left to resume, Lightning skips the hook that chooses the final weights.
        if trainer.ckpt_path and not self._trained:
            for callback in trainer.callbacks:  # type: ignore[attr-defined]
                if isinstance(callback, AverageWeights | BestEpoch | CheckpointVote):
                    callback.on_train_end(trainer, pl_module)
            pl_module.on_train_end()

    def teardown(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if _job() and trainer.is_global_zero:
            for path, _ in _of_this_job(self.arguments):
                if _is_interim(path):
                    path.unlink()


def choose_checkpoint(command: str, arguments: Arguments) -> None:
    """Turn `--ckpt_path` into a file or nothing, and add the model and data that it implies."""
    asked = arguments.given.get("ckpt_path", "null")
    remote = any("://" in folder for folder in _folders(arguments))
    if "://" in asked or asked.startswith("registry") or (remote and command == "fit"):
        return  # Lightning fetches those
    path: Path | None = None
    if asked in ("best", "last", "hpc"):
        path = _by_keyword(asked, command, arguments)
    elif asked != "null":
        path = Path(asked).expanduser()
    if command == "fit" and _job():
        path = _requeued(arguments) or path
    arguments.words += ["--ckpt_path", str(path or "null")]
    if path is None:
        return
    checkpoint = read_checkpoint(path)
    verb = "Resuming from" if command == "fit" else "Using the weights of"
    log.info("%s %s (step %s).", verb, shell_line([path]), checkpoint.get("global_step"))
    if command != "fit":
        implied = _implied(checkpoint, arguments)
        data = implied["data"].get("init_args", {})
        only_val = data.get("val") and not data.get("test")
        if command != "validate" and only_val and not arguments.part("data.val", "data.test"):
            log.warning("That run held out no test trials, so these are its validation trials.")
            data["val"], data["test"] = 0.0, data["val"]
        arguments.words[:0] = ["--config", arguments.written(implied)]


def _implied(checkpoint: Checkpoint, arguments: Arguments) -> dict[str, Any]:
    """The checkpoint's method; and its data and split, unless the command names other data."""
    method = checkpoint.get("hyper_parameters", {}).get("_class_path")
    method = method or f"mizoo.methods.{checkpoint['mizoo'].get('method', 'Supervised')}"
    run = checkpoint.get("mizoo_run")
    same = run and _agrees(checkpoint, arguments, _SOURCE)
    data = run["data"] if run and same else {"class_path": "mizoo.data.TrialDataModule"}
    return {"model": {"class_path": method}, "data": data}


def _by_keyword(keyword: str, command: str, arguments: Arguments) -> Path | None:
    keys = _MODEL + _SOURCE * (command == "fit")
    for path, checkpoint in _newest_first(arguments):
        if (keyword == "hpc" and not _is_interim(path)) or not _agrees(checkpoint, arguments, keys):
            continue
        if keyword != "best":
            return path
        for state in checkpoint.get("callbacks", {}).values():
            if state.get("monitor") and state.get("best_model_path"):
                return path.with_name(Path(state["best_model_path"]).name)
        log.warning("No ModelCheckpoint monitored a score in that run, so `best` is its last.")
        return path
    missing = (
        f"--ckpt_path {keyword}: no checkpoint of this model in {listing(_folders(arguments))}"
    )
    if command != "fit":
        raise MizooError(f"{missing}. Give its path, or the run's --trainer.default_root_dir.")
    log.warning("%s, so training starts anew.", missing)
    return None


def _requeued(arguments: Arguments) -> Path | None:
    """Find where this SLURM job's earlier attempt at the same run got to."""
    restarted = os.environ.get("SLURM_RESTART_COUNT", "0") != "0"
    for path, checkpoint in _of_this_job(arguments):
        if (restarted or _is_interim(path)) and checkpoint["mizoo_run"]["resumable"]:
            return path
    if "ckpt_path" not in arguments.given and any(Path(_folders(arguments)[0]).glob("hpc_ckpt_*")):
        log.info("Another run left an hpc_ckpt file. To resume from it, add --ckpt_path hpc.")
    return None


def _of_this_job(arguments: Arguments) -> Iterator[tuple[Path, Checkpoint]]:
    for path, checkpoint in _newest_first(arguments):
        run = checkpoint.get("mizoo_run", {})
        if (run.get("job"), run.get("given")) == (_job(), arguments.part(*_RUN)):
            yield path, checkpoint


def _newest_first(arguments: Arguments) -> Iterator[tuple[Path, Checkpoint]]:
    """Look where Lightning writes: with no logger, beside a logger's files, or where told."""
    patterns = ("*.ckpt", "checkpoints/*.ckpt", "*/*/checkpoints/*.ckpt", f"*/*/{STOPPED}")
    times = {}
    for folder in (Path(name).expanduser() for name in _folders(arguments)):
        for path in (path for pattern in patterns for path in folder.glob(pattern)):
            with suppress(OSError):  # another job may be replacing its own
                times[path] = path.stat().st_mtime_ns
    for path in sorted(times, key=times.__getitem__, reverse=True):
        with suppress(MizooError):
            yield path, read_checkpoint(path)


def _folders(arguments: Arguments) -> list[str]:
    settings = "\n".join(f"{key}: {value}," for key, value in arguments.part("trainer").items())
    named = [arguments.given.get("trainer.default_root_dir", "null"), *_FOLDER.findall(settings)]
    return list(dict.fromkeys("." if name == "null" else name for name in named))


def _agrees(checkpoint: Checkpoint, arguments: Arguments, keys: tuple[str, ...]) -> bool:
    """Whether its run had those of these settings that the command gives, as far as is known."""
    given = arguments.given
    then = checkpoint.get("mizoo_run", {}).get("given", given)
    return all(then.get(key, "null") == given[key] for key in keys if key in given)


def _is_interim(path: Path) -> bool:
    return path.name == STOPPED or path.name.startswith("hpc_ckpt_")


def _job() -> str | None:
    return os.environ.get("SLURM_JOB_ID") if SLURMEnvironment.detect() else None
