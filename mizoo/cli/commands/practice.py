"""Make a decoder of your own, with feedback from the first trial.

Opens a page that leads through a signal check, cued trials, the result and free control. The
recording, your decoder and a report go to --out as they are made, and the same command goes on
from there next time. Ctrl-C ends the sitting.

examples:
  mizoo practice left-right --simulate
  mizoo practice left-right --lsl MyAmp --out me
  mizoo practice motor --classes left_hand,right_hand,rest --board cyton \\
      --serial-port /dev/ttyUSB0 --channels C3,Cz,C4,FC3,FC4,CP3,CP4,Pz --out me
"""

import shlex
import sys
import threading
import webbrowser
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from mizoo.cli import options
from mizoo.cli.live import add_amplifier, check_amplifier, open_board, stop_requests
from mizoo.common.errors import MizooError, import_extra
from mizoo.common.text import printable

if TYPE_CHECKING:
    from mizoo.decoder.decoder import Decoder
    from mizoo.online.practice.protocol import Practice
    from mizoo.online.sources.base import LiveSource


def add_arguments(parser: ArgumentParser) -> None:
    options.add_decoder(parser)
    options.add_narrowing(parser)
    group = parser.add_argument_group("input")
    add_amplifier(group)
    group.add_argument(
        "--replay", metavar="RECORDING", help="answer each cue with a trial from this file"
    )
    group.add_argument(
        "--simulate", action="store_true", help="a simulated person follows the cues"
    )
    options.add_events(parser)

    group = parser.add_argument_group("sitting")
    group.add_argument(
        "--out",
        type=Path,
        metavar="FOLDER",
        help="one person's folder (default: mizoo-practice, with -simulated or -replayed added)",
    )
    group.add_argument("--trials", type=int, default=40, metavar="N", help="in a run (default 40)")
    group.add_argument(
        "--jitter",
        type=float,
        default=0.05,
        metavar="S",
        help="a jump in the timestamps up to this is not a loss (default 0.05)",
    )
    group.add_argument("--port", type=int, default=0, metavar="N", help="default: any free one")
    group.add_argument("--no-browser", action="store_true", help="only print the page's address")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    if sum(given is not None for given in (args.lsl, args.board, args.replay)) + args.simulate != 1:
        raise MizooError(
            "Name one input: --lsl NAME, --board NAME, --replay RECORDING or --simulate."
        )
    if args.events and args.replay is None:
        raise MizooError("--events names the cues of --replay. Otherwise practice gives its own.")
    if args.simulate and (flags := options.reading(args)):
        raise MizooError(f"--simulate reads no signal. Drop --{min(flags).replace('_', '-')}.")
    check_amplifier(args)
    import_extra("aiohttp", "practice", "mizoo practice")
    from mizoo.online.practice.protocol import Practice
    from mizoo.online.practice.server import Server, listen

    with listen(args.port) as listener:
        decoder = options.decoder(args)
        source = _open_source(args, decoder)
        suffix = "-simulated" if args.simulate else "-replayed" if args.replay else ""
        out = args.out or Path(f"mizoo-practice{suffix}")
        with (
            stop_requests() as stop,
            Practice(decoder, source, out, trials=args.trials, jitter=args.jitter) as practice,
        ):
            server = Server(practice, listener)
            print(server.address, flush=True)
            _say(f"Recording to {practice.sitting.folder}. Ctrl-C ends the sitting.")
            if not args.no_browser:  # opening one can block until it is closed
                threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
            server.run(stop)
    _say(_summary(practice))
    return 0


def _open_source(args: Namespace, decoder: "Decoder") -> "LiveSource":
    from mizoo.io.reading import ReadOptions, read
    from mizoo.online.practice.stand_ins import ReplayedPerson, SimulatedPerson
    from mizoo.online.sources.lsl import LSLSource

    reading = ReadOptions(**options.reading(args))
    if args.simulate:
        return SimulatedPerson(decoder)
    if args.replay is not None:
        return ReplayedPerson(read(args.replay, reading), decoder, args.events)
    if args.board is not None:
        return open_board(args, decoder.recipe, reading)
    return LSLSource(args.lsl, decoder.recipe, options=reading, wait=args.wait)


def _summary(practice: "Practice") -> str:
    from mizoo.online.practice.sitting import REPORT, START

    sitting, decisions = practice.sitting, practice.decisions
    if not decisions:
        return f"No trial was finished. The signal is in {sitting.recorder.path}."
    right = sum(decision.prediction == decision.label for decision in decisions)
    again = shlex.join(map(str, [sitting.folder / START, sitting.recorder.path]))
    return (
        f"{right} of {len(decisions)} trials were right.\n"
        f"Your decoder: {sitting.personal}\n"
        f"Report: {sitting.folder / REPORT}\n"
        f"The same decisions again: mizoo decode {again} --adapt feedback"
    )


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr)
