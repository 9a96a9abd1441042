"""Flags that several commands share."""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mizoo.decoder.decoder import Decoder

_READING_FLAGS: dict[str, dict[str, Any]] = {
    "rename": {"metavar": "OLD=NEW,...", "help": "give channels their 10-05 names"},
    "unit": {"help": "the samples' unit (V, mV or uV), where the file does not settle it"},
    "sfreq": {"type": float, "metavar": "HZ", "help": "the rate, where the file does not state it"},
    "channels": {"metavar": "NAME,...", "help": "name unnamed or numbered channels, in order"},
    "stream": {"metavar": "NAME", "help": "the EEG stream of an XDF file, by name or number"},
    "events_file": {"metavar": "TABLE", "help": "take the markers from a table of onset and label"},
}


def add_decoder(parser: ArgumentParser) -> None:
    parser.add_argument("decoder", help="a zoo name, a folder, or a Hub repository (owner/name)")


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


def decoder(args: Namespace) -> "Decoder":
    """Load the decoder, narrowed and moved by whichever of those flags the command has."""
    from mizoo.decoder.loading import load

    flags = vars(args)
    narrowed = load(args.decoder).narrowed(flags.get("window"), flags.get("classes"))
    return narrowed.to(flags.get("device", "cpu"))


def add_events(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--events",
        metavar="MARKER=CLASS,...",
        help="which markers are trials, such as T1=left_hand,T2=right_hand; ? is an unknown class",
    )


def add_recordings(parser: ArgumentParser) -> None:
    """Add the recordings to decode, their markers, and what a decoder may use of them."""
    parser.add_argument("recordings", nargs="+", metavar="recording", help="files or globs")
    add_events(parser)
    parser.add_argument(
        "--adapt",
        choices=["offline", "online", "none"],
        default="offline",
        help="the unlabelled signal to use: the whole recording (default), its past, or none",
    )


def add_reading(parser: ArgumentParser) -> None:
    """Add a flag for each field of `ReadOptions`."""
    group = parser.add_argument_group("reading")
    for name, settings in _READING_FLAGS.items():
        group.add_argument(f"--{name.replace('_', '-')}", **settings)


def reading(args: Namespace) -> dict[str, Any]:
    """Collect those flags as keyword arguments for `ReadOptions` or `Decoder.predict`."""
    return {name: getattr(args, name) for name in _READING_FLAGS if getattr(args, name) is not None}
