"""Channel names: one spelling for each electrode of the 10-05 system, and what is not EEG."""

import functools
import re
from collections.abc import Sequence

import numpy as np

from mizoo.common.errors import MizooError, listing
from mizoo.common.text import shell_line

SENSORIMOTOR = tuple(row + column for row in ("FC", "C", "CP") for column in "531z246")
"""The 21 electrodes over the sensorimotor cortex, FC5 to CP6."""

COMPETITION_2A = "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz"
"""The electrodes of data set 2a of BCI Competition IV, which its files do not name."""

_ROWS = "N NFp Fp AFp AF AFF F FFC FFT FC FT FCC FTT C T CCP TTP CP TP CPP TPP P PPO PO POO O OI I"
_ROW_SPELLING = {row.lower(): row for row in _ROWS.split()}
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_EARS = ("A1", "A2", "M1", "M2")
_ELECTRODE = re.compile(r"([a-z]{1,3}?)(z|(?:10|[1-9])h?)")
_PADDING = " \t\r\n.\x00\xa0\ufeff\"'"
_TYPE_PREFIX = re.compile(r"^(eeg[\s:._-]*)?(raw[\s:._-]+)?")
_REFERENCE_SUFFIX = re.compile(
    r"[\s.]*[-:_/ ]\s*(ref\d?|le|re|ar|av|avg|car|gnd|eeg|[am][12](\+?[am][12])?)$"
)
UNIT_SUFFIX = re.compile(r"[\s_]*[\s_(\[]([uµμmn]?v|(?:micro|milli)?volts?)[)\]]?$", re.IGNORECASE)

# What holds markers, likeliest to hold the class first; and likewise the words that may follow.
_MARKER_WORDS = (
    "trialtype|label|class|condition|cue|stimulus|target",
    "marker|mark|mrk|event|annotation|stimulation|stim|sti|trigger|trig|trg|element",
    "status",
)
_MARKER_ENDINGS = ("value|valueint|name|label|code|", "channel|column|id|hardware", "type|index")
_TRIGGER = re.compile(
    rf"(?:eeg|software|hardware)?(?:({')|('.join(_MARKER_WORDS)}))(?:s|es)?"
    rf"(?:({')|('.join(_MARKER_ENDINGS)}))\d*"
)
_COUNTER = re.compile(
    r"(eeg)?((sample|packet|package|frame|seq|sequence)(index|idx|id|count|counter|num|number|no)"
    r"|sample|counter|cnt|seq|sequence|packet)"
)
_OTHER_SENSOR = re.compile(r"eog|ecg|ekg|emg|^(resp|gsr|eda|ppg|spo2|sao2|pulse|temp|exg\d$)")
_BOOKKEEPING = re.compile(
    r"acc|gyr|mag|aux|misc|analog|digital|other|notused|batt|count|packet|package|sampl|index"
    r"|time|unnamed|impedance|quality|valid|onset|duration|epoch|trial|subject|session|run\d*$"
)
# Anywhere in a name, these words mark a figure about the EEG, the device or the wearer.
_NOT_EEG_WORDS = re.compile(
    r"cq|eq|hsi|sq|quality|contact|imp|impedance|railed|interpolated|valid|battery|rssi|sync"
    r"|mot|motion|acc|accel|accelerometer|gyro|gyroscope|quaternion|aux|optics|heart|headband"
    r"|pow|power|psd|fft|delta|theta|alpha|beta|gamma|pm|fe|mc|attention|meditation|mellow"
    r"|concentration|focus|calm|blink|counter|timestamp|time|date|duration|serial|reserved"
)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_PLACEHOLDER = re.compile(r"(eeg|exg|e|ch|chan|channel|eegch|eegchannel|exgchannel|column)?\d+|eeg")


@functools.lru_cache(maxsize=4096)
def _electrode(name: str) -> str | None:
    bare = UNIT_SUFFIX.sub("", name.strip(_PADDING)).lower()
    bare = _REFERENCE_SUFFIX.sub("", _TYPE_PREFIX.sub("", bare)).strip(_PADDING)
    if bare.upper() in _EARS:
        return bare.upper()
    match = _ELECTRODE.fullmatch(bare)
    if match is None or match[1] not in _ROW_SPELLING:
        return None
    spelled = _ROW_SPELLING[match[1]] + match[2]
    return _OLD_NAMES.get(spelled, spelled)


