"""BCI2000 `.dat`: a text header, then each sample's channels followed by its state variables.

MNE's reader loads the whole file, and leaves out the gains, the channel names and `TargetCode`.
"""

import logging
import re
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

import numpy as np

from mizoo.common.errors import MizooError
from mizoo.io import limits
from mizoo.io.channels.names import is_trigger, squeezed
from mizoo.io.channels.units import MICROVOLTS, unit_named
from mizoo.io.formats.contents import TRIGGER, Contents
from mizoo.io.formats.records.blocks import Records, Signal
from mizoo.io.options import ReadOptions
from mizoo.io.text import decode_bytes

logger = logging.getLogger(__name__)

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_STATE = re.compile(r"^(\w+) +(\d{1,2}) +\d+ +(\d{1,6}) +(\d)\s*$", re.MULTILINE)
_PARAMETER = re.compile(r"^\S+ +\S+ +(\w+)= *(.*?)(?://.*)?$", re.MULTILINE)
_QUANTITY = re.compile(r"([-+]?[\d.]+(?:e[-+]?\d+)?)(\w*)", re.IGNORECASE)


def _damaged(path: Path, cause: str) -> MizooError:
    return MizooError(f"{path}: this is not a whole BCI2000 header ({cause}). Copy it again.")


def _items(parameter: str) -> list[str]:
    """Read a list, which starts with its length or with a label for each item in braces."""
    words = parameter.split()
    if match := re.match(r"[{\[](.*?)[}\]](.*)", parameter):
        return match[2].split()[: len(match[1].split())]
    return words[1 : 1 + int(words[0])] if words and words[0].isdecimal() else []


def _quantity(path: Path, text: str) -> tuple[float, str]:
    if (match := _QUANTITY.match(text)) is None:
        raise _damaged(path, f"{text[:20]!r} stands where a number belongs")
    return float(match[1]), match[2]


def _signals(path: Path, parameters: dict[str, str], count: int, dtype: str) -> list[Signal]:
    names, gains, offsets = (
        [*_items(parameters.get(key, "")), *["auto"] * count][:count]
        for key in ("ChannelNames", "SourceChGain", "SourceChOffset")
    )
    signals = []
    for row, (name, gain_text, offset_text) in enumerate(zip(names, gains, offsets, strict=True)):
        gain, unit = (1.0, "") if gain_text == "auto" else _quantity(path, gain_text)
        gain *= MICROVOLTS[unit_named(unit.replace("mu", "u")) or "uV"]
        offset = 0.0 if offset_text == "auto" else _quantity(path, offset_text)[0]
        name = f"Channel {row + 1}" if name in ("auto", "%") else unquote(name)
        signals.append(Signal(name, "uV", 1, np.dtype(dtype), gain, -offset * gain))
    return signals


def _add_states(
    contents: Contents, records: Records, vector: Signal, states: dict[str, tuple[int, int]]
) -> None:
    """Add state variables, each given by its first bit and its length, as trigger channels."""
    count, channels, bits = len(contents.names), contents.fetch, list(states.values())

    def state(index: int, start: int, stop: int) -> np.ndarray:
        (byte, bit), length = divmod(bits[index][0], 8), bits[index][1]
        pieces = records.pieces([vector], start * vector.count, stop * vector.count)
        stored = np.concatenate([piece for _, (piece,) in pieces]).reshape(-1, vector.count)
        part = stored[:, byte : byte + 5].astype(np.int64)
        return (part @ 256 ** np.arange(part.shape[1]) >> bit) & (2**length - 1)

    def fetch(rows: Sequence[int], start: int, stop: int) -> np.ndarray:
        if max(rows) < count:
            return channels(rows, start, stop)
        lines = [
            channels([r], start, stop)[0, 0] if r < count else state(r - count, start, stop)
            for r in rows
        ]
        return np.array([lines])

    contents.kinds |= dict.fromkeys(range(count, count + len(states)), TRIGGER)
    contents.names, contents.fetch = [*contents.names, *states], fetch


def read_bci2000(path: Path, options: ReadOptions) -> Contents:
    with path.open("rb") as file:
        first = {
            k.lower(): v for k, v in re.findall(r"(\w+)= *(\S+)", decode_bytes(file.readline(1024)))
        }
        sizes = [first.get("headerlen", ""), first.get("sourcech", "")]
        sizes.append(first.get("statevectorlen") or first.get("statevectorlength", ""))
        if not all(map(str.isdecimal, sizes)):
            raise _damaged(path, "its first line does not give its sizes")
        length, count, state_bytes = map(int, sizes)
        limits.check_channel_count(path, count)
        if length > path.stat().st_size:
            raise limits.truncated(path, "it ends inside its header")
        limits.check_size(path, length, limits.MAX_SMALL_TEXT_BYTES)
        file.seek(0)
        header = decode_bytes(file.read(length)).replace("\r", "")
    parameters = dict(_PARAMETER.findall(header))
    if (dtype := _TYPES.get(first.get("dataformat", "int16"))) is None:
        raise _damaged(path, f"its samples are of the unknown type {first['dataformat']}")
    rate, unit = _quantity(path, parameters.get("SamplingRate", "no SamplingRate"))
    limits.check_rate(path, rate := rate * (1000 if unit.lower() == "khz" else 1))

    signals = _signals(path, parameters, count, dtype)
    vector = Signal("", None, state_bytes, np.dtype("u1"), 1, 0)
    records = Records(path, length, [*signals, vector], 1 / rate)
    if (path.stat().st_size - length) % records.n_bytes:
        logger.warning("%s is truncated. Reading the %g s it holds.", path, records.count / rate)
    contents = records.contents("BCI2000", signals)
    wanted = squeezed(options.markers_from or "")
    states = {
        name: (8 * int(byte) + int(bit), int(bits))
        for name, bits, byte, bit in _STATE.findall(header)
        if name.endswith("Code") or is_trigger(name) or squeezed(name) == wanted
        if int(bits) <= 32 and 8 * int(byte) + int(bit) + int(bits) <= 8 * state_bytes
    }
    _add_states(contents, records, vector, states)
    return contents
