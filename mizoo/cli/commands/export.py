"""Export a decoder as one ONNX file, which runs without Python.

With --adapt online, the graph takes a headset's raw samples and adapts to the user.

examples:
  mizoo export left-right --onnx left-right.onnx --adapt online --like run2.edf
  mizoo export left-right --onnx left-right.onnx --adapt online --channels C3,Cz,C4 --sfreq 250
"""

import argparse
import json

from mizoo.cli import options
from mizoo.common.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_decoder(parser)
    parser.add_argument("--onnx", metavar="FILE", required=True, help="the file to write")
    parser.add_argument(
        "--adapt",
        choices=("offline", "online", "none"),
        default="offline",
        help="align by the cut trials of each call, which must be a whole recording (offline, the "
        "default); by the raw samples so far (online); or by the stored covariance (none)",
    )
    parser.add_argument(
        "--like", metavar="RECORDING", help="a recording of the headset; or --channels and --sfreq"
    )
    parser.add_argument(
        "--commands",
        action=argparse.BooleanOptionalAction,
        help="take sliding windows and give commands (default: if the decoder is for control)",
    )
    options.add_events(parser)
    options.add_narrowing(parser)
    options.add_reading(parser)


def run(args: argparse.Namespace) -> int:
    from mizoo.decoder.onnx.export import export_onnx

    decoder = options.decoder(args)
    headset = {"like": args.like, "events": args.events, **options.reading(args)}
    metadata = export_onnx(decoder, args.onnx, args.adapt, commands=args.commands, **headset)
    recipe, gives = decoder.recipe, f"probabilities of {', '.join(decoder.recipe.classes)}"
    length = "any length" if decoder.shortens else recipe.n_times
    takes = f"trials (n, {len(recipe.channels)}, {length}) in microvolts"
    if args.adapt == "online":
        keys = ("channels", "sfreq", "span")
        channels, sfreq, (start, end) = (json.loads(metadata[f"mizoo.{key}"]) for key in keys)
        takes = f"signal ({len(channels)}, {round((end - start) * sfreq)}) in microvolts, "
        if hop := metadata.get("mizoo.hop"):
            takes, gives = f"{takes}every {hop} s, and state", f"{gives}, next_state and command"
        else:
            takes += f"{start:g} to {end:g} s from the cue, and state"
            gives += ", and next_state"
    print(printable(f"Wrote {args.onnx}: {takes} -> {gives}."))
    if warning := metadata.get("mizoo.warning"):
        print(f"Warning: {warning}")
    return 0
