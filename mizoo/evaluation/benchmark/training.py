"""Train a LightningCLI config on a given split, many times over and with little overhead."""

import contextlib
import functools
import importlib
import logging
import random
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from jsonargparse import ArgumentError, ArgumentParser
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.environments import LightningEnvironment
from lightning.pytorch.utilities.exceptions import MisconfigurationException

import mizoo.signal.augment.batch  # noqa: F401 (lets configs name augmentations without a module)
from mizoo.common.configs import as_list
from mizoo.common.errors import MizooError, check_option
from mizoo.data.modules.trial import TrialDataModule
from mizoo.data.splits import Split
from mizoo.decoder.decoder import Decoder
from mizoo.methods.base import Method
from mizoo.methods.hardware import suited_settings
from mizoo.signal.epoching import Epoching
from mizoo.signal.recipe import Recipe

_ONE_QUIET_PROCESS = {
    "num_nodes": 1,
    "strategy": "auto",
    "enable_progress_bar": False,
    "enable_model_summary": False,
    "num_sanity_val_steps": 0,
}


@dataclass
class Trained:
    """One finished training, as `collect` functions receive it.

    Attributes:
        decoder: What it produced.
        split: The trials of its fold.
        fold: The fold's name.
        repeat: The repeat, which is also its seed.
        method: The LightningModule. It, `datamodule` and `trainer` are None for a pretrained
            decoder.
        logged: A value an epoch for everything that the method logged.
    """

    decoder: Decoder
    split: Split
    fold: str = ""
    repeat: int = 0
    method: Any = None
    datamodule: Any = None
    trainer: Any = None
    logged: dict[str, np.ndarray] = field(default_factory=dict)

    def collected(self) -> dict[str, Any]:
        """Merge what `collected()` returns on the method and its callbacks."""
        return self._ask("collected")

    def other_decoder(self, name: str) -> Decoder:
        """Get a Decoder that `other_decoders()` offers, such as the last epoch's beside a vote."""
        offered = self._ask("other_decoders")
        check_option("value of `use`", name, offered)
        return offered[name]

    def _ask(self, hook: str) -> dict[str, Any]:
        owners = [self.method, *self.trainer.callbacks] if self.trainer else []
        answers = [getattr(owner, hook)() for owner in owners if hasattr(owner, hook)]
        return {name: value for answer in answers for name, value in answer.items()}


