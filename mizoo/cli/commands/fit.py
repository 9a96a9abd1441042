"""`mizoo fit|validate|test|predict`: a LightningCLI that also takes configs by name and `--out`."""

import logging
import tempfile
from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NoReturn

import torch
from lightning import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, ProgressBar, RichProgressBar
from lightning.pytorch.cli import (
    LightningArgumentParser,
    LightningCLI,
    LRSchedulerTypeTuple,
    SaveConfigCallback,
    instantiate_class,
)
from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger
from lightning.pytorch.utilities.exceptions import MisconfigurationException

import mizoo.signal.augment.batch  # noqa: F401 (lets configs name augmentations without a module)
from mizoo.callbacks.checkpoints import AtomicCheckpointIO, SparingCheckpoint
from mizoo.callbacks.export import ExportDecoder
from mizoo.callbacks.predictions import WritePredictions
from mizoo.callbacks.stopping import CheckpointOnStop
from mizoo.cli.console import first_process_only, hush_dependencies
from mizoo.cli.parse_errors import explain, with_lightning_flags
from mizoo.cli.training.arguments import Arguments
from mizoo.cli.training.checkpoints import RecordRun, choose_checkpoint
from mizoo.common import user_code
from mizoo.common.configs import as_list
from mizoo.common.errors import MizooError, import_extra, listing
from mizoo.decoder.loading import load
from mizoo.methods.base import Method
from mizoo.methods.hardware import note_unasked_devices, suit_backend, suited_settings
from mizoo.signal.recipe import as_lists
from mizoo.zoo.credits import amended

log = logging.getLogger(__name__)

_DATA = "--data.recordings 'me/*.edf' --data.events T1=left_hand,T2=right_hand"
_EXAMPLES = {
    "fit": f"mizoo fit --config finetune --model.pretrained left-right {_DATA} --out mine",
    "validate": "mizoo validate --ckpt_path best",
    "test": f"mizoo test --config finetune --model.pretrained mine {_DATA}",
    "predict": f"mizoo predict --config finetune --model.pretrained mine {_DATA} --out p.csv",
}
_TRUST = "--trust-code runs the Python file that a decoder or a checkpoint holds."

_CARD_FLAGS: dict[str, tuple[Any, str]] = {
    "summary": (str | None, "what the decoder is for"),
    "licence": (str | None, "the Hub's name for the weights' licence"),
    "notes": (list[str] | None, "further limits"),
    "credits": (list[str] | None, "public data sets that the recordings came from"),
    "command": (str | None, "the command that reproduces it"),
}


class _ParseError(MizooError):
    pass


class _Parser(LightningArgumentParser):
    def error(self, message: str, ex: Exception | None = None) -> NoReturn:
        raise _ParseError(message)


class _SaveConfig(SaveConfigCallback):
    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        # Other loggers make no folder per run, and ./config.yaml may well be the user's own.
        if not isinstance(trainer.logger, CSVLogger | TensorBoardLogger):
            self.config_filename = "mizoo-last-run.yaml"
        super().setup(trainer, pl_module, stage)


