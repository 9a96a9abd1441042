"""Find a Decoder by zoo name, folder or Hub repository."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mizoo.common import user_code
from mizoo.common.errors import MizooError, suggestion
from mizoo.common.files import StrPath
from mizoo.decoder.decoder import Decoder
from mizoo.decoder.storage import read_decoder
from mizoo.zoo import catalog
from mizoo.zoo.folder import CODE, CONFIG, WEIGHTS, member, read_config

_HUB_REPOSITORY = re.compile(r"(?P<repo>\w[\w.-]*/\w[\w.-]*)(?:@(?P<revision>\S+))?")


class Place(NamedTuple):
    """Where a Decoder's files are, and its zoo name or repository if it has one."""

    folder: Path
    public_name: str | None = None
    in_zoo: bool = False


def load(decoder: StrPath, trust_code: bool = False) -> Decoder:
    """Load a Decoder.

    Args:
        decoder: A zoo name such as `left-right`, a folder, or a Hugging Face Hub repository as
            `owner/name` or `owner/name@revision`. A zoo name wins over a folder of that name,
            which `./name` selects; a folder wins over a repository.
        trust_code: Run the Python file of a Decoder that has a network of its own. That file can
            do whatever you can. Without this, such a Decoder is refused.
    """
    place = locate(decoder)
    if place.in_zoo:
        return read_decoder(Decoder, place.folder, str(place.public_name), trusted=True)
    _run_code(place, decoder, trust_code)
    loaded = read_decoder(Decoder, place.folder, str(decoder))
    loaded.public_name = place.public_name
    return loaded


def locate(decoder: StrPath, braindecode: bool = False) -> Place:
    """Find the folder that `load` reads. With `braindecode`, that library's repositories do too."""
    if isinstance(decoder, str):
        name = catalog.aliases().get(decoder, decoder)
        if name in catalog.folders():
            return Place(catalog.folders()[name], name, in_zoo=True)
    folder = Path(decoder).expanduser()
    if folder.is_dir():
        _check_links(folder)
        return Place(folder)
    if folder.exists():
        raise MizooError(f"{decoder} is a file. A Decoder is a folder that holds {CONFIG}.")
    if isinstance(decoder, str) and (match := _HUB_REPOSITORY.fullmatch(decoder)):
        from mizoo.zoo.hub import download

        return Place(download(match["repo"], match["revision"], braindecode), decoder)
    raise MizooError(
        f"{decoder}: no such zoo name or folder."
        f"{suggestion(decoder, [*catalog.aliases(), *catalog.folders()])} "
        "`mizoo list` shows the zoo; a Hub repository is written owner/name."
    )


def _run_code(place: Place, name: StrPath, trust_code: bool) -> None:
    names = []
    with suppress(MizooError):  # reading the Decoder explains a bad config
        names = user_code.named_in(read_config(place.folder).get("network"))
    if not names:
        return
    if not trust_code:
        raise user_code.untrusted(name, names[0])
    if place.public_name:
        from mizoo.zoo.hub import download

        download(place.public_name.partition("@")[0], place.folder.name, code=True)
    path = member(place.folder, CODE)
    user_code.run(dict.fromkeys(names, user_code.read(path)), path)


def _check_links(folder: Path) -> None:
    """A folder from a stranger must not lead elsewhere. The Hub's cache links to its own blobs."""
    root = folder.resolve()
    allowed = [root]
    if root.parent.name == "snapshots" and (repository := root.parents[1]).name.startswith(
        "models--"
    ):
        allowed = [repository, repository.parent / "blobs"]  # Xet's files are shared by the cache
    for name in (CONFIG, WEIGHTS, CODE):
        if not any(map(member(folder, name).resolve().is_relative_to, allowed)):
            raise MizooError(f"{folder}: {name} is a link out of the folder. Copy the file in.")
