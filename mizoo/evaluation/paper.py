"""A report's figures and tables as files for a paper: PDF and SVG with real text, and LaTeX."""

import io
import re
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from mizoo.common.files import atomic_file, write_text
from mizoo.common.text import printable
from mizoo.evaluation import plotting

_GREEK = {
    letter: rf"\ensuremath{{\{unicodedata.name(letter).split()[-1].lower()}}}"
    for letter in "αβγδεζηθικμνξπρστυφχψω"
}
_ESCAPES = str.maketrans(
    {mark: f"\\{mark}" for mark in "&%$#_{}"}
    | {mark: f"{{{mark}}}" for mark in "[]*"}  # which \\ would read, at the start of a row
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "`": r"\textasciigrave{}"}
    | _GREEK
    | {"λ": r"\ensuremath{\lambda}", "≤": r"\ensuremath{\le}", "≥": r"\ensuremath{\ge}", "−": "$-$"}
)
_REAL_TEXT = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "mizoo"}
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def latex(text: object) -> str:
    """Make one line of text that LaTeX prints as itself."""
    line = " ".join(printable(text).split()).translate(_ESCAPES)
    return re.sub(r"(?<![^\s(])-(?=\d)", "$-$", re.sub("-(?=-)", "-{}", line))


def latex_table(rows: Sequence[Mapping[str, object]], caption: str, label: str) -> str:
    """Make a float that needs no package, and uses booktabs and graphicx if they are loaded."""
    lines = [" & ".join(map(latex, row)) + r" \\" for row in (rows[0], *(r.values() for r in rows))]
    return "\n".join(
        [
            r"\begin{table*}",
            "".join(rf"\providecommand\{rule}rule{{\hline}}" for rule in ("top", "mid", "bottom")),
            r"\providecommand\resizebox[3]{#3}\centering\small",
            rf"\caption{{{latex(caption)}}}\label{{tab:{label}}}",
            r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{'l' * len(rows[0])}}}",
            *(r"\toprule", lines[0], r"\midrule", *lines[1:], r"\bottomrule"),
            r"\end{tabular}}",
            "\\end{table*}\n",
        ]
    )


class PaperFiles:
    """Writes `figures/` and `tables/` in a folder, naming each file after its caption."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._taken: set[Path] = set()

    def figure(self, caption: str, figure: Figure) -> bytes:
        """Save a figure as PNG, PDF and SVG, and return the PNG for a page."""
        stem, images = self._stem("figures", caption), {"png": plotting.png(figure)}
        figure.set_layout_engine("none")  # it is laid out now
        for kind, metadata in _UNDATED.items():
            with matplotlib.rc_context(_REAL_TEXT):  # type: ignore[arg-type]
                figure.savefig(buffer := io.BytesIO(), format=kind, dpi=300, metadata=metadata)
            images[kind] = buffer.getvalue()
        for kind, image in images.items():
            with atomic_file(stem.with_suffix(f".{kind}")) as temporary:
                temporary.write_bytes(image)
        return images["png"]

    def table(self, caption: str, rows: Sequence[Mapping[str, object]]) -> None:
        """Save rows, whose keys are the headings. The caption's first sentence names the file."""
        stem = self._stem("tables", caption.partition(". ")[0])
        write_text(stem.with_suffix(".tex"), latex_table(rows, caption, stem.name))

    def _stem(self, kind: str, caption: str) -> Path:
        name = "-".join(re.findall(r"[a-z0-9]+", caption.lower()))[:80] or kind[:-1]
        stem = self.folder / kind / name
        while stem in self._taken:
            stem = stem.with_name(f"{stem.name}-{len(self._taken)}")
        self._taken.add(stem)
        return stem