class _CLI(LightningCLI):
    def __init__(self, arguments: Arguments, *classes: Any, **settings: Any) -> None:
        self.arguments = arguments
        super().__init__(*classes, **settings)

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        parser.add_argument(
            "--out",
            type=str | None,
            help="fit: the folder for the Decoder. predict: the CSV file for the predictions.",
        )
        for name, (kind, meaning) in _CARD_FLAGS.items():
            parser.add_argument(f"--card.{name}", type=kind, help=f"For the model card: {meaning}.")
        parser.add_argument(
            "--audit", type=bool, default=False, help="Put the artefact audit in the card of --out."
        )
        parser.add_argument(
            "--scores_from",
            type=dict[str, str | list[str]] | None,
            help="For weights fitted on everyone: the `config`, `method` and `evaluation` of a "
            "benchmark, which gives the card of --out its scores, and the fold models to audit. "
            "`results` names its folder, so that finished folds are not trained again.",
        )
        parser.add_optimizer_args((torch.optim.Optimizer,))
        parser.add_lr_scheduler_args(LRSchedulerTypeTuple)

    def instantiate_trainer(self, **kwargs: Any) -> Trainer:
        config = self.config_init[self.subcommand]
        callbacks = as_list(config.trainer.callbacks)
        if self.subcommand == "predict":
            callbacks.append(WritePredictions(config.out))
        elif self.subcommand == "fit":
            if config.out:
                about = {name: text for name, text in config.card.items() if text}
                callbacks.insert(0, ExportDecoder(config.out, about))  # before any upload
            self._dump_config()
            record = RecordRun(self.arguments, self.config_dump["data"])
            callbacks = [record, *callbacks, CheckpointOnStop()]
            callbacks += _cheaper_defaults(config.trainer, callbacks)
        kwargs |= suited_settings(self.model, config.trainer)
        plugins = as_list(config.trainer.plugins) or [AtomicCheckpointIO()]
        try:
            trainer = super().instantiate_trainer(callbacks=callbacks, plugins=plugins, **kwargs)
        except (ValueError, TypeError) as error:  # the Trainer checks its own arguments
            raise MizooError(f"trainer: {error}") from error
        note_unasked_devices(trainer, config.trainer)
        suit_backend(trainer)
        if config.trainer.logger in (None, True) and isinstance(trainer.logger, TensorBoardLogger):
            board = trainer.logger  # installing TensorBoard must not take metrics.csv away
            trainer.loggers.append(CSVLogger(board.save_dir, version=board.version))
        if "://" not in trainer.default_root_dir:
            # Under SLURM, Lightning would load any hpc_ckpt file that it finds, whoever left it.
            trainer._checkpoint_connector._user_managed = not config.ckpt_path
        return trainer

    def instantiate_classes(self) -> None:
        path, asked = self.config[self.subcommand].ckpt_path, self._asked
        with user_code.guarded(path, not path or asked.get("trust_code", False), asked):
            super().instantiate_classes()
        self.model.trust_code = asked.get("trust_code", False)  # whatever a checkpoint says

    def _parse_ckpt_path(self) -> None:
        """Lightning replaces the model's settings by the checkpoint's: say which were overruled."""
        asked = self._asked = self._model_settings()
        super()._parse_ckpt_path()
        kept, built = self._model_settings(), ["pretrained", "recipe", "code"]
        if kept == asked:
            return
        wrapped = asked.get("portable") is not None or asked.get("members", 1) > 1
        if wrapped or asked.get("pretrained"):  # a checkpoint names the network that was built
            built += ["net", "net_args", "portable", "members"]
        given = {key.split(".")[1] for key in self.arguments.part("model.")}.difference(built)
        overruled = [
            f"model.{key} stays {kept[key]}, not {value}"
            for key, value in user_code.pin({k: v for k, v in asked.items() if k in given}).items()
            if value is not None and key in kept and not _agrees(value, kept[key])
        ]
        if overruled:
            log.warning(
                "--ckpt_path resumes with the checkpoint's settings: %s. To train on with others, "
                "start from its Decoder with --model.pretrained.",
                "; ".join(overruled),
            )

    def _model_settings(self) -> dict[str, Any]:
        model = self.config.as_dict().get(self.config.get("subcommand"), {}).get("model") or {}
        return model.get("init_args", {}) | model.get("dict_kwargs", {})

    def after_instantiate_classes(self) -> None:
        config = self.config_init[self.subcommand]
        if self.subcommand != "fit" and not config.ckpt_path and self.model.recipe is None:
            if self.model.backbone:
                raise MizooError(f"{self.model.backbone.name} has no head yet: fit it first.")
            raise MizooError("There are no weights: pass --ckpt_path or --model.pretrained.")
        if config.scores_from:
            from mizoo.evaluation.cards import check_benchmark_request

            check_benchmark_request(config.scores_from)
            if self.trainer.world_size > 1:
                raise MizooError("--scores_from runs a benchmark, so use --trainer.devices 1.")
        if config.get("optimizer"):
            self.model.configure_optimizers = self._optimizers

    def after_fit(self) -> None:
        """Complete the card. The weights are saved by now, so a failure here loses nothing."""
        config = self.config_init["fit"]
        # Every process must ask for log_dir, which is a collective.
        results = Path(self.trainer.log_dir or self.trainer.default_root_dir) / "benchmark"
        if not (
            config.out and (config.audit or config.scores_from) and self.trainer.is_global_zero
        ):
            return
        from mizoo.evaluation.cards import measurements

        decoder = load(Path(config.out), trust_code=True)  # this run has just written it
        found = measurements(decoder, self.datamodule, config.scores_from, config.audit, results)
        decoder.about = amended(decoder.about, found)
        decoder.save(config.out)

    def _optimizers(self) -> Any:
        """Honour `--optimizer`, which the stock CLI would build before our network exists."""
        config = self.config[self.subcommand]
        optimizer = instantiate_class(self.model.parameters(), config.optimizer.as_dict())
        schedule = config.get("lr_scheduler")
        scheduler = instantiate_class(optimizer, schedule.as_dict()) if schedule else None
        return self.configure_optimizers(self.model, optimizer, scheduler)


