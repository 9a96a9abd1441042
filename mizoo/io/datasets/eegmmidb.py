"""PhysioNet's EEG Motor Movement/Imagery data set, through MNE's downloader."""

import dataclasses
import functools
import logging
import os
from collections.abc import Sequence
from pathlib import Path

from mizoo.common.errors import MizooError, listing
from mizoo.io.datasets.downloads import withholding
from mizoo.io.datasets.facts import Facts
from mizoo.io.entry import Entry, file_identity
from mizoo.io.options import ReadOptions
from mizoo.io.reading import read
from mizoo.io.recording import Marker, Recording

logger = logging.getLogger(__name__)

_FOLDER = "MNE-eegbci-data/files/eegmmidb/1.0.0"
_N_SUBJECTS, _N_RUNS = 109, 14
_IMAGINED_LEFT_RIGHT = ("4", "8", "12")
_BASELINES = {1: "eyes_open", 2: "eyes_closed"}
_BASELINE_WINDOWS = 21  # as many as a subject has of each class in three runs
_TRIAL_SECONDS = 4.1

FACTS = Facts(
    name="eegmmidb",
    people="eegmmidb",
    subjects=tuple(str(number) for number in range(1, _N_SUBJECTS + 1)),
    classes=("left_hand", "right_hand", "both_hands", "feet", "rest", *_BASELINES.values()),
    rest_is_pause=True,
    imagery=_TRIAL_SECONDS,
    gigabytes=0.85,  # of the three default runs
    title="PhysioNet EEG Motor Movement/Imagery (Schalk et al. 2004; Goldberger et al. 2000)",
    licence="ODC-By 1.0",
    link="https://physionet.org/content/eegmmidb/1.0.0/",
)


def run_events(run: int) -> dict[str, str]:
    """Give the classes of a run's markers: T1 and T2 mean different things in different runs."""
    if run in _BASELINES:
        return {_BASELINES[run]: _BASELINES[run]}
    if run in (3, 4, 7, 8, 11, 12):
        return {"T0": "rest", "T1": "left_hand", "T2": "right_hand"}
    return {"T0": "rest", "T1": "both_hands", "T2": "feet"}


def data_root(key: str) -> Path:
    """Find where MNE keeps a data set, without writing to MNE's configuration."""
    folder = os.environ.get(key) or os.environ.get("MNE_DATA")
    if not folder:
        import mne

        folder = mne.get_config(key) or mne.get_config("MNE_DATA") or "~/mne_data"
    return Path(folder).expanduser()


def _numbers(what: str, labels: Sequence[str], highest: int) -> list[int]:
    known = {str(number) for number in range(1, highest + 1)}
    if unknown := [label for label in labels if label not in known]:
        raise MizooError(f"eegmmidb has {what}s 1 to {highest}, not {listing(unknown)}.")
    return sorted({int(label) for label in labels})


def _download(root: Path, wanted: dict[tuple[int, int], Path]) -> None:
    from filelock import FileLock
    from mne.datasets import eegbci

    logger.warning("Downloading %d EEGMMIDB recording(s) into %s", len(wanted), root)
    cause = "the download did not deliver them"
    try:
        (root / _FOLDER).mkdir(parents=True, exist_ok=True)
        with FileLock(root / _FOLDER / ".mizoo.lock"):
            for subject, run in wanted:
                eegbci.load_data(subject, run, path=root, update_path=False, verbose="critical")
    except (OSError, ValueError) as error:
        cause = " ".join(str(error).split())[:200]
    if absent := [path.name for path in wanted.values() if not path.is_file()]:
        raise MizooError(
            f"eegmmidb: {listing(absent, 8)} could not be fetched into {root} ({cause}). "
            "Check the network, point MNE_DATA at a copy, or ask for fewer subjects."
        )


def _open(path: Path, run: int, options: ReadOptions) -> Recording:
    recording = read(path, options)
    if run not in _BASELINES:
        return recording
    step = max(0.0, recording.duration - _TRIAL_SECONDS) / (_BASELINE_WINDOWS - 1)
    windows = (
        Marker.at(_BASELINES[run], index * step, _TRIAL_SECONDS)
        for index in range(_BASELINE_WINDOWS)
    )
    return dataclasses.replace(recording, markers=tuple(windows))


def entries(subjects: Sequence[str] | None, runs: Sequence[str] | None) -> list[Entry]:
    """List the recordings asked for, downloading only those that are not there yet."""
    root = data_root("MNE_DATASETS_EEGBCI_PATH")
    paths = {
        (subject, run): root / _FOLDER / f"S{subject:03d}" / f"S{subject:03d}R{run:02d}.edf"
        for subject in _numbers("subject", subjects or FACTS.subjects, _N_SUBJECTS)
        for run in _numbers("run", runs or _IMAGINED_LEFT_RIGHT, _N_RUNS)
    }
    absent = {key: path for key, path in paths.items() if not path.is_file()}
    withheld = withholding.get()
    if absent and withheld is None:
        _download(root, absent)
    return [
        withheld.stand_in(FACTS, str(subject), "1", str(run), run_events(run))
        if withheld and (subject, run) in absent
        else Entry(
            subject=str(subject),
            session="1",
            run=str(run),
            name=str(path),
            identity=f"eegmmidb:{file_identity([path])}",
            events=run_events(run),
            _open=functools.partial(_open, path, run),
            files=(path,),
        )
        for (subject, run), path in paths.items()
    ]
