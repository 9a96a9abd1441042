"""Say what is wrong with an install, where Python would give a traceback from a library."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath

from mizoo.common.errors import MizooError

# What `requirements-decode.txt` leaves out, by the names that are imported.
_NOT_FOR_DECODING = {"braindecode", "jsonargparse", "lightning", "moabb", "torchmetrics"}
# Each is compiled for one torch. torchmetrics imports the first whenever it is installed.
_BUILT_FOR_TORCH = ("torchvision", "torchaudio")


def diagnosis(error: BaseException) -> str | None:
    """Give the cause and the fix, if an error comes from how the packages were installed."""
    missing = isinstance(error, ModuleNotFoundError) and error.name
    if missing in _NOT_FOR_DECODING:
        return (
            f"This needs {missing}, which is not installed. Run `pip install .` in mizoo's clone."
        )
    for frame in traceback.extract_tb(error.__traceback__):
        *_, package, file = ("", *PurePath(frame.filename).parts)
        if package in _BUILT_FOR_TORCH and (file, frame.name) == ("__init__.py", "<module>"):
            return (
                f"{package} did not import ({error}), probably because it was built for another "
                f"torch. Install a matching pair: pip install --force-reinstall torch {package}"
            )
    return None


@contextmanager
def explaining_imports() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if cause := diagnosis(error):
            raise MizooError(cause) from error
        raise
