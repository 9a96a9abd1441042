"""The `mizoo` command. It imports only the subcommand that was asked for."""

import argparse
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from mizoo.cli.console import quiet_console, report
from mizoo.common.errors import MizooError, check_option
from mizoo.common.install import explaining_imports
from mizoo.common.version import __version__

LIGHTNING_COMMANDS = ("fit", "validate", "test", "predict")
COMMANDS = {
    "demo": "decode and fine-tune on a simulated recording",
    "list": "show the pretrained decoders, or the configs",
    "inspect": "say what is in a recording and how to decode it",
    "decode": "predict the class of each trial in recordings",
    "personalize": "make your own decoder from labelled recordings, and say what to expect",
    "stream": "decode live from LSL or a BrainFlow board, or replay a file",
    "practice": "train with feedback in the browser, and make a decoder of your own",
    "fit": "train or fine-tune (LightningCLI)",
    "validate": "score on the validation trials (LightningCLI)",
    "test": "score on the test trials (LightningCLI)",
    "predict": "predict the test trials (LightningCLI)",
    "benchmark": "compare methods and write a report",
    "cache": "show, prune or clear the cache of cut trials",
    "audit": "check whether a decoder reads the motor cortex",
    "publish": "upload a decoder to the Hugging Face Hub",
    "export": "write a decoder as an ONNX model",
}
_EXAMPLE = "mizoo decode left-right run2.edf --events T1=left_hand,T2=right_hand --out p.csv"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise MizooError(f"{message}. See `{self.prog} --help`.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code: 1 for a mistake, 130 or 143 if it was stopped."""
    arguments = list(sys.argv[1:] if argv is None else map(str, argv))
    try:
        if not arguments or arguments[0] in ("-h", "--help"):
            print(_usage())
            return 0
        if arguments[0] == "--version":
            print(f"mizoo {__version__}")
            return 0
        check_option("command", arguments[0], COMMANDS)
        with quiet_console(), explaining_imports():
            return _run(arguments[0], arguments[1:])
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (MizooError, OSError) as error:
        if os.environ.get("MIZOO_DEBUG"):
            raise
        report(error)
        return 1
    except KeyboardInterrupt:
        return 130
    except SystemExit as stop:
        if isinstance(stop.code, str):
            raise
        if type(stop).__name__ == "SIGTERMException":  # Lightning's, which has no code
            report(MizooError("stopped by SIGTERM. Repeat the command to go on."))
            return 143
        return stop.code or 0
    finally:
        try:
            sys.stderr.flush()
        except OSError:  # the terminal is gone, and Python would fail at exit over the last notes
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def _run(name: str, arguments: list[str]) -> int:
    if name in ("fit", "benchmark", "personalize"):
        _keep_freed_memory()
    if name in LIGHTNING_COMMANDS:
        from mizoo.cli.commands.fit import run

        return run(name, arguments)
    command = importlib.import_module(f"mizoo.cli.commands.{name}")
    parser = _Parser(
        prog=f"mizoo {name}",
        description=command.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    command.add_arguments(parser)
    return command.run(parser.parse_intermixed_args(arguments))


def _keep_freed_memory() -> None:
    """Stop glibc from returning each training step's buffers, only to fault them in again."""
    import ctypes

    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        trim_threshold, mmap_threshold = -1, -3  # from malloc.h
        mallopt(trim_threshold, 256 << 20)
        mallopt(mmap_threshold, 32 << 20)


def _usage() -> str:
    rows = "\n".join(f"  {name:<13}{purpose}" for name, purpose in COMMANDS.items())
    return (
        "usage: mizoo COMMAND [--help] ...\n\nDecode motor imagery from EEG.\n\n"
        f"commands:\n{rows}\n\nexample:\n  {_EXAMPLE}"
    )
