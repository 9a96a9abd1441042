"""What is known of each vendor's table. To add a device, add an entry to `VENDORS`."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from mizoo.io.channels.units import unit_named
from mizoo.io.formats.tables.delimited import Table, is_number, is_text, parse_number
from mizoo.io.text import decode_text


@dataclass(frozen=True)
class Vendor:
    """One program's or device's export.

    Attributes:
        name: The format's name, for people.
        sign: A pattern found in the lines above the data, the header or the file's extension.
        layouts: The columns of a table without a header: words of `_COLUMNS`, each perhaps with
            `*COUNT`, `*` for any number, or `?`. The first that fits a row is taken.
        needs_sign: Whether a layout alone is too common to tell the vendor.
        listed: A pattern whose group lists the columns, above the data.
        rates: The rates at which the device runs. The first is assumed if nothing else tells.
        rate: The rate that a file beside the table states.
        unit: The unit that it writes.
        electrodes: Where its EEG channels are, if the user cannot move them.
        ignored: Columns that hold neither EEG nor cues, although their names suggest it.
    """

    name: str
    sign: str = ""
    layouts: Sequence[str] = ()
    needs_sign: bool = False
    listed: str = ""
    rates: Sequence[float] = ()
    rate: float = 0.0
    unit: str | None = "uV"
    electrodes: str = ""
    ignored: str = ""


_UNICORN = "Fz C3 Cz C4 Pz PO7 Oz PO8"
_GUI_END = "other* daytime? time? marker? daytime?"

VENDORS = (
    Vendor(
        "OpenBCI GUI",
        sign=r"openbci raw",
        layouts=[f"counter eeg*{count} {_GUI_END}" for count in (16, 8, 4)],
        needs_sign=True,
        rates=(250, 125, 200, 1000, 1600),
    ),
    Vendor(
        "Emotiv",
        sign=r"headset type:|labels: ?counter|eeg\.counter",
        listed=r"labels:([^,]+)",
        rates=(128, 256),
        ignored="MarkerIndex MarkerType",
    ),
    Vendor(
        "Unicorn",
        sign=r"eeg ?8.*battery level.*validation indicator",
        layouts=["eeg*8 other*6 percent counter flag marker?"],
        rates=(250,),
        electrodes=_UNICORN,
    ),
    Vendor("Mind Monitor", sign=r"raw_tp9", rates=(256, 220)),
    Vendor("OpenViBE", sign=r"^time:\d+hz|^time \(s\).*sampling rate", unit=None),
    Vendor(
        "Neuroelectrics",
        sign=r"^\.easy$",
        layouts=[f"eeg*{count} other* marker time" for count in (32, 20, 8)],
        needs_sign=True,
        rates=(500,),
        unit="nV",
    ),
    Vendor("BrainFlow Cyton", layouts=["counter eeg*8 other*13 time marker"], rates=(250, 1000)),
    Vendor(
        "BrainFlow Daisy", layouts=["counter eeg*16 other*13 time marker"], rates=(125, 250, 1000)
    ),
    Vendor("BrainFlow Ganglion", layouts=["other eeg*4 other*8 time marker"], rates=(200,)),
    Vendor(
        "BrainFlow Unicorn",
        layouts=["eeg*8 other*7 counter other time marker"],
        rates=(250,),
        electrodes=_UNICORN,
    ),
    # Boards of one width differ in their electrodes: Crown, Explore, PiEEG, Muse and FreeEEG.
    Vendor(
        "BrainFlow",
        layouts=[f"other eeg*{count} other? time marker" for count in (4, 8, 32)],
        rates=(250, 256, 512),
    ),
    # Before its marker row, BrainFlow ended with the timestamp.
    Vendor("BrainFlow Cyton", layouts=["counter eeg*8 other*13 time"], rates=(250, 1000)),
    Vendor("BrainFlow Daisy", layouts=["counter eeg*16 other*13 time"], rates=(125, 250, 1000)),
    Vendor("BrainFlow Ganglion", layouts=["other eeg*4 other*8 time"], rates=(200,)),
    Vendor("Neurosity", layouts=["counter eeg*8 marker time"], rates=(256, 250)),
)
PLAIN = Vendor("table", unit=None)

# A word's column name, and the kinds of cell that fit it. `_kind` explains the letters.
_COLUMNS = {
    "eeg": ("EXG Channel {}", "[npcf]"),
    "other": ("Other {}", "[npcfe]"),
    "percent": ("Battery", "[pf]"),
    "flag": ("Valid", "f"),
    "counter": ("Sample Index", "[cpfn]"),
    "marker": ("Marker", "[npcfet]"),
    "time": ("Timestamp", "u"),
    "daytime": ("Time of day", "d"),
}
_CHANNEL_COUNT = re.compile(r"number of channels\s*=\s*(\d{1,3})", re.IGNORECASE)
_GANGLION_RATE = re.compile(r"sample rate\s*=\s*200\b", re.IGNORECASE)


def _kind(cell: str, decimal: str) -> str:
    """Unix time, time of day, text, empty, flag, percentage, count, or another number."""
    if not is_number(cell):
        return "d" if re.search(r"\d:\d\d:\d\d", cell) else "t" if is_text(cell) else "e"
    try:
        value = parse_number(cell, decimal)
    except ValueError:
        return "t"
    if 1e9 < value < 4e9 or 1e12 < value < 4e12:
        return "u"
    return "f" if value in (0, 1) else "p" if 0 < value <= 100 else "c" if value > 0 else "n"


def _columns(layout: str, kinds: str) -> list[str] | None:
    words = [re.split(r"(?=[*?])", word, maxsplit=1) for word in layout.split()]
    counts = [re.sub(r"\*(\d+)", r"{\1}", "".join(rest)) for _, *rest in words]
    groups = (f"({_COLUMNS[word][1]}{n})" for (word, *_), n in zip(words, counts, strict=True))
    if (match := re.fullmatch("".join(groups), kinds)) is None:
        return None
    names = [
        _COLUMNS[word][0]
        for (word, *_), cells in zip(words, match.groups(), strict=True)
        for _ in cells
    ]
    return [name.format(names[:index].count(name)) for index, name in enumerate(names)]


def _with_info(vendor: Vendor, table: Table) -> Vendor:
    """Add what Neuroelectrics' `.info` says of the `.easy` table beside it."""
    if (
        table.path.suffix.lower() != ".easy"
        or not (info := table.path.with_suffix(".info")).is_file()
    ):
        return vendor
    text = decode_text(info)
    names = re.findall(r"^\s*Channel \d+\s*:[ \t]*(\S+)", text, re.MULTILINE)
    rate = re.search(r"EEG sampling rate\s*:\s*(\d+)", text)
    unit = re.search(r"EEG units\s*:\s*(\S+)", text)
    return replace(
        vendor,
        layouts=[f"eeg*{len(names)} other* marker time"] * bool(names) + [*vendor.layouts],
        electrodes=" ".join(names),
        rate=float(rate[1]) if rate else 0.0,
        unit=(unit and unit_named(unit[1])) or vendor.unit,
    )


