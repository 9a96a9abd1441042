"""Upload a decoder, with its model card, to the Hugging Face Hub in one commit.

Log in first with `hf auth login`, or set HF_TOKEN.

examples:
  mizoo publish my-decoder me/my-decoder --private --licence cc-by-4.0
  mizoo publish --zoo me        # every bundled decoder, as me/<zoo name>
"""

from argparse import ArgumentParser, Namespace

from mizoo.cli.console import hush_dependencies
from mizoo.common.errors import MizooError
from mizoo.common.text import printable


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


def run(args: Namespace) -> int:
    if (args.decoder is not None) if args.zoo else (args.repo_id is None):
        raise MizooError("Give a decoder and a repository, or else --zoo OWNER.")
    import mizoo.zoo.hub  # noqa: F401 (so that its client's logging can be hushed)
    from mizoo.decoder.loading import load
    from mizoo.zoo.catalog import folders

    hush_dependencies()
    targets = (
        {n: f"{args.zoo}/{n}" for n in folders()} if args.zoo else {args.decoder: args.repo_id}
    )
    private = args.private if args.private or args.public else None
    for name, repo_id in targets.items():
        decoder = load(name)
        if args.licence:
            decoder.about["licence"] = args.licence
        commit = decoder.push_to_hub(repo_id, private)
        print(printable(f"Published {repo_id}@{commit}"))
    return 0
