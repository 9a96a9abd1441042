"""Plots of cross-subject transfer: filter sweeps, training curves, paired gains and features.

Gains follow the methods' names: `EA+CNN` is paired with `CNN`, and `EA+CNN+MMD` with `EA+CNN`.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import torch
from matplotlib.figure import Figure

from mizoo.common.text import printable
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation import plotting
from mizoo.evaluation.benchmark.results import Cell, Results
from mizoo.evaluation.statistics import interval
from mizoo.nets.layers.features import features_and_logits
from mizoo.signal.trials import UNKNOWN, Trials

if TYPE_CHECKING:
    from mizoo.evaluation.benchmark.training import Trained

_POINTS_PER_DOMAIN = 150
_CURVES = {"log/train_accuracy": "Training accuracy", "log/feature_variance": "Feature variance"}


@torch.no_grad()
def features(trained: "Trained") -> dict[str, np.ndarray]:
    """Collect the compared layer's output for both domains, on their two principal components."""
    decoder, split = trained.decoder, trained.split
    net = decoder.net.voters()[-1]
    (source, source_labels), (target, target_labels) = (
        _spread_sample(decoder, part) for part in (split.train, split.test)
    )
    layer = getattr(trained.method, "layer", None)
    rows = torch.cat([features_and_logits(net, x, layer)[0] for x in (source, target)]).double()
    rows -= rows.mean(0)
    values, vectors = torch.linalg.eigh(rows @ rows.T)
    return {
        "features/points": (vectors[:, -2:] * values[-2:].clamp_min(0).sqrt()).flip(1).numpy(),
        "features/label": np.concatenate([source_labels, target_labels]),
        "features/is_target": np.arange(len(rows)) >= len(source),
    }


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """Yield each plot that the results have the rows for."""
    for (data, protocol), scores in results.scores.groupby(["data", "protocol"], sort=False):
        cells = results.select(data=data, protocol=protocol)
        made = {
            "Accuracy against filter count": _filter_sweep(scores),
            "Paired gains": _paired_gains(scores),
            "Training curves": _curves(_first_of_each(cells, "vote_epochs")),
            "Source and target features": _scatter(_first_of_each(cells, "features/points")),
        }
        for caption, figure in made.items():
            if figure is not None:
                yield f"{caption} ({data}, {protocol})", figure


def _spread_sample(decoder: Decoder, recordings: list[Trials]) -> tuple[torch.Tensor, np.ndarray]:
    """Take labelled trials evenly from all recordings, each normalised as a whole."""
    step = max(1, sum(map(len, recordings)) // _POINTS_PER_DOMAIN)
    parts = [(trials, np.flatnonzero(trials.labels != UNKNOWN)[::step]) for trials in recordings]
    x = torch.cat([decoder.normalize(trials.signals)[rows] for trials, rows in parts if len(rows)])
    return x, np.concatenate([trials.labels[rows] for trials, rows in parts])


def _first_of_each(cells: list[Cell], array: str) -> dict[str, Cell]:
    first: dict[str, Cell] = {}
    for cell in cells:
        if array in cell.arrays:
            first.setdefault(printable(cell.keys["method"]), cell)
    return first


def _filter_sweep(scores: pd.DataFrame) -> Figure | None:
    if "n_filters" not in scores or scores["n_filters"].isna().all():
        return None
    figure, (ax,) = plotting.panels(size=(6.4, 3.4))
    plotting.lines(ax, scores.dropna(subset="n_filters"), x="n_filters", hue="method")
    plotting.chance_line(ax, scores["chance"].iloc[0])
    ax.set_xlabel("Spatial filters")
    return figure


def _paired_gains(scores: pd.DataFrame) -> Figure | None:
    first = scores.groupby("method", sort=False)["pipeline"].transform("first")
    table = scores[scores["pipeline"] == first].pivot_table("accuracy", "subject", "method")
    gains = {}
    for name in scores["method"].unique():
        parents = [p for p in (name.rpartition("+")[0], name.removeprefix("EA+")) if p != name]
        if parent := next((p for p in parents if p in table), None):
            gains[printable(f"{name} over {parent}")] = (table[name] - table[parent]).dropna()
    if not gains:
        return None
    figure, (ax,) = plotting.panels(size=(7.5, 1 + 0.26 * len(gains)))
    for row, gain in enumerate(gains.values()):
        ax.plot(gain, np.full(len(gain), row), "o", color=plotting.COLOURS[0], alpha=0.4, ms=4)
        ax.plot(interval(gain), [row, row], color="black")
        ax.plot(gain.mean(), row, "D", color="black", ms=4)
    ax.axvline(0, color="grey", linewidth=1)
    ax.set_yticks(range(len(gains)), list(gains), fontsize=8)
    ax.set(
        xlabel="Gain in accuracy: subjects, mean and 95% interval", ylim=(len(gains) - 0.5, -0.5)
    )
    return figure


def _curves(cells: dict[str, Cell]) -> Figure | None:
    """Draw the adaptation runs or, if there are none, all runs that vote."""
    adapted = {name: cell for name, cell in cells.items() if "log/domain_loss" in cell.arrays}
    cells = dict(list((adapted or cells).items())[: 2 * len(plotting.COLOURS)])
    keys = [key for key in _CURVES if any(key in cell.arrays for cell in cells.values())]
    if not keys:
        return None
    figure, axes = plotting.panels(1, len(keys), size=(5.2, 3.6))
    for ax, key in zip(axes, keys, strict=True):
        for index, (name, cell) in enumerate(cells.items()):
            values = cell.arrays[key]
            voters = [
                int(epoch) - 1 for epoch in cell.arrays["vote_epochs"] if epoch <= len(values)
            ]
            style = "-o" if index < len(plotting.COLOURS) else "--s"
            ax.plot(np.arange(len(values)) + 1, values, style, markevery=voters, ms=4, label=name)
        ax.set(xlabel="Epoch (the marked ones vote)", ylabel=_CURVES[key])
    axes[-1].legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


def _scatter(cells: dict[str, Cell]) -> Figure | None:
    if not cells:
        return None
    figure, axes = plotting.panels(1, len(cells), size=(3.6, 3.3))
    for ax, (name, cell) in zip(axes, cells.items(), strict=True):
        points, labels, is_target = (
            cell.arrays[f"features/{key}"] for key in ("points", "label", "is_target")
        )
        for side, domain in enumerate(("source", "target")):
            for label, kind in enumerate(cell.classes):
                across, up = points[(is_target == side) & (labels == label)].T
                ax.scatter(
                    across,
                    up,
                    s=12,
                    alpha=0.65,
                    color=plotting.COLOURS[side],
                    marker=plotting.MARKERS[2 * label % len(plotting.MARKERS)],
                    label=printable(f"{domain}, {kind}"),
                )
        ax.set(title=name, xlabel="Component 1", ylabel="Component 2", xticks=[], yticks=[])
    axes[-1].legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
