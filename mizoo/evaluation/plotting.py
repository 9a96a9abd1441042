"""One look for every plot: colour-blind-safe, with labelled axes and no global state."""

import io
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from numpy.typing import ArrayLike

from mizoo.common.text import printable
from mizoo.evaluation.statistics import interval
from mizoo.io.channels.names import positions

__all__ = [
    "COLOURS",
    "MARKERS",
    "bars",
    "boxes",
    "chance_line",
    "heat_map",
    "lines",
    "panels",
    "png",
    "scalp_map",
]

# Okabe and Ito's palette, with its yellow last because it is faint on white.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9", "#555555", "#F0E442")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_HATCHES = ("", "///", "...", "xxx")


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (4.8, 3.4), **options: Any
) -> tuple[Figure, list[Axes]]:
    """Make a figure and a flat list of its axes. `size` is that of one panel, in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, **options).flat)
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def chance_line(ax: Axes, level: float, *, vertical: bool = False) -> None:
    """Mark the accuracy of guessing."""
    draw = ax.axvline if vertical else ax.axhline
    draw(level, color="black", linestyle="--", linewidth=1, zorder=3)
    place: Any = (level, 1) if vertical else (1, level)
    ax.annotate(
        "chance",
        place,
        xycoords=("data", "axes fraction") if vertical else ("axes fraction", "data"),
        xytext=(0, 2) if vertical else (2, 0),
        textcoords="offset points",
        ha="center" if vertical else "left",
        va="bottom" if vertical else "center",
        fontsize=8,
    )


def lines(
    ax: Axes, scores: pd.DataFrame, x: str, y: str = "accuracy", hue: str | None = None
) -> None:
    """Plot the mean of `y` over subjects against `x`, with 95% intervals."""
    for index, (name, rows) in enumerate(_groups(scores, hue)):
        means = _means(rows, x, y)
        if pd.api.types.is_numeric_dtype(means.index):
            means = means.sort_index()
        ax.errorbar(
            means.index,
            means["mean"],
            _reach(means),
            color=COLOURS[index % len(COLOURS)],
            marker=MARKERS[index % len(MARKERS)],
            markersize=4,
            elinewidth=0.8,
            capsize=2,
            label=name,
        )
    _label(ax, x, y, hue)


def bars(
    ax: Axes, scores: pd.DataFrame, x: str, y: str = "accuracy", hue: str | None = None
) -> None:
    """Draw grouped bars of the mean of `y` over subjects, with 95% intervals."""
    levels, groups = list(scores[x].dropna().unique()), list(_groups(scores, hue))
    for index, (name, rows) in enumerate(groups):
        means = _means(rows, x, y).reindex(levels)
        ax.bar(
            _places(len(levels), index, len(groups)),
            means["mean"],
            0.8 / len(groups),
            yerr=_reach(means),
            error_kw={"elinewidth": 0.8},
            label=name,
            **_fill(index),
        )
    _name_ticks(ax, levels)
    _label(ax, x, y, hue)


def boxes(
    ax: Axes, scores: pd.DataFrame, x: str, y: str = "accuracy", hue: str | None = None
) -> None:
    """Draw grouped box plots of `y` over subjects."""
    levels, groups = list(scores[x].dropna().unique()), list(_groups(scores, hue))
    if pd.api.types.is_numeric_dtype(scores[x]):
        levels.sort()
    for index, (name, rows) in enumerate(groups):
        ax.boxplot(
            [_per_subject(rows[rows[x] == level], y) for level in levels],
            positions=_places(len(levels), index, len(groups)),
            widths=0.7 / len(groups),
            patch_artist=True,
            boxprops=_fill(index) | {"edgecolor": "black"},
            medianprops={"color": "black"},
            flierprops={"markersize": 3},
            label=name,
        )
    _name_ticks(ax, levels)
    _label(ax, x, y, hue)


def heat_map(ax: Axes, table: pd.DataFrame, label: str, **options: Any) -> None:
    """Draw a table as colours, its first row on top. `label` names the colour bar."""
    options = {"aspect": "auto", "cmap": "viridis", **options}
    image = ax.imshow(table.to_numpy(dtype=float), **options)
    _name_ticks(ax, list(table.columns))
    ax.set_yticks(range(len(table)), [_text(name) for name in table.index])
    ax.set(xlabel=_title(table.columns.name or ""), ylabel=_title(table.index.name or ""))
    ax.figure.colorbar(image, ax=ax, label=label)


def flat_positions(channels: Sequence[str]) -> np.ndarray:
    """Place electrodes `(n, 2)` on a head seen from above: nose up, the ears' level at radius 1."""
    x, y, z = (positions(list(channels)) - positions(["Fpz", "T7", "T8", "Oz"]).mean(axis=0)).T
    radius, angle = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def scalp_map(
    ax: Axes,
    values: ArrayLike,
    channels: Sequence[str],
    *,
    limit: float | None = None,
    signed: bool = True,
    label: str | None = None,
) -> Any:
    """Draw one value an electrode on a head seen from above, nose up, and return the image.

    Args:
        ax: Where to draw.
        values: One number for each channel.
        channels: 10-20 names.
        limit: The top of the colour scale; by default the largest magnitude.
        signed: Centre a blue-to-red scale on zero. Otherwise the scale starts at zero.
        label: Add a colour bar with this name.
    """
    import mne

    data = np.asarray(values, dtype=float)
    top = limit or float(np.abs(data).max()) or 1.0
    vmin, cmap = (-top, "RdBu_r") if signed else (0.0, "viridis")
    flat = 0.08 * flat_positions(channels)
    sparse = len(data) < 8  # a surface through so few points would be invention
    image, _ = mne.viz.plot_topomap(
        np.zeros(4) if sparse else data,
        0.05 * np.array([[1, -1], [0, 1], [-1, -1], [0, 0]]) if sparse else flat,
        axes=ax,
        cmap=cmap,
        vlim=(vmin, top),
        sphere=0.095,
        contours=0,
        sensors=not sparse,
        extrapolate="local" if not sparse and len(data) < 32 else "head",
        show=False,
    )
    if sparse:
        image.remove()
        x, y = flat.T
        image = ax.scatter(x, y, c=data, s=220, cmap=cmap, vmin=vmin, vmax=top, edgecolors="k")
    if label:
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.75)
    return image


