"""HS-CNN's plots: the kernel sweep, the comparisons, and how a new trial is put together."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mizoo.common.errors import MizooError
from mizoo.evaluation import plotting
from mizoo.evaluation.benchmark.results import Results
from mizoo.signal.augment.recombine import Recombine
from mizoo.signal.recipe import Recipe
from mizoo.signal.trials import Trials

# Method names in configs/benchmarks/hscnn.yaml.
PLAIN, SWEEP = "HS-CNN", "Single-scale"
NETWORKS = ("No learning", "CSP+LDA", "EEGNet", "DeepNet", "ShallowNet", PLAIN)
BASELINES = {0.18: "Baseline", 0.26: "Baseline65", 0.34: "Baseline85"}
AUGMENTATIONS = {
    PLAIN: "none",
    "HS-CNN, step-matched": "none, same steps",
    "HS-CNN, noise": "noise",
    "HS-CNN, sliding": "sliding",
    "HS-CNN, three-stage": "three-stage",
}


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """Draw every plot for which the results have rows."""
    for (data, protocol), scores in results.scores.groupby(["data", "protocol"], sort=False):
        where = f"({data}, {protocol})"
        sweep = scores[scores["method"] == SWEEP] if "kernel" in scores else scores[:0]
        networks = scores[scores["method"].isin(NETWORKS)]
        if len(sweep):
            sweep = sweep.astype({"kernel": float})
            yield f"Kernel length {where}", _sweep(sweep, scores[scores["method"] == PLAIN])
            networks = pd.concat([networks, sweep.assign(method=sweep["kernel"].map(BASELINES))])
        if len(networks):
            yield f"Networks {where}", _bars(networks, "method", None, 6.0)
        augmented = scores.assign(augmentation=scores["method"].map(AUGMENTATIONS))
        if augmented["augmentation"].nunique() > 1:
            rows = augmented.dropna(subset="augmentation")
            yield f"Augmentations {where}", _bars(rows, "subject", "augmentation", 9.0)
    for cell in results.select():
        if "example_bands" in cell.arrays:
            yield "A recombined trial", example_figure(cell.arrays)
            break


def example(trained: Any) -> dict[str, np.ndarray]:
    """Collect one recombined trial, made from the first training recording."""
    for augmentation in trained.datamodule.augment:
        if isinstance(augmentation, Recombine) and augmentation.bands:
            return example_arrays(augmentation, trained.split.train[0], trained.decoder.recipe)
    raise MizooError("hscnn.example needs a method that augments with Recombine, by band.")


def example_arrays(recombine: Recombine, trials: Trials, recipe: Recipe) -> dict[str, np.ndarray]:
    """Recombine the trials once; keep one channel of the first result, and its donors."""
    trials = trials.labelled()
    donors = recombine.draw(trials.labels, np.random.default_rng(0))
    bands, _ = recombine.pieces(trials.signals, donors, recipe.sfreq)
    channel = recipe.channels.index("C3") if "C3" in recipe.channels else 0
    return {
        "example_bands": bands[0, :, channel],
        "example_donors": donors.segments[:, donors.bands[:, 0]].T,
        "example_edges": np.array(recombine.bands),
        "example_times": recipe.window[0] + np.arange(recipe.n_times) / recipe.sfreq,
    }


def example_figure(arrays: Mapping[str, np.ndarray]) -> Figure:
    """Draw each band of a recombined trial, coloured by the real trial that gave each stretch."""
    bands, donors, times = (arrays[f"example_{key}"] for key in ("bands", "donors", "times"))
    stretches = np.array_split(np.arange(len(times)), donors.shape[1])
    palette = (*plotting.COLOURS, "#8C510A")  # three bands of three stretches need nine
    colours = {donor: palette[i % len(palette)] for i, donor in enumerate(np.unique(donors))}
    figure, axes = plotting.panels(len(bands), 1, (7.0, 1.3), sharex=True)
    for ax, band, givers, (low, high) in zip(
        axes, bands, donors, arrays["example_edges"], strict=True
    ):
        for stretch, donor in zip(stretches, givers, strict=True):
            span = slice(stretch[0], stretch[-1] + 2)
            ax.plot(times[span], band[span], color=colours[donor], linewidth=1)
            ax.text(
                times[stretch].mean(),
                1,
                f"trial {donor + 1}",
                fontsize=8,
                ha="center",
                va="bottom",
                transform=ax.get_xaxis_transform(),
            )
        ax.set_ylabel(f"{low:g}-{high:g} Hz (µV)")
    axes[-1].set_xlabel("Time from the cue (s)")
    return figure


def _sweep(sweep: pd.DataFrame, reference: pd.DataFrame) -> Figure:
    figure, (curve, grid) = plotting.panels(1, 2)
    plotting.lines(curve, sweep, x="kernel")
    if len(reference):
        level = reference["accuracy"].mean()
        curve.axhline(level, color=plotting.COLOURS[1], label=PLAIN)
        curve.legend(frameon=False)
    table = sweep.pivot_table("accuracy", "subject", "kernel", sort=False).sort_index(axis=1)
    plotting.heat_map(grid, table, "Accuracy")
    best = np.nanargmax(table.to_numpy(dtype=float), axis=1)
    grid.scatter(best, range(len(table)), marker="*", s=90, color="white", edgecolors="black")
    grid.set_title("Stars mark each subject's best length", fontsize=9)
    for ax in (curve, grid):
        ax.set_xlabel("Kernel length (s)")
    return figure


def _bars(scores: pd.DataFrame, x: str, hue: str | None, width: float) -> Figure:
    figure, (ax,) = plotting.panels(size=(width, 3.4))
    plotting.bars(ax, scores, x=x, hue=hue)
    plotting.chance_line(ax, scores["chance"].mean())
    return figure
