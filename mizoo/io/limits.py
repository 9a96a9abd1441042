"""The largest inputs that are read. Each is checked before memory is set aside for it."""

from mizoo.common.errors import MizooError

MAX_CHANNELS = 2048
MAX_FILE_BYTES = 64 * 2**30
MAX_IN_MEMORY_BYTES = 8 * 2**30  # .npz, .set and epochs files, which are loaded whole
MAX_SMALL_TEXT_BYTES = 64 * 2**20  # configs, headers and event tables
MAX_LINE_LENGTH = 2**20
MAX_MARKERS = 1_000_000
SFREQ_RANGE = (1.0, 1e6)


def _size(n_bytes: int) -> str:
    return f"{n_bytes / 2**30:.3g} GiB" if n_bytes >= 2**30 else f"{n_bytes / 2**20:.3g} MiB"


def check_size(where: object, n_bytes: int, limit: int) -> None:
    if n_bytes > limit:
        raise MizooError(
            f"{where}: it holds {_size(n_bytes)}, over the limit of {_size(limit)} for this kind "
            "of file. Check that it is the right file, or split it."
        )


def check_channel_count(where: object, count: int) -> None:
    if not 0 < count <= MAX_CHANNELS:
        raise MizooError(
            f"{where}: it claims {count} channels, and 1 to {MAX_CHANNELS} can be read. "
            "Check that it is not damaged, and that channels and samples are not swapped."
        )


def check_marker_count(where: object, count: int) -> None:
    if count > MAX_MARKERS:
        raise MizooError(
            f"{where}: it claims {count:,} markers, over the limit of {MAX_MARKERS:,}. "
            "Check that it is not damaged, or split it."
        )


def check_rate(where: object, sfreq: float) -> None:
    if not SFREQ_RANGE[0] <= sfreq <= SFREQ_RANGE[1]:
        raise MizooError(
            f"{where}: a sampling rate of {sfreq:g} Hz is impossible for EEG. "
            "Check the file's header, or --sfreq."
        )


def truncated(where: object, detail: str) -> MizooError:
    """Word the error for a file that is shorter than it says."""
    return MizooError(
        f"{where}: the file is truncated ({detail}). Copy, download or export it again."
    )