def png(figure: Figure, dpi: int = 110) -> bytes:
    """Render a figure. Names that hold `$` are drawn as they are, not as mathematics."""
    for text in figure.findobj(Text):
        # Log axes write their own ticks as mathematics.
        if not text.get_text().startswith(r"$\mathdefault") and text.get_text():
            text.set_parse_math(False)
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def _groups(scores: pd.DataFrame, hue: str | None) -> Iterator[tuple[str | None, pd.DataFrame]]:
    if hue is None:
        yield None, scores
    else:
        for name, rows in scores.groupby(hue, sort=False, observed=True):
            yield _text(name), rows


def _per_subject(rows: pd.DataFrame, y: str) -> np.ndarray:
    values = rows.groupby("subject", observed=True)[y].mean() if "subject" in rows else rows[y]
    return values.dropna().to_numpy(dtype=float)


def _means(scores: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    found = {}
    for level, rows in scores.groupby(x, sort=False, observed=True):
        values = _per_subject(rows, y)
        found[level] = (values.mean() if len(values) else math.nan, *interval(values))
    return pd.DataFrame.from_dict(found, orient="index", columns=["mean", "low", "high"])


def _reach(means: pd.DataFrame) -> np.ndarray:
    return np.nan_to_num(np.abs([means["mean"] - means["low"], means["high"] - means["mean"]]))


def _places(levels: int, index: int, groups: int) -> np.ndarray:
    return np.arange(levels) + (index - (groups - 1) / 2) * 0.8 / groups


def _fill(index: int) -> dict[str, Any]:
    lap, colour = divmod(index, len(COLOURS))
    return {"facecolor": COLOURS[colour], "hatch": _HATCHES[lap % len(_HATCHES)]}


def _name_ticks(ax: Axes, levels: list[Any]) -> None:
    names = [_text(level) for level in levels]
    crowded = max(map(len, names), default=0) * len(names) > 45
    slant: Any = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    ax.set_xticks(range(len(names)), names, **slant)


def _label(ax: Axes, x: str, y: str, hue: str | None) -> None:
    ax.set(xlabel=_title(x), ylabel=_title(y))
    if hue is not None and ax.get_legend_handles_labels()[0]:
        ax.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def _text(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else printable(value)


def _title(column: object) -> str:
    words = printable(column).replace("_", " ")
    return words[:1].upper() + words[1:]
