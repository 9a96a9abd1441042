"""Decoders on the Hugging Face Hub, through its own client, cache and offline mode."""

import functools
import hashlib
import json
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from huggingface_hub import (
    CommitOperationAdd,
    HfApi,
    errors,
    hf_hub_download,
    try_to_load_from_cache,
)
from huggingface_hub.utils import (
    build_hf_headers,
    get_session,
    hf_raise_for_status,
    validate_repo_id,
)

from mizoo.common.errors import MizooError
from mizoo.common.version import __version__
from mizoo.io.datasets.downloads import NotDownloaded, withholding
from mizoo.zoo.credits import licence_warnings, terms
from mizoo.zoo.folder import CARD, CODE, CONFIG, WEIGHTS, braindecode_config, read_config

log = logging.getLogger(__name__)

_LOGIN = "Log in with `hf auth login`, or set HF_TOKEN."
_RATE_LIMIT = "the Hub is limiting the rate of requests. Wait a few minutes and try again."


def download(
    repo_id: str, revision: str | None = None, braindecode: bool = False, code: bool = False
) -> Path:
    """Fetch a Decoder's two files, and nothing else, into the Hub's cache. Return their folder.

    With `braindecode`, the repository may instead hold one of that library's models.
    With `code`, the file of its network is fetched too.
    """
    fetch = functools.partial(_fetch, repo_id)
    with _explaining(repo_id, revision):
        folder = fetch(CONFIG, revision).parent
        if braindecode and braindecode_config(folder):
            return fetch(WEIGHTS, folder.name).parent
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
        if code:
            fetch(CODE, folder.name)
    return folder


def download_file(repo_id: str, name: str) -> Path:
    """Fetch one file of a repository into the Hub's cache."""
    with _explaining(repo_id, wanted=name):
        return _fetch(repo_id, name, None)


def _fetch(repo_id: str, name: str, revision: str | None, again: bool = False) -> Path:
    if withholding.get() is not None:
        cached = try_to_load_from_cache(repo_id, name, revision=revision)
        if again or not isinstance(cached, str):
            raise NotDownloaded(f"{repo_id} would be downloaded from the Hub.")
        return Path(cached)
    origin: dict[str, Any] = {"library_name": "mizoo", "library_version": __version__}
    return Path(hf_hub_download(repo_id, name, revision=revision, force_download=again, **origin))


def publish(
    files: Mapping[str, bytes], repo_id: str, private: bool | None, token: str | None
) -> str:
    """Upload in one commit, and return its id. With `private=None`, the owner's default holds."""
    for line in _checked_terms(files, repo_id):
        log.info("%s", line)
    api = HfApi(token=token, library_name="mizoo", library_version=__version__)
    operations = [CommitOperationAdd(name, content) for name, content in files.items()]
    with _explaining(repo_id, writing=True):
        _check_card(api, files[CARD].decode(), repo_id)
        created = _create(api, repo_id, private)
        try:
            commit = api.create_commit(
                repo_id, operations, commit_message="Publish a mizoo Decoder"
            )
        except BaseException:
            if created:
                _remove_if_empty(api, repo_id)
            raise
    return commit.oid


def preview(files: Mapping[str, bytes], repo_id: str, private: bool | None) -> list[str]:
    """Say in lines what `publish` would do. It uses no network."""
    visibility = {True: "private", False: "public", None: "as its owner's new ones are"}[private]
    return [
        f"Would upload to {repo_id} (if new, {visibility}):",
        *(f"  {name:<20}{len(content):>14,} bytes" for name, content in files.items()),
        *_checked_terms(files, repo_id),
    ]


def _checked_terms(files: Mapping[str, bytes], repo_id: str) -> list[str]:
    if repo_id.count("/") != 1:
        raise MizooError(f"{repo_id}: name the repository as owner/name.")
    try:
        validate_repo_id(repo_id)
    except errors.HFValidationError as error:
        raise MizooError(f"{repo_id}: {_one_line(error)}") from error
    about = json.loads(files[CONFIG])["about"]
    for warning in licence_warnings(about):
        log.warning("%s: %s", repo_id, warning)
    return terms(about)


