"""The online ELM's learning curves, pseudo-labels and t-SNE, from what `StreamHistory` collects."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mizoo.common.text import printable
from mizoo.evaluation import plotting
from mizoo.evaluation.benchmark.results import Cell, Results

TSNE_PIPELINES = ("IRWOS-ELM", "SE-IRWOS-ELM")
TSNE_SUBJECT = "8"  # the paper's figure shows the eighth, of another data set
SMOOTHED_CHUNKS = 7
_DASHES = ("-", "--", ":")

Runs = dict[str, list[Cell]]  # by pipeline


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """Yield each plot with its caption."""
    streamed = [cell for cell in results.cells if "accepted" in cell.arrays]
    for data in dict.fromkeys(cell.keys["data"] for cell in streamed):
        protocols: dict[str, Runs] = defaultdict(lambda: defaultdict(list))
        for cell in streamed:
            if cell.keys["data"] == data:
                protocols[cell.keys["protocol"]][cell.keys["pipeline"]].append(cell)
        yield f"Accuracy against updates on {data}", _curves(protocols)
        yield f"Online accuracy by subject on {data}", _subjects(results, data, list(protocols))
        yield f"Pseudo-labels by chunk on {data}", _pseudo_labels(protocols)
        if pair := _tsne_pair(next(iter(protocols.values()))):
            subject, protocol = pair[0].subjects[0], pair[0].keys["protocol"]
            yield f"t-SNE of subject {subject} on {data}, {protocol}", _tsne(pair)


def _curves(protocols: dict[str, Runs]) -> Figure:
    columns = min(2, len(protocols))
    figure, axes = plotting.panels(-(-len(protocols) // columns), columns, sharey=True)
    order = _pipelines(protocols)
    for ax, (protocol, runs) in zip(axes, protocols.items(), strict=False):
        for name, cells in runs.items():
            held_out = len(cells[0].arrays["curve"]) > len(cells[0].arrays["accepted"])
            _line(ax, cells, "curve", name, order, smooth=not held_out)
        what = "Held-out accuracy" if held_out else f"Accuracy (mean of {SMOOTHED_CHUNKS} chunks)"
        ax.set(title=printable(protocol), xlabel="Updates", ylabel=what)
    for ax in axes[len(protocols) :]:
        ax.set_axis_off()
    _legend(figure, axes)
    return figure


def _subjects(results: Results, data: str, protocols: list[str]) -> Figure:
    figure, axes = plotting.panels(len(protocols), 1, size=(11, 2.6), sharey=True)
    scores = results.scores.dropna(subset="online_accuracy")
    for ax, protocol in zip(axes, protocols, strict=True):
        rows = scores[(scores["data"] == data) & (scores["protocol"] == protocol)]
        plotting.bars(ax, rows, x="subject", y="online_accuracy", hue="pipeline")
        plotting.chance_line(ax, rows["chance"].iloc[0])
        ax.set_title(printable(protocol))
        if legend := ax.get_legend():
            legend.remove()
    _legend(figure, axes)
    return figure


def _pseudo_labels(protocols: dict[str, Runs]) -> Figure:
    figure, axes = plotting.panels(len(protocols), 2, size=(4.8, 2.6), sharey="col")
    order = _pipelines(protocols)
    for left, right, (protocol, runs) in zip(axes[::2], axes[1::2], protocols.items(), strict=True):
        for name, cells in runs.items():
            # Frozen variants label nothing, and the true-label reference is never wrong.
            if any(cell.arrays["pseudo_label_accuracy"] < 1 for cell in cells):
                _line(left, cells, "accepted", name, order, first=1)
                _line(right, cells, "pseudo_accuracy", name, order, first=1)
        left.set(title=printable(protocol), xlabel="Chunk", ylabel="Share accepted")
        right.set(title=printable(protocol), xlabel="Chunk", ylabel="Pseudo-label accuracy")
    _legend(figure, axes)
    return figure


def _tsne_pair(runs: Runs) -> list[Cell]:
    if not all(name in runs for name in TSNE_PIPELINES):
        return []
    first, second = (runs[name] for name in TSNE_PIPELINES)
    chosen = next((cell for cell in first if cell.subjects == [TSNE_SUBJECT]), first[0])
    twins = [c for c in second if all(c.keys[k] == chosen.keys[k] for k in ("fold", "repeat"))]
    return [chosen, twins[0]] if twins else []


def _tsne(pair: list[Cell]) -> Figure:
    """Embed both variants in one fit, so that a place means the same in every panel."""
    from sklearn.manifold import TSNE

    rows = np.concatenate([cell.arrays["rows"] for cell in pair])
    # Most real rows occur in both variants, and each should be drawn at one place.
    distinct, index = np.unique(rows, axis=0, return_inverse=True)
    perplexity = min(30, (len(distinct) - 1) / 3)
    start = "pca" if rows.shape[1] > 1 else "random"
    points = TSNE(perplexity=perplexity, init=start, random_state=0).fit_transform(distinct)
    shares = np.split(points[index.ravel()], [len(pair[0].arrays["rows"])])

    figure, axes = plotting.panels(2, 2, size=(3.8, 3.2), sharex=True, sharey=True)
    for cell, own, before, after in zip(pair, shares, axes[::2], axes[1::2], strict=True):
        initial = cell.arrays["row_update"] == 0
        _scatter(before, cell, own, initial, "before the first update")
        _scatter(after, cell, own, np.ones_like(initial), "after the last")
    _legend(figure, axes[::-1])
    return figure


def _scatter(ax: Axes, cell: Cell, points: np.ndarray, shown: np.ndarray, when: str) -> None:
    synthetic, initial = cell.arrays["row_synthetic"], cell.arrays["row_update"] == 0
    kinds: dict[str, tuple[np.ndarray, dict[str, Any]]] = {
        "pseudo-labelled": (~synthetic & ~initial, {"s": 9, "alpha": 0.45, "linewidths": 0}),
        "synthetic": (synthetic, {"s": 14, "marker": "+", "linewidths": 0.7}),
        "labelled": (~synthetic & initial, {"s": 30, "edgecolors": "black", "linewidths": 0.8}),
    }
    for kind, (mask, style) in kinds.items():
        for label, name in enumerate(cell.classes):
            rows = shown & mask & (cell.arrays["row_labels"] == label)
            colour = plotting.COLOURS[label % len(plotting.COLOURS)]
            ax.scatter(*points[rows].T, color=colour, label=f"{printable(name)}, {kind}", **style)
    ax.set(xticks=[], yticks=[], xlabel="t-SNE 1", ylabel="t-SNE 2")
    ax.set_title(f"{cell.keys['pipeline']}, {when}", fontsize=10)


def _pipelines(protocols: dict[str, Runs]) -> list[str]:
    return list(dict.fromkeys(name for runs in protocols.values() for name in runs))


def _line(
    ax: Axes,
    cells: list[Cell],
    key: str,
    name: str,
    order: list[str],
    smooth: bool = True,
    first: int = 0,
) -> None:
    """Plot the mean over runs, as far as the shortest goes."""
    length = min(len(cell.arrays[key]) for cell in cells)
    values = np.stack([cell.arrays[key][:length] for cell in cells])
    reach = SMOOTHED_CHUNKS // 2 if smooth else 0
    near = np.abs(np.subtract.outer(np.arange(length), np.arange(length))) <= reach
    with np.errstate(invalid="ignore"):
        mean = (near @ np.nansum(values, axis=0)) / (near @ np.isfinite(values).sum(axis=0))
    lap, colour = divmod(order.index(name), len(plotting.COLOURS))
    style: dict[str, Any] = {
        "color": plotting.COLOURS[colour],
        "linestyle": _DASHES[lap % len(_DASHES)],
    }
    ax.plot(first + np.arange(length), mean, linewidth=1.4, label=printable(name), **style)


def _legend(figure: Figure, axes: list[Axes]) -> None:
    entries: dict[str, Any] = {}
    for ax in axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    figure.legend(
        entries.values(), list(entries), loc="outside right upper", frameon=False, fontsize=8
    )
