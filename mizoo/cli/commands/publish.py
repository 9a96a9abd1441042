"""Upload a decoder, with its model card, to the Hugging Face Hub in one commit.

Log in first with `hf auth login`, or set HF_TOKEN.

examples:
  mizoo publish my-decoder me/my-decoder --dry-run
  mizoo publish my-decoder me/my-decoder --private --licence cc-by-4.0
  mizoo publish --zoo me        # every bundled decoder, as me/<zoo name>
"""

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext

from mizoo.cli.console import hush_dependencies
from mizoo.common.errors import MizooError
from mizoo.common.text import printable
from mizoo.zoo.folder import CARD


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("decoder", nargs="?", help="a zoo name, a folder or a Hub repository")
    parser.add_argument("repo_id", nargs="?", help="the repository to write, as owner/name")
    visibility = parser.add_mutually_exclusive_group()
    visibility.add_argument("--private", action="store_true", help="create it as private")
    visibility.add_argument(
        "--public", action="store_true", help="create it as public, whatever its owner's default"
    )
    parser.add_argument("--licence", "--license", help="the Hub's name for the weights' licence")
    parser.add_argument("--zoo", metavar="OWNER", help="publish every bundled decoder instead")
    parser.add_argument("--onnx", metavar="FILE", help="also upload this graph, from mizoo export")
    parser.add_argument(
        "--trust-code", action="store_true", help="run, and upload, a decoder's own Python file"
    )
    parser.add_argument(
        "--dry-run", action="store_true", help="show the card, files and licences; use no network"
    )


def run(args: Namespace) -> int:
    if (args.decoder is not None) if args.zoo else (args.repo_id is None):
        raise MizooError("Give a decoder and a repository, or else --zoo OWNER.")
    if args.zoo and args.onnx:
        raise MizooError("A graph belongs to one decoder. Drop --onnx, or --zoo.")
    from mizoo.decoder.loading import load
    from mizoo.decoder.storage import decoder_files
    from mizoo.io.datasets.downloads import downloads_withheld
    from mizoo.zoo import hub
    from mizoo.zoo.catalog import folders

    hush_dependencies()
    targets = (
        {n: f"{args.zoo}/{n}" for n in folders()} if args.zoo else {args.decoder: args.repo_id}
    )
    private = args.private if args.private or args.public else None
    for name, repo_id in targets.items():
        with downloads_withheld() if args.dry_run else nullcontext():
            decoder = load(name, args.trust_code)
        if args.licence:
            decoder.about["licence"] = args.licence
        files = decoder_files(decoder, repo_id)
        if args.onnx:
            from mizoo.decoder.onnx.export import graph_file

            files |= graph_file(decoder, args.onnx)
        if args.dry_run:
            card = [] if args.zoo else [files[CARD].decode()]
            print(printable("\n".join([*card, *hub.preview(files, repo_id, private)])))
        else:
            print(printable(f"Published {repo_id}@{hub.publish(files, repo_id, private, None)}"))
    return 0
