"""Decode live from Lab Streaming Layer or a BrainFlow board, or replay a file as if it were live.

With cues (--markers, or a file's own), each trial is decided as its last sample arrives.
Otherwise a window slides. A terminal gets a live view, and a pipe gets JSON lines: one a
window, or with --commands one a command. Ctrl-C stops, and keeps what was learned.

examples:
  mizoo stream motor --classes left_hand,right_hand,rest --lsl MyAmp --outlet Decisions
  mizoo stream my-detector --lsl MyAmp --commands --send osc://127.0.0.1:9000
  mizoo stream left-right --replay run2.edf --events T1=left_hand,T2=right_hand --save adapted
"""

import os
import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from mizoo.cli import options
from mizoo.cli.live import add_amplifier, check_amplifier, open_board, stop_requests
from mizoo.common.errors import MizooError
from mizoo.common.text import printable

if TYPE_CHECKING:
    from mizoo.decoder.decoder import Decoder
    from mizoo.io.recording import Recording
    from mizoo.online.decision import Decision
    from mizoo.online.live import LiveDecoder
    from mizoo.online.sources.base import SampleSource

LIVE_HOP = 0.1
# Set by hand. A cued decision is of use for longer, and must outlast a radio link's backlog.
SLIDING_DELAY, CUED_DELAY = 1.0, 4.0

