"""Make a decoder of your own, with feedback from the first trial.

Opens a page that leads through a signal check, cued trials, the result and free control. The
recording, your decoder and a report go to --out as they are made, and the same command goes on
from there next time. Ctrl-C ends the session.

examples:
  mizoo practice left-right --simulate
  mizoo practice left-right --lsl MyAmp --out me
  mizoo practice motor --classes left_hand,right_hand,rest --board cyton \\
      --serial-port /dev/ttyUSB0 --channels C3,Cz,C4,FC3,FC4,CP3,CP4,Pz --out me
"""

import sys
import threading
import webbrowser
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from mizoo.cli import options
from mizoo.cli.live import add_amplifier, check_amplifier, open_board, stop_requests
from mizoo.common.errors import MizooError, import_extra
from mizoo.common.text import printable, shell_line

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

    group = parser.add_argument_group("session")
    group.add_argument(
        "--out",
        type=Path,
        metavar="FOLDER",
        help="one person's folder (default: mizoo-practice, with -simulated or such added)",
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
    from mizoo.online.practice.stand_ins import person_of

    with listen(args.port) as listener:
        decoder = options.decoder(args)
        source = _open_source(args, decoder)
        out = args.out or Path(f"mizoo-practice-{person_of(source).kind}".removesuffix("-real"))
        settings = {"trials": args.trials, "jitter": args.jitter, "trust_code": args.trust_code}
        with (
            stop_requests() as stop,
            Practice(decoder, source, out, **settings) as practice,
        ):
            server = Server(practice, listener)
            print(server.address, flush=True)
            _say(f"Recording to {practice.session.folder}. Ctrl-C ends the session.")
            if not args.no_browser:  # opening one can block until it is closed
                threading.Thread(target=webbrowser.open, args=[server.address], daemon=True).start()
            server.run(stop)
    _say(_summary(practice, args))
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


def _summary(practice: "Practice", args: Namespace) -> str:
    from mizoo.online.practice.folder import PERSONALIZED, RECORDING, REPORT, START, score

    session, decisions = practice.session, practice.decisions
    if not decisions:
        return f"No trial was finished. The signal is in {session.recorder.path}."
    (right, scored), folders = score(decisions), session.with_trials()
    repeated = f" {len(decisions) - scored} more had been learned before, and are not scored."
    trust = ["--trust-code"] * args.trust_code
    again = ["mizoo", "decode", session.folder / START, session.recorder.path, *trust]
    best = ["mizoo", "personalize", folders[0] / START, *(f / RECORDING for f in folders), *trust]
    return (
        f"{right} of {scored} trials were right.{repeated * (scored < len(decisions))}\n"
        f"Your decoder: {session.personal}\n"
        f"Report: {session.folder / REPORT}\n"
        f"The same decisions again: {shell_line([*again, '--adapt', 'feedback'])}\n"
        "The best decoder from all your sessions: "
        + shell_line([*best, "--out", session.out / PERSONALIZED])
    )


def _say(text: str) -> None:
    with suppress(OSError):  # the terminal may have been closed
        print(printable(text), file=sys.stderr)
