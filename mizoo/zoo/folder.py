"""The files of a Decoder folder: replaced together or not at all. Imports nothing heavy."""

import json
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mizoo.common.errors import MizooError
from mizoo.common.files import flush_to_disk

FORMAT_VERSION = 3
CARD, CONFIG, WEIGHTS = "README.md", "config.json", "model.safetensors"
CODE = "mizoo_network.py"
"""Only a Decoder whose network is its author's own class has this file."""
FILES = (CARD, CONFIG, WEIGHTS, CODE)
MAX_CONFIG_BYTES = 4 << 20
MAX_CONFIG_DEPTH = 16

# New files appear here in one rename and then move into place. Readers look here first, so a
# process killed at any moment leaves either the old Decoder or the new one.
_PENDING = ".mizoo-pending"
_STAGING, _LOCK = ".mizoo-staging", ".mizoo-lock"


def member(folder: Path, name: str) -> Path:
    """Locate one of the folder's files."""
    pending = folder / _PENDING / name
    return pending if pending.exists() else folder / name


def read_config(folder: Path) -> dict[str, Any]:
    """Read `config.json`, and check that it is ours and of a version that we know."""
    config = _read_json(folder)
    if _is_braindecodes(config):
        raise MizooError(
            "it holds a braindecode model, which must first be fine-tuned: "
            "mizoo fit --config finetune --model.pretrained ..."
        )
    if not isinstance(config, dict) or config.get("library") != "mizoo":
        raise MizooError(f"its {CONFIG} was not written by mizoo")
    version = config.get("format_version")
    if type(version) is not int or not 1 <= version <= FORMAT_VERSION:
        raise MizooError(
            f"its format version is {version!r:.20}, and this mizoo reads up to {FORMAT_VERSION}, "
            "so upgrade mizoo"
        )
    return config


def braindecode_config(folder: Path) -> dict[str, Any] | None:
    """Read `config.json` if braindecode wrote it."""
    with suppress(MizooError):
        if _is_braindecodes(config := _read_json(folder)):
            return config
    return None


def _is_braindecodes(config: Any) -> bool:
    signs = ("braindecode_version", "n_chans", "n_outputs", "n_times", "patch_overlap")
    return isinstance(config, dict) and "library" not in config and any(s in config for s in signs)


def _read_json(folder: Path) -> Any:
    path = member(folder, CONFIG)
    if not path.is_file():
        raise MizooError(f"it has no {CONFIG}")
    if path.stat().st_size > MAX_CONFIG_BYTES:
        raise MizooError(f"its {CONFIG} is larger than {MAX_CONFIG_BYTES >> 20} MB")
    try:
        config = json.loads(path.read_bytes())
        _check_depth(config, MAX_CONFIG_DEPTH)
    except RecursionError:
        raise MizooError(f"its {CONFIG} nests deeper than {MAX_CONFIG_DEPTH} levels") from None
    except ValueError as error:
        raise MizooError(f"its {CONFIG} is not valid JSON ({error})") from error
    return config


def check_destination(folder: Path) -> None:
    """Refuse a place that cannot be written, or that holds files which are not a Decoder's."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir():
        raise MizooError(f"{existing} is a file, and a Decoder is a folder. Choose another name.")
    try:
        tempfile.TemporaryFile(dir=existing).close()  # which not even a kill leaves behind
    except OSError as error:
        raise _unwritable(folder, error) from error
    taken = [name for name in FILES if member(folder, name).exists()]
    if taken:
        try:
            read_config(folder)
        except MizooError as error:
            raise MizooError(
                f"{folder} already holds {', '.join(taken)} but is not a Decoder that can be "
                f"replaced: {error}. Nothing was changed; choose another folder."
            ) from error


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Put the files in the folder, leaving any others there alone."""
    from filelock import FileLock

    check_destination(folder)
    staging, lock = folder / _STAGING, folder / _LOCK
    created = not folder.exists()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(lock):
            try:
                _finish_pending(folder)
                shutil.rmtree(staging, ignore_errors=True)  # a killed writer's
                staging.mkdir()
                for name, content in files.items():
                    (staging / name).write_bytes(content)
                    flush_to_disk(staging / name)
                staging.rename(folder / _PENDING)
                _finish_pending(folder)
                if CODE not in files:  # that of the Decoder which was replaced
                    (folder / CODE).unlink(missing_ok=True)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
                with suppress(OSError):  # Windows cannot yet; there filelock removes it itself
                    lock.unlink()
    except OSError as error:
        if created:
            with suppress(OSError):
                folder.rmdir()
        raise _unwritable(folder, error) from error


def _unwritable(folder: Path, error: OSError) -> MizooError:
    return MizooError(f"{folder}: cannot write it ({error.strerror or error}).")


def _finish_pending(folder: Path) -> None:
    pending = folder / _PENDING
    if pending.is_dir() and not pending.is_symlink():
        for name in FILES:
            if (pending / name).exists():
                (pending / name).replace(folder / name)
        pending.rmdir()


def _check_depth(value: Any, allowed: int) -> None:
    if isinstance(value, dict | list):
        if allowed == 0:
            raise RecursionError
        for item in value.values() if isinstance(value, dict) else value:
            _check_depth(item, allowed - 1)