def _cheaper_defaults(settings: Any, callbacks: list[Callback]) -> Iterator[Callback]:
    """Lightning's own would take a tenth of an epoch that lasts a fraction of a second."""

    def wanted(flag: bool | None, kind: type) -> bool:
        off = flag is False or settings.barebones
        return not off and not any(isinstance(callback, kind) for callback in callbacks)

    if wanted(settings.enable_checkpointing, Checkpoint):
        yield SparingCheckpoint()
    if wanted(settings.enable_progress_bar, ProgressBar) and find_spec("rich"):
        yield RichProgressBar(refresh_rate=4)


def _agrees(asked: Any, kept: Any) -> bool:
    if isinstance(asked, dict) and isinstance(kept, dict):  # fitting may add arguments
        return all(key in kept and _agrees(value, kept[key]) for key, value in asked.items())
    return as_lists(asked) == as_lists(kept)


def run(command: str, arguments: list[str]) -> int:
    if not arguments:
        raise MizooError(f"Say what to {command}, for example: {_EXAMPLES[command]}")
    epilog = f"{_TRUST} Example: {_EXAMPLES[command]}"
    hush_dependencies()
    first_process_only()
    with tempfile.TemporaryDirectory() as scratch:
        read = Arguments.read(arguments, Path(scratch))
        choose_checkpoint(command, read)
        if any("TensorBoardLogger" in value for value in read.part("trainer.logger").values()):
            import_extra("tensorboard", "tensorboard", "TensorBoardLogger")
        try:
            _CLI(
                read,
                Method,
                LightningDataModule,
                subclass_mode_model=True,
                subclass_mode_data=True,
                seed_everything_default=0,
                auto_configure_optimizers=False,
                trainer_defaults={"enable_model_summary": False, "num_sanity_val_steps": 0},
                save_config_callback=_SaveConfig,
                save_config_kwargs={"overwrite": True},  # a resumed run may reuse its folder
                parser_class=_Parser,
                parser_kwargs={"prog": "mizoo", command: {"epilog": epilog}},
                args=[command, *read.words],
            )
        except _ParseError as error:
            where = f" (Configs read: {listing(read.configs)}.)" if read.configs else ""
            raise MizooError(explain(str(error), bool(read.configs)) + where) from error
        except MisconfigurationException as error:
            raise MizooError(str(error)) from error
        except ValueError as error:  # jsonargparse wraps what a constructor raises
            cause: BaseException | None = error
            while cause is not None and not isinstance(cause, MizooError):
                cause = cause.__cause__
            if cause is None:
                raise
            raise MizooError(with_lightning_flags(str(cause))) from error
    return 0
