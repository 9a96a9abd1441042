"""Decoders on the Hugging Face Hub, through its own client, cache and offline mode."""

import hashlib
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from huggingface_hub import CommitOperationAdd, HfApi, errors, hf_hub_download

from mizoo._version import __version__
from mizoo.errors import MizooError
from mizoo.zoo.folder import CONFIG, WEIGHTS, read_config

log = logging.getLogger(__name__)

_LOGIN = "Log in with `hf auth login`, or set HF_TOKEN."


def download(repo_id: str, revision: str | None = None) -> Path:
    """Fetch a Decoder's two files, and nothing else, into the Hub's cache. Return their folder."""

    def fetch(name: str, revision: str | None, again: bool = False) -> Path:
        return Path(
            hf_hub_download(
                repo_id,
                name,
                revision=revision,
                force_download=again,
                library_name="mizoo",
                library_version=__version__,
            )
        )

    with _explaining(repo_id, revision):
        folder = fetch(CONFIG, revision).parent
        try:
            checksum = read_config(folder).get("weights_sha256")
        except MizooError as error:
            raise MizooError(f"{repo_id} is not a usable Decoder: {error}.") from error
        weights = fetch(WEIGHTS, revision)
        if weights.parent != folder:  # the branch moved between the two requests
            weights = fetch(WEIGHTS, folder.name)
        with weights.open("rb") as file:
            intact = hashlib.file_digest(file, "sha256").hexdigest() == checksum
        if not intact:
            fetch(WEIGHTS, revision, again=True)
    return folder


def publish(files: Mapping[str, bytes], repo_id: str, private: bool, token: str | None) -> str:
    """Upload in one commit, and return its id. The client validates the card before any weights."""
    if repo_id.count("/") != 1:
        raise MizooError(f"{repo_id}: name the repository as owner/name.")
    api = HfApi(token=token, library_name="mizoo", library_version=__version__)
    with _explaining(repo_id, writing=True):
        try:
            api.create_repo(repo_id, private=private)
        except errors.HfHubHTTPError as error:
            if error.response.status_code not in (403, 409):  # 403: may write, but not create
                raise
            if private:
                _check_private(api, repo_id)
        operations = [CommitOperationAdd(name, content) for name, content in files.items()]
        return api.create_commit(repo_id, operations, commit_message="Publish a mizoo Decoder").oid


def _check_private(api: HfApi, repo_id: str) -> None:
    try:
        is_private = api.model_info(repo_id).private
    except errors.HfHubHTTPError:
        log.warning(
            "%s already exists and keeps its visibility, which the Hub did not tell.", repo_id
        )
        return
    if is_private is False:
        raise MizooError(
            f"{repo_id} already exists and is public, so nothing was uploaded. "
            "Make it private on the Hub, or choose another name."
        )


@contextmanager
def _explaining(repo_id: str, revision: str | None = None, writing: bool = False) -> Iterator[None]:
    try:
        yield
    except MizooError:
        raise
    except Exception as error:  # the client lets its HTTP library's errors through
        raise MizooError(f"{repo_id}: {_cause(error, revision, writing)}") from error


def _cause(error: Exception, revision: str | None, writing: bool) -> str:
    response = getattr(error, "response", None) or getattr(error.__cause__, "response", None)
    status = getattr(response, "status_code", None)
    if status == 429:
        return "the Hub is limiting the rate of requests. Wait a few minutes and try again."
    if status in (401, 403) and writing:
        return f"the Hub refused the token: it needs write access to this owner. {_LOGIN}"
    if isinstance(error, errors.RevisionNotFoundError):
        return f"it has no revision {revision!r}."
    if isinstance(error, errors.RepositoryNotFoundError) or status in (401, 403):
        return (
            f"no such folder or Hub repository, or it is private and the token is wrong. {_LOGIN}"
        )
    if isinstance(error, errors.LocalEntryNotFoundError):
        return (
            "no such folder, and no such repository in the Hub's cache while the Hub is out of "
            "reach. Check the name, the connection and HF_HUB_OFFLINE."
        )
    if isinstance(error, errors.EntryNotFoundError):
        return f"this repository is not a Decoder: it lacks {CONFIG} or {WEIGHTS}."
    detail = " ".join(str(error).split())[:300] or type(error).__name__
    kept = "Nothing was published" if writing else "Nothing damaged was kept"
    return f"the {'upload' if writing else 'download'} failed ({detail}). {kept}; try again."