def identify(table: Table) -> tuple[Vendor, list[str] | None]:
    """Recognise a table's vendor, and name its columns if its header or its layout allows."""
    above = "\n".join(table.preamble)
    text = "\n".join([above, ",".join(table.header or []), table.path.suffix])
    signed = [v for v in VENDORS if v.sign and re.search(v.sign, text, re.I | re.MULTILINE)]
    signed = [_with_info(vendor, table) for vendor in signed]
    for vendor in signed:
        if vendor.listed and (match := re.search(vendor.listed, text)):
            return vendor, match[1].split()
    if table.header is not None:
        return next(iter(signed), PLAIN), table.header

    rows = Counter("".join(_kind(c, table.decimal) for c in row) for _, row in table.sample[:20])
    widths = Counter(len(kinds.rstrip("e")) for kinds in rows.elements())
    # Where rows are ragged, the widest that recurs shows all the columns.
    width = max(widths, key=lambda width: (widths[width] > 1, width))
    widest = (kinds.rstrip("e") for kinds in rows if len(kinds.rstrip("e")) == width)
    kinds = max(widest, key=lambda kinds: kinds.count("u") + kinds.count("d"))
    stated = _CHANNEL_COUNT.search(above)
    count = stated[1] if stated else "4" if signed and _GANGLION_RATE.search(above) else ""
    for vendor in signed or [vendor for vendor in VENDORS if not vendor.needs_sign]:
        for layout in vendor.layouts:
            if f"eeg*{count}" in layout and (columns := _columns(layout, kinds)):
                return vendor, columns
    return PLAIN, None
