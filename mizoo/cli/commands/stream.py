"""Decode live from Lab Streaming Layer or a BrainFlow board, or replay a file as if it were live.

With cues (--markers, or a file's own), each trial is decided as its last sample arrives.
Otherwise a window slides. A terminal gets a live view, and a pipe gets JSON lines. Damaged
windows are flagged and teach nothing. Ctrl-C stops, and keeps what was learned.

examples:
  mizoo stream motor --classes left_hand,right_hand,rest --lsl MyAmp --outlet Decisions
  mizoo stream left-right --replay run2.edf --events T1=left_hand,T2=right_hand --save adapted
"""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from mizoo.cli import options
from mizoo.cli.live import add_amplifier, check_amplifier, open_board, stop_requests
from mizoo.common.errors import MizooError
from mizoo.common.files import check_replaceable
from mizoo.common.text import printable

if TYPE_CHECKING:
    from mizoo.decoder.decoder import Decoder
    from mizoo.online.decision import Decision
    from mizoo.online.sources.base import Source

LIVE_HOP = 0.1
_JSON_START = b'{"format":'


def add_arguments(parser: ArgumentParser) -> None:
    options.add_decoder(parser)
    options.add_narrowing(parser)
    options.add_tta(parser)
    group = parser.add_argument_group("input")
    add_amplifier(group)
    group.add_argument("--markers", metavar="NAME", help="the LSL stream that carries the cues")
    group.add_argument("--replay", metavar="RECORDING", help="a file to play instead")
    group.add_argument(
        "--speed", type=float, help="of the replay: 1 (real time) in the view, else 0 (no waiting)"
    )
    options.add_events(parser)

    group = parser.add_argument_group("deciding")
    group.add_argument(
        "--early",
        type=float,
        metavar="P",
        help="decide a cued trial as soon as a class has this probability",
    )
    group.add_argument(
        "--hop",
        type=float,
        metavar="S",
        help="slide a window by this much (without cues: 0.1, or 1 for a file, as decode does)",
    )
    group.add_argument(
        "--smoothing", type=float, default=0.0, metavar="S", help="time constant of a running mean"
    )
    group.add_argument(
        "--threshold",
        type=float,
        metavar="P",
        help="predict only from this probability (default 0; motor's sliding windows stay at rest "
        "until a command has about 0.6)",
    )
    group.add_argument(
        "--adapt",
        choices=["online", "feedback", "none"],
        default="online",
        help="learn from the past (default), from its cues' labels too, or not at all",
    )
    group.add_argument(
        "--forgetting",
        type=float,
        default=0.0,
        metavar="SHARE",
        help="the least weight of a new window in the alignment, to follow drift",
    )
    group.add_argument(
        "--jitter",
        type=float,
        default=0.002,
        metavar="S",
        help="a jump in the timestamps up to this is not a loss (default 0.002)",
    )

    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON lines even to a terminal")
    group.add_argument("--out", type=Path, metavar="FILE.jsonl", help="write JSON lines here")
    group.add_argument("--outlet", metavar="NAME", help="publish the decisions as an LSL stream")
    group.add_argument("--save", type=Path, metavar="FOLDER", help="keep the adapted decoder")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    _check(args)
    from mizoo.online.live import LiveDecoder
    from mizoo.online.sources.base import feed
    from mizoo.online.tally import Tally

    shown = sys.stdout.isatty() and not args.json
    decoder = options.decoder(args)
    source, hop = _open_source(args, decoder, shown)
    names = ("adapt", "tta", "early", "smoothing", "threshold", "forgetting", "jitter")
    settings = {name: getattr(args, name) for name in names}
    live = LiveDecoder(
        decoder, source.channels, source.sfreq, hop=hop, name=source.name, **settings
    )
    tally, view = Tally(), None
    sinks: list[Callable[[Decision], None]] = [tally]
    if args.outlet is not None:
        from mizoo.online.sources.lsl import DecisionOutlet

        sinks.append(DecisionOutlet(args.outlet, decoder.recipe.classes))

    with stop_requests() as stop:
        finished = False
        try:
            with ExitStack() as stack:
                if args.out:
                    args.out.parent.mkdir(parents=True, exist_ok=True)
                    sinks.append(_json_lines(stack.enter_context(args.out.open("w"))))
                if args.json or not (shown or args.out):
                    sinks.append(_json_lines(sys.stdout))
                if shown:
                    from mizoo.online.view import View

                    title = f"{args.decoder} on {args.lsl or args.board or Path(args.replay).name}"
                    view = View(title, decoder.recipe.classes, tally, cued=hop is None)
                    stack.enter_context(view.on_screen())
                    sinks.append(view)
                for chunk in source:
                    for decision in feed(live, chunk):
                        for sink in sinks:
                            sink(decision)
                    live.catch_up()
                    if view:
                        view.follow(chunk)
                    if stop.is_set():
                        break
                else:
                    finished = True
        finally:
            # A stream cannot be played again, so what it taught is kept even without --save.
            rescued = tally.learned and not finished and (not args.replay or stop.is_set())
            if folder := args.save or (_rescue_folder() if rescued else None):
                live.decoder().save(folder)
                print(printable(f"Saved the adapted decoder to {folder}"), file=sys.stderr)
    if not shown:
        print(printable(f"{source.name}: {tally}"), file=sys.stderr)
    return 0


def _check(args: Namespace) -> None:
    from mizoo.zoo.folder import check_destination

    if [args.lsl, args.board, args.replay].count(None) != 2:
        raise MizooError("Name one input: --lsl NAME, --board NAME or --replay RECORDING.")
    check_amplifier(args)
    if args.markers is not None and (args.lsl is None or args.hop is not None):
        raise MizooError(
            "--markers gives cues to --lsl; it does not go with --replay, --board or --hop."
        )
    if args.events and (args.hop is not None or not (args.replay or args.markers)):
        raise MizooError("--events names cues, but windows slide: add --markers, or drop --hop.")
    if not args.replay and args.speed is not None:
        raise MizooError("--speed sets the pace of --replay. A live stream has its own.")
    if args.save:
        check_destination(args.save.expanduser())
    if args.out and args.out.is_file():  # a pipe or a device is written to as it is
        check_replaceable(args.out, _JSON_START, "decisions")


def _open_source(args: Namespace, decoder: "Decoder", shown: bool) -> tuple["Source", float | None]:
    from mizoo.io.reading import ReadOptions, read

    reading = ReadOptions(**options.reading(args))
    if args.replay is not None:
        from mizoo.online.sources.playback import Replay

        speed = float(shown) if args.speed is None else args.speed
        recording = read(args.replay, reading)
        replay = Replay.for_decoder(recording, decoder, args.events, args.hop, speed)
        return replay, replay.hop
    from mizoo.online.sources.lsl import LSLSource

    recipe = replace(decoder.recipe, classes=decoder.net_classes)  # a cue may name any of them
    hop = LIVE_HOP if args.hop is None and args.markers is None else args.hop
    if args.board is not None:
        return open_board(args, recipe, reading), hop
    return LSLSource(args.lsl, recipe, args.markers, args.events, reading, args.wait), hop


def _json_lines(file: TextIO) -> Callable[["Decision"], None]:
    return lambda decision: print(decision.to_json(), file=file, flush=True)


def _rescue_folder() -> Path:
    import time

    from platformdirs import user_data_path

    return user_data_path("mizoo") / "streams" / time.strftime("%Y-%m-%d_%H-%M-%S")