def _check_card(api: HfApi, text: str, repo_id: str) -> None:
    """The commit checks it too, but only once the repository has been made."""
    # Not `ModelCard.validate`, which in some versions of the client ignores HF_ENDPOINT.
    response = get_session().post(
        f"{api.endpoint}/api/validate-yaml",
        json={"content": text, "repoType": "model"},
        headers=build_hf_headers(token=api.token),
    )
    try:
        hf_raise_for_status(response)
    except errors.BadRequestError as error:
        raise MizooError(
            f"{repo_id}: the Hub rejected the model card ({_one_line(error.server_message)}). "
            "Nothing was published. If the licence is at fault, give the Hub's name for it, such "
            "as --licence cc-by-4.0."
        ) from error


def _create(api: HfApi, repo_id: str, private: bool | None) -> bool:
    """Make sure that the repository exists, and return whether it is new."""
    try:
        api.create_repo(repo_id, private=private)
    except errors.HfHubHTTPError as refusal:
        # 409 means that it exists. The others may meet a token that can write but not create.
        if (status := refusal.response.status_code) not in (401, 402, 403, 409):
            raise
        if status == 409 and not private:
            return False
        try:
            is_private = api.model_info(repo_id).private
        except errors.HfHubHTTPError:
            if status != 409:
                raise refusal from None
            is_private = None
        if private and is_private is None:
            log.warning("%s exists and keeps its visibility, which the Hub did not tell.", repo_id)
        if private and is_private is False:
            raise MizooError(
                f"{repo_id} already exists and is public, so nothing was uploaded. "
                "Make it private on the Hub, or choose another name."
            ) from None
        return False
    return True


def _remove_if_empty(api: HfApi, repo_id: str) -> None:
    """Someone else may have pushed to the new repository meanwhile, and that must stay."""
    try:
        held = api.model_info(repo_id).siblings
        if held is not None and {file.rfilename for file in held} <= {".gitattributes"}:
            api.delete_repo(repo_id)
    except Exception:  # the upload's own failure is the one to report
        log.warning("%s was created and could not be removed. Delete it on the Hub.", repo_id)


@contextmanager
def _explaining(
    repo_id: str, revision: str | None = None, writing: bool = False, wanted: str | None = None
) -> Iterator[None]:
    try:
        yield
    except MizooError:
        raise
    except Exception as error:  # the client lets its HTTP library's errors through
        answer = error if hasattr(error, "response") else error.__cause__
        status = getattr(getattr(answer, "response", None), "status_code", None)
        cause = _refused_upload(status) if writing else _refused_download(error, status, revision)
        if wanted and status == 404 and isinstance(error, errors.EntryNotFoundError):
            cause = f"it has no file {wanted}."
        if reason := _one_line(getattr(answer, "server_message", None) or ""):
            cause += f' The Hub says: "{reason}"'
        elif status is None and not isinstance(error, errors.LocalEntryNotFoundError):
            cause += f" ({_one_line(error) or type(error).__name__})"
        raise MizooError(f"{repo_id}: {cause}") from error


def _refused_upload(status: int | None) -> str:
    if status == 429:
        return _RATE_LIMIT
    if status == 401:
        return f"the Hub refused the token. {_LOGIN}"
    if status in (402, 403):
        return "the Hub refused the upload. Check the token's rights and the owner's storage."
    return f"the upload failed{_code(status)}. Nothing was published; try again."


def _refused_download(error: Exception, status: int | None, revision: str | None) -> str:
    if status == 429:
        return _RATE_LIMIT
    if isinstance(error, errors.GatedRepoError):
        return f"it is gated: request access on its page on the Hub. {_LOGIN}"
    if isinstance(error, errors.RevisionNotFoundError):
        return f"it has no revision {revision!r}."
    if isinstance(error, errors.RepositoryNotFoundError) or status == 401:
        return (
            f"no such folder or Hub repository, or it is private and the token is wrong. {_LOGIN}"
        )
    if status == 403:
        return "the Hub refused the download. Check the token's rights."
    if isinstance(error, errors.LocalEntryNotFoundError):
        return (
            "no such folder, and no such repository in the Hub's cache while the Hub is out of "
            f"reach{_code(status)}. Check the name, the connection and HF_HUB_OFFLINE."
        )
    if isinstance(error, errors.EntryNotFoundError):
        return f"this repository is not a Decoder: it lacks {CONFIG} or {WEIGHTS}."
    return f"the download failed{_code(status)}. Nothing damaged was kept; try again."


def _code(status: int | None) -> str:
    return f" (HTTP {status})" if status else ""


def _one_line(text: object) -> str:
    return " ".join(str(text).split())[:300]