class Blueprint:
    """A config that is checked once, and then builds fresh objects without parsing."""

    def __init__(self, config: Mapping[str, Any], device: torch.device | None = None) -> None:
        self._device = device
        sections = {key: config[key] for key in ("model", "data", "trainer") if config.get(key)}
        try:
            self._config = _parser().parse_object(sections, defaults=False).as_dict()
        except ArgumentError as error:
            lines = [line.strip() for line in str(error).splitlines() if line.strip()]
            raise MizooError(" ".join(lines)) from error
        self.seed = (config["data"].get("init_args") or {}).get("seed", 0)

    def datamodule(self, repeat: int = 0, **changes: Any) -> TrialDataModule:
        return _build(self._config["data"], seed=self.seed + repeat, **changes)

    def method(self, start: Decoder | None = None) -> Method:
        method = _build(self._config["model"])
        if start is not None:
            method.start_from(start)
        return method

    def epochings(self) -> tuple[Epoching, Epoching]:
        """Say how `mizoo fit` would cut the data, and how the Decoder that it makes would."""
        with _seeded(self.seed):
            data, method = self.datamodule(), self.method()
            data.follow(needs := method.needs())
            if not (needs.recipe or needs.backbone):
                with contextlib.suppress(TypeError):  # a user's method that takes no `recipe`
                    needs = _build(self._config["model"], recipe=data.recipe.to_dict()).needs()
        return data.epoching, Epoching(data.recipe, needs.any_length)

    def fit(
        self,
        split: Split,
        recipe: Recipe,
        repeat: int = 0,
        start: Decoder | None = None,
        callback: Callback | None = None,
    ) -> Trained:
        """Train on `split`, from scratch or from the Decoder `start`."""
        history = _History()
        with _seeded(self.seed + repeat), tempfile.TemporaryDirectory() as scratch:
            method, data = self.method(start), self.datamodule(repeat)
            data.use(split, recipe)
            try:
                trainer = self._trainer(method, [history, *filter(None, [callback])], scratch)
                trainer.fit(method, datamodule=data)
            except MisconfigurationException as error:
                raise MizooError(str(error)) from error
            decoder = method.to_decoder()
        return Trained(decoder, split, "", repeat, method, data, trainer, history.arrays())

    def rehearse(self, split: Split, recipe: Recipe, start: Decoder | None = None) -> None:
        """Go as far as the first step, so that what would be refused there is refused now."""
        with contextlib.suppress(_Rehearsed):
            self.fit(split, recipe, start=start, callback=_StopAtStart())

    def _trainer(self, method: Method, ours: list[Callback], scratch: str) -> Trainer:
        settings = _build(self._config.get("trainer", {}))
        if self._device is not None:
            index = self._device.index
            settings |= {"accelerator": self._device.type, "devices": [index] if index else 1}
        else:
            settings["devices"] = 1
        callbacks = [*as_list(settings.get("callbacks")), *ours]
        return Trainer(
            **settings
            | suited_settings(method, settings)
            | _ONE_QUIET_PROCESS
            | {
                "callbacks": callbacks,
                "logger": settings.get("logger") or False,
                "enable_checkpointing": any(isinstance(c, Checkpoint) for c in callbacks),
                "default_root_dir": scratch,
                # Each job of a SLURM array is by itself, whatever its variables suggest.
                "plugins": as_list(settings.get("plugins")) or [LightningEnvironment()],
            }
        )


@contextlib.contextmanager
def quiet_trainers() -> Iterator[None]:
    """Banners and notes that suit one training would bury the progress of hundreds."""
    loggers = [logging.getLogger(n) for n in ("lightning.pytorch", "mizoo.data", "mizoo.signal")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"lightning\.")  # advice on workers and logs
            yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


class _History(Callback):
    """Reads the logged values after each epoch, which is after the method's own hook has run."""

    def __init__(self) -> None:
        self.epochs: list[dict[str, float]] = []

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        if trainer.current_epoch:
            self.on_train_end(trainer, module)

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        logged = {name: float(value) for name, value in trainer.callback_metrics.items()}
        self.epochs.append(logged | {"steps": trainer.global_step})

    def arrays(self) -> dict[str, np.ndarray]:
        series: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(self.epochs), np.nan))
        for epoch, logged in enumerate(self.epochs):
            for name, value in logged.items():
                series[f"log/{name}"][epoch] = value
        return dict(series)


class _Rehearsed(Exception):
    pass


class _StopAtStart(Callback):
    def on_train_batch_start(self, *_: Any) -> None:
        raise _Rehearsed


@contextlib.contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed every generator, and give the caller's own back afterwards."""
    python, numpy = random.getstate(), np.random.get_state()
    with torch.random.fork_rng(devices=[]):
        random.seed(seed)
        np.random.seed(seed)
        torch.manual_seed(seed)
        try:
            yield
        finally:
            random.setstate(python)
            np.random.set_state(numpy)


@functools.cache
def _parser() -> ArgumentParser:
    parser = ArgumentParser(exit_on_error=False)
    parser.add_subclass_arguments(Method, "model", required=True)
    parser.add_subclass_arguments(TrialDataModule, "data", required=True)
    parser.add_class_arguments(Trainer, "trainer", fail_untyped=False)
    return parser


def _build(value: Any, **changes: Any) -> Any:
    if isinstance(value, list):
        return [_build(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "class_path" not in value:
        return {key: _build(item) for key, item in value.items()}
    module, _, name = value["class_path"].rpartition(".")
    arguments = _build(value.get("init_args") or {}) | (value.get("dict_kwargs") or {})
    return getattr(importlib.import_module(module), name)(**arguments | changes)