def squeezed(name: str) -> str:
    """Reduce a name to its letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", name.casefold())


@functools.lru_cache(maxsize=4096)
def canonical(name: str) -> str:
    """Spell a channel name the 10-05 way.

    `c3`, `C3..`, `EEG C3-REF` and `C3 (uV)` all give `C3`, and the old `T3` gives `T7`. Any other
    name only loses its padding. That includes a bipolar pair such as `C3-P3`, which is not C3.
    """
    return _electrode(name) or name.strip(_PADDING)


def is_standard(name: str) -> bool:
    """Tell whether a name, in any spelling, is an electrode of the 10-05 system."""
    return _electrode(name) is not None


def is_placeholder(name: str) -> bool:
    """Tell whether a name only numbers its channel, like `EEG1` or `Channel 3`."""
    return _PLACEHOLDER.fullmatch(squeezed(name)) is not None


def is_trigger(name: str) -> bool:
    """Tell whether a name is one that marker and trigger channels go by."""
    return _TRIGGER.fullmatch(squeezed(name)) is not None


def trigger_rank(name: str) -> tuple[int, int]:
    """Sort names by how likely they are to hold the class: `MarkerValue` before `MarkerType`."""
    if (match := _TRIGGER.fullmatch(squeezed(name))) is None:
        return len(_MARKER_WORDS + _MARKER_ENDINGS), 0
    word, ending = (index for index, group in enumerate(match.groups()) if group is not None)
    return ending, word


def is_counter(name: str) -> bool:
    """Tell whether a name is one that counters of samples or packets go by."""
    return _COUNTER.fullmatch(squeezed(name)) is not None


def is_auxiliary(name: str) -> bool:
    """Tell whether a name belongs to another sensor, a counter, a clock or a derived figure."""
    if is_standard(name):
        return False
    bare, words = squeezed(name), map(str.lower, _WORD.findall(name))
    if _OTHER_SENSOR.search(bare) or _BOOKKEEPING.match(bare) or is_counter(name):
        return True
    return any(map(_NOT_EEG_WORDS.fullmatch, words))


def mirrored(name: str) -> str:
    """Name the electrode at the same place on the other side: C3 gives C4, and Cz gives Cz."""
    electrode = _electrode(name)
    if electrode is None:
        raise MizooError(f"Channel {name!r} is not a 10-05 name, so its mirror image is unknown.")
    return re.sub(r"\d+", lambda n: str(int(n[0]) + (1 if int(n[0]) % 2 else -1)), electrode)


def montage_name(wanted: str = "colin27_1005") -> str:
    """Name a 10-05 montage for MNE. Before 1.13 it has only Colin27's, under another name."""
    from mne.channels import get_builtin_montages

    return wanted if wanted in get_builtin_montages() else "standard_1005"


@functools.cache
def _template() -> dict[str, np.ndarray]:
    from mne.channels import make_standard_montage

    return dict(make_standard_montage(montage_name()).get_positions()["ch_pos"])


def positions(names: Sequence[str]) -> np.ndarray:
    """Place electrodes on a template head.

    Returns:
        Metres, shaped `(len(names), 3)`: x points right, y to the nose and z up.
    """
    template = _template()
    if unknown := [name for name in names if canonical(name) not in template]:
        raise MizooError(
            f"No scalp position is known for {listing(unknown)}. "
            "Give them 10-05 names with --rename OLD=NEW."
        )
    return np.array([template[canonical(name)] for name in names]).reshape(-1, 3)


def pick(available: Sequence[str], wanted: Sequence[str], where: str) -> list[int]:
    """Find each wanted channel among those available, whatever the spelling of either.

    Args:
        available: The names a recording or stream has.
        wanted: The names needed, in the order needed.
        where: The recording's name, for the error.

    Returns:
        An index into `available` for each of `wanted`.

    Raises:
        MizooError: If any is missing.
    """
    index = {canonical(name).casefold(): row for row, name in enumerate(available)}
    if missing := [name for name in wanted if canonical(name).casefold() not in index]:
        unnamed = [name for name in available if not is_standard(name)]
        example = shell_line(unnamed[:1]) if unnamed else "OLD"
        fix = f"map them with --rename {example}={missing[0]},..."
        if len(unnamed) == len(available):
            fix += " or name them all in order with --channels."
        raise MizooError(
            f"{where}: missing channel{'s' * (len(missing) > 1)} {listing(missing)}. "
            f"It has: {listing(available)}. If they are there under other names, {fix} "
            "`mizoo inspect` shows which decoders fit the recording as it is."
        )
    return [index[canonical(name).casefold()] for name in wanted]
