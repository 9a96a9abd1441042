"""Export a decoder to ONNX: trials in, probabilities out, with the alignment inside.

Example:
  mizoo export left-right --onnx left-right.onnx
"""

import argparse

from mizoo.cli import options
from mizoo.common.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("decoder", metavar="DECODER", help="a zoo name, a folder or owner/name")
    parser.add_argument("--onnx", metavar="FILE", required=True, help="the file to write")
    parser.add_argument(
        "--adapt",
        choices=("offline", "none"),
        default="offline",
        help="align by the trials of each call (offline, the default) or by the decoder's "
        "stored covariance (none)",
    )
    options.add_narrowing(parser)


def run(args: argparse.Namespace) -> int:
    from mizoo.decoder.onnx.export import export_onnx

    decoder = options.decoder(args)
    export_onnx(decoder, args.onnx, args.adapt)
    recipe = decoder.recipe
    length = "any length" if decoder.shortens else recipe.n_times
    print(
        printable(
            f"Wrote {args.onnx}: trials (n, {len(recipe.channels)}, {length}) in microvolts"
            f" -> probabilities of {', '.join(recipe.classes)}."
        )
    )
    return 0