Sink = Callable[[Any], None]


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
        "--commands",
        action="store_true",
        help="give one event each time that a class other than rest builds up; with --replay, "
        "the file's cues only score them",
    )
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
        "--smoothing", type=float, metavar="S", help="time constant of a running mean"
    )
    group.add_argument(
        "--threshold",
        type=float,
        metavar="P",
        help="predict only from this probability (default 0; motor's sliding windows stay at rest "
        "until a class has about 0.6; --commands uses the decoder's own)",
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
    group.add_argument(
        "--max-delay",
        type=float,
        metavar="S",
        help="flag a live decision that comes later than this as stale (default 1; on cues, 4)",
    )

    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print JSON lines even to a terminal")
    group.add_argument("--out", type=Path, metavar="FILE.jsonl", help="add JSON lines to a file")
    group.add_argument("--outlet", metavar="NAME", help="publish them as an LSL stream")
    group.add_argument(
        "--send",
        action="append",
        default=[],
        metavar="URL",
        help="send them to osc://HOST:PORT or udp://HOST:PORT, or serve them on ws://HOST:PORT; "
        "may be repeated",
    )
    group.add_argument("--save", type=Path, metavar="FOLDER", help="keep the adapted decoder")
    options.add_reading(parser)


def run(args: Namespace) -> int:
    _check(args)
    from mizoo.evaluation.control.referee import Referee
    from mizoo.online.sources.base import feed
    from mizoo.online.tally import Tally
    from mizoo.online.view import View

    shown = sys.stdout.isatty() and not args.json
    decoder = options.decoder(args)
    source, live, recording = _open_input(args, decoder, shown)
    referee = Referee(recording, decoder, args.events) if recording and args.commands else None
    tally, finished = Tally(), False
    title = f"{args.decoder} on {args.lsl or args.board or Path(args.replay).name}"
    view = View(title, decoder.recipe.classes, tally, cued=live.hop is None)
    with stop_requests() as stop, ExitStack() as stack:
        sinks = open_outputs(args, decoder, stack, printed=args.json or not (shown or args.out))

        def report(decisions: list["Decision"]) -> None:
            for decision in decisions:
                tally(decision)
                pass_on(decision, sinks, args.commands)
                view(decision)
                if referee:
                    referee.note(decision.time, decision.command)

        try:
            with view.on_screen() if shown else ExitStack():
                for chunk in source:
                    report(feed(live, chunk))
                    live.catch_up()
                    view.follow(chunk)
                    if stop.is_set():
                        break
                report(live.finish())
                finished = not stop.is_set()
        except OSError:
            if not stop.is_set():  # A closed terminal stops the stream, and then takes no output.
                raise
        finally:
            # A stream cannot be played again, so what it taught is kept even without --save.
            rescued = tally.learned and not finished and (not args.replay or stop.is_set())
            if rescued or args.save:
                _save(live.decoder(), args.save)
    if not shown:
        _say(f"{source.name}: {tally}")
    if referee and referee.cues:
        _say(*str(referee.scores()).splitlines())
    return 0


def open_outputs(
    args: Namespace, decoder: "Decoder", stack: ExitStack, printed: bool
) -> list[Sink]:
    """Open what takes each event. Listeners come first, since a file or a pipe may be slow."""
    from mizoo.online.outputs.log import open_log
    from mizoo.online.outputs.send import open_sender

    sinks: list[Sink] = [stack.enter_context(open_sender(url)) for url in args.send]
    if args.outlet is not None:
        from mizoo.online.outputs.outlet import CommandOutlet
        from mizoo.online.sources.lsl import DecisionOutlet

        name, classes = args.outlet, decoder.recipe.classes
        sinks.append(CommandOutlet(name) if args.commands else DecisionOutlet(name, classes))
    files = [stack.enter_context(open_log(args.out))] if args.out else []
    return [*sinks, *map(_json_lines, files + [sys.stdout] * printed)]


def pass_on(decision: "Decision", sinks: list[Sink], commands: bool) -> None:
    from mizoo.online.decision import CommandEvent

    event: Decision | CommandEvent = decision
    if commands:
        if decision.command is None:
            return
        event = CommandEvent(decision.time, decision.command)
    for sink in sinks:
        sink(event)


def _check(args: Namespace) -> None:
    from mizoo.online.outputs.log import check_log
    from mizoo.online.outputs.send import parse_url
    from mizoo.zoo.folder import check_destination

    if [args.lsl, args.board, args.replay].count(None) != 2:
        raise MizooError("Name one input: --lsl NAME, --board NAME or --replay RECORDING.")
    check_amplifier(args)
    if args.markers is not None and (args.lsl is None or args.hop is not None):
        raise MizooError(
            "--markers gives cues to --lsl; it does not go with --replay, --board or --hop."
        )
    if args.commands and (args.markers or args.early is not None or args.adapt == "feedback"):
        raise MizooError("--commands uses no cues: drop --markers, --early and --adapt feedback.")
    if args.commands and args.events and not args.replay:
        raise MizooError("With --commands, --events only scores a --replay. Drop it.")
    slides = args.hop is not None or not (args.replay or args.markers)
    if args.events and slides and not args.commands:
        raise MizooError("--events names cues, but windows slide: add --markers, or drop --hop.")
    if not args.replay and args.speed is not None:
        raise MizooError("--speed sets the pace of --replay. A live stream has its own.")
    if args.replay and args.max_delay is not None:
        raise MizooError("--max-delay is for a live stream. No window of a --replay is stale.")
    for url in args.send:
        parse_url(url)
    if args.save:
        check_destination(args.save.expanduser())
    if args.out:
        check_log(args.out)


def _open_input(
    args: Namespace, decoder: "Decoder", shown: bool
) -> tuple["SampleSource", "LiveDecoder", "Recording | None"]:
    from mizoo.io.reading import ReadOptions, read
    from mizoo.online.control import command_rule
    from mizoo.online.live import LiveDecoder
    from mizoo.online.sources.lsl import LSLSource
    from mizoo.online.sources.playback import Replay

    tuning = {name: vars(args)[name] for name in ("smoothing", "threshold", "forgetting")}
    settings = {name: vars(args)[name] for name in ("adapt", "tta", "early", "jitter")}
    settings |= {name: value for name, value in tuning.items() if value is not None}
    settings["threshold"], hop = args.threshold, args.hop
    if args.commands:
        settings["commands"] = rule = command_rule(decoder, hop=hop, **tuning)
        hop = rule.hop
    reading, recording = ReadOptions(**options.reading(args)), None
    source: SampleSource
    if args.replay is not None:
        speed = float(shown) if args.speed is None else args.speed
        recording = read(args.replay, reading)
        if args.commands and recording.n_segments > 1:
            raise MizooError(f"{recording.name} holds epochs. --commands needs continuous signal.")
        source = replay = Replay(recording, decoder.epoching, args.events, hop, speed)
        hop, settings["bad_spans"] = replay.hop, replay.bad_spans
    else:
        recipe = replace(decoder.recipe, classes=decoder.net_classes)  # a cue may name any of them
        hop = LIVE_HOP if hop is None and args.markers is None else hop
        usual = CUED_DELAY if hop is None else SLIDING_DELAY
        settings["max_delay"] = usual if args.max_delay is None else args.max_delay
        if args.board is not None:
            source = open_board(args, recipe, reading)
        else:
            source = LSLSource(args.lsl, recipe, args.markers, args.events, reading, args.wait)
    live = LiveDecoder(
        decoder, source.channels, source.sfreq, hop=hop, name=source.name, **settings
    )
    return source, live, recording


def _json_lines(file: TextIO) -> Sink:
    return lambda event: print(event.to_json(), file=file, flush=True)


def _save(decoder: "Decoder", wanted: Path | None) -> None:
    """Save to `wanted`. If that fails or is None, save to the user's data folder."""
    import time

    from platformdirs import user_data_path

    stamp = f"{time.strftime('%Y-%m-%d_%H-%M-%S')}_{os.getpid()}"
    folder = wanted or user_data_path("mizoo") / "streams" / stamp
    try:
        decoder.save(folder)
    except (MizooError, OSError):
        if wanted:
            _save(decoder, None)
        raise
    _say(f"Saved the adapted decoder to {folder}")


def _say(*lines: str) -> None:
    with suppress(OSError):  # The terminal may be gone.
        print(*map(printable, lines), sep="\n", file=sys.stderr)
