"""Decode a new person with the bundled decoder, calibrate, fine-tune, and draw the result.

The person is simulated from a head model, so no network is needed. With --subject, a real
EEGMMIDB subject is downloaded through MNE instead (about 8 MB).

example:
  mizoo demo --out mizoo-demo
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from mizoo.cli.console import hush_dependencies, print_table
from mizoo.common.text import printable


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("mizoo-demo"), metavar="DIR", help="where to write"
    )
    parser.add_argument("--subject", type=int, metavar="N", help="use EEGMMIDB subject N (1-109)")


def run(args: Namespace) -> int:
    import lightning  # noqa: F401 (so that its banners can be hushed)

    from mizoo.decoder.predictions import chance_interval
    from mizoo.evaluation.demo import run_demo

    hush_dependencies()
    scores = run_demo(args.out, args.subject)
    n_trials = scores["pretrained"].n_trials
    low, high = chance_interval(n_trials, 2)
    who = "the simulated person" if args.subject is None else f"EEGMMIDB subject {args.subject}"
    print(f"\n{n_trials} unseen trials of {who}; chance gives {low:.2f} to {high:.2f}.\n")
    rows = [[name, f"{s.accuracy:.3f}", f"{s.kappa:.3f}"] for name, s in scores.items()]
    print_table(["decoder", "accuracy", "kappa"], rows)
    print(
        printable(f"\nThe picture is {args.out / 'demo.png'}. Next, try a recording of your own:")
    )
    print("  mizoo inspect RECORDING\n  mizoo decode left-right RECORDING --events ...")
    return 0
