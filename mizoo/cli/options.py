"""Flags that several commands share."""

from argparse import ArgumentParser, Namespace
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from mizoo.io.options import ReadOptions

if TYPE_CHECKING:
    from mizoo.decoder.decoder import Decoder


def add_decoder(parser: ArgumentParser) -> None:
    parser.add_argument("decoder", help="a zoo name, a folder, or a Hub repository (owner/name)")
    parser.add_argument(
        "--trust-code",
        action="store_true",
        help="run the Python file of a decoder that has a network of its own",
    )


def add_narrowing(parser: ArgumentParser) -> None:
    """Add the arguments of `Decoder.narrowed`."""
    parser.add_argument(
        "--window",
        nargs=2,
        type=float,
        metavar=("START", "END"),
        help="the seconds after each cue to read (default: the decoder's, or what a trial holds)",
    )
    parser.add_argument(
        "--classes", metavar="A,B,...", help="tell only these of the decoder's classes apart"
    )


def add_device(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--device",
        default="cpu",
        metavar="{cpu,cuda,auto}",
        help="where the network runs (default: cpu); auto takes a GPU if there is one",
    )


def add_tta(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--tta",
        choices=["adabn", "tent", "t-time", "shot"],
        help="also adapt the network's weights to the unlabelled trials",
    )


def decoder(args: Namespace, all_classes: bool = False) -> "Decoder":
    """Load the decoder, narrowed and moved by whichever of those flags the command has."""
    from mizoo.decoder.loading import load

    flags = vars(args)
    found = load(args.decoder, flags.get("trust_code", False))
    window, classes = flags.get("window"), None if all_classes else flags.get("classes")
    if window is not None or classes is not None:
        found = found.narrowed(window, classes)
    return found.to(flags.get("device", "cpu"))


def add_events(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--events",
        metavar="MARKER=CLASS,...",
        help="which markers are trials, such as T1=left_hand,T2=right_hand; ? is an unknown class",
    )


def add_recordings(parser: ArgumentParser, feedback: bool = False) -> None:
    """Add the recordings to decode, their markers, and what a decoder may use of them."""
    parser.add_argument("recordings", nargs="+", metavar="recording", help="files or globs")
    add_events(parser)
    parser.add_argument(
        "--adapt",
        choices=["offline", "online", "none", *["feedback"] * feedback],
        default="offline",
        help="the unlabelled signal to use: the whole recording (default), its past, or none"
        + "; feedback is online, and learns each label once its trial is decided" * feedback,
    )


def add_reading(parser: ArgumentParser) -> None:
    """Add a flag for each field of `ReadOptions`."""
    group = parser.add_argument_group("reading")
    for option in fields(ReadOptions):
        group.add_argument(f"--{option.name.replace('_', '-')}", **option.metadata)


def reading(args: Namespace) -> dict[str, Any]:
    """Collect those flags as keyword arguments for `ReadOptions` or `Decoder.predict`."""
    given = {option.name: getattr(args, option.name) for option in fields(ReadOptions)}
    return {name: value for name, value in given.items() if value is not None}
