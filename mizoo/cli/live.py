"""What the live commands share: the flags that name an amplifier, and a clean stop."""

import signal
import threading
from argparse import Namespace, _ArgumentGroup
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mizoo.common.errors import MizooError

if TYPE_CHECKING:
    from mizoo.io.options import ReadOptions
    from mizoo.online.sources.base import LiveSource
    from mizoo.signal.recipe import Recipe


def add_amplifier(group: _ArgumentGroup) -> None:
    group.add_argument("--lsl", metavar="NAME", help="the EEG stream")
    group.add_argument(
        "--wait", type=float, default=5.0, metavar="S", help="how long to look for it (default 5)"
    )
    group.add_argument(
        "--board",
        metavar="NAME",
        help="a BrainFlow device, such as cyton, cyton-daisy, unicorn or synthetic; "
        "--channels names its electrodes",
    )
    group.add_argument("--serial-port", metavar="PORT", help="such as /dev/ttyUSB0 or COM3")
    group.add_argument(
        "--board-option",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="another of BrainFlow's settings, such as serial_number or file; may be repeated",
    )


def check_amplifier(args: Namespace) -> None:
    if args.board is None and (args.serial_port or args.board_option):
        raise MizooError("--serial-port and --board-option describe a board. Add --board NAME.")


def open_board(args: Namespace, recipe: "Recipe", reading: "ReadOptions") -> "LiveSource":
    from mizoo.io.markers.events import parse_pairs
    from mizoo.online.sources.board import BoardSource

    settings = {"serial_port": args.serial_port} if args.serial_port else {}
    for pairs in args.board_option:
        settings |= parse_pairs(pairs)
    return BoardSource(args.board, recipe, settings, reading)


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Turn Ctrl-C and termination into a flag, so that neither cuts an update or a save short."""
    stop = threading.Event()
    in_main_thread = threading.current_thread() is threading.main_thread()
    numbers = [signal.SIGINT, signal.SIGTERM] if in_main_thread else []
    if numbers and hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)  # a closed terminal, unless under nohup
    before = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
