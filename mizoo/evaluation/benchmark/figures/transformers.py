"""Transformer plots: attention on the scalp beside the desynchronisation, depth, position codes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from matplotlib.figure import Figure

from mizoo.common.errors import MizooError
from mizoo.data.cache import cache_folder
from mizoo.decoder.decoder import Decoder
from mizoo.evaluation import plotting
from mizoo.evaluation.benchmark.results import Cell, Results
from mizoo.nets.transformers.networks import Transformer
from mizoo.signal.trials import Trials

BANDS = {"mu": (8.0, 13.0), "beta": (13.0, 30.0)}
_BASELINE_SECONDS = 1.0


def attention(trained: Any) -> dict[str, np.ndarray]:
    """Collect the scalp maps of one training's test trials, for `mizoo benchmark`."""
    decoder, data, test = trained.decoder, trained.datamodule, trained.split.test
    recipe = decoder.recipe
    with_baseline = replace(recipe, window=(-_BASELINE_SECONDS, recipe.window[1]))
    longer = {t.name: t for t in data.source.load(with_baseline, cache_folder(data.cache_dir))}
    same = [longer[t.name][np.isin(longer[t.name].onsets, t.onsets)] for t in test]
    start = max(recipe.window[0], 0.0)
    return {
        "channels": np.array(recipe.channels),
        "attention": received_attention(decoder, test),
        "power_change": power_change(same, recipe.sfreq, len(recipe.classes), start),
    }


@torch.no_grad()
def received_attention(decoder: Decoder, recordings: Sequence[Trials]) -> np.ndarray:
    """Average what each electrode receives over queries and trials: `(class, block, head, C)`."""
    net = decoder.net
    if not isinstance(net, Transformer):
        raise MizooError(
            f"Attention maps need s-trans, s-ctrans or f-ctrans, not {decoder.net_name}."
        )
    batches = [x for trials in recordings for x in decoder.normalize(trials.signals).split(16)]
    received = torch.cat([net.attention(x).mean(3) for x in batches]).numpy()
    labels = np.concatenate([trials.labels for trials in recordings])
    return np.stack([received[labels == label].mean(0) for label in range(net.n_outputs)])


def power_change(
    recordings: Sequence[Trials], sfreq: float, n_classes: int, start: float = 0.0
) -> np.ndarray:
    """Give the change of band power from the second before the cue, in %: `(class, band, C)`.

    Each person's trials are averaged before the ratio is taken, and the people after.

    Args:
        recordings: Trials that begin one second before the cue.
        sfreq: Their rate in Hz.
        n_classes: How many classes the labels index.
        start: Seconds from the cue to the part that is compared.
    """
    from scipy.signal import welch

    second = round(_BASELINE_SECONDS * sfreq)

    def band_powers(signals: np.ndarray) -> np.ndarray:
        segment = min(second, signals.shape[-1])
        hertz, density = welch(signals, sfreq, nperseg=segment, nfft=second)
        inside = [(low <= hertz) & (hertz < high) for low, high in BANDS.values()]
        return np.stack([density[..., bins].sum(-1).mean(0) for bins in inside])

    changes: list[list[np.ndarray]] = [[] for _ in range(n_classes)]
    for subject in dict.fromkeys(trials.subject for trials in recordings):
        own = [trials for trials in recordings if trials.subject == subject]
        signals = np.concatenate([trials.signals for trials in own])
        labels = np.concatenate([trials.labels for trials in own])
        for label in set(labels.tolist()) & set(range(n_classes)):
            chosen = signals[labels == label]
            before = band_powers(chosen[..., :second])
            after = band_powers(chosen[..., second + round(start * sfreq) :])
            ratio = np.divide(after, before, out=np.ones_like(after), where=before > 0)
            changes[label].append(100 * (ratio - 1))
    return np.stack([np.mean(people, axis=0) for people in changes])


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """Draw whichever of the three plots the results allow."""
    # Heads of different trainings do not correspond, so each map comes from a single one.
    first: dict[str, Cell] = {}
    for cell in results.cells:
        if "attention" in cell.arrays:
            first.setdefault(f"{cell.keys['pipeline']}, {cell.keys['data']}", cell)
    for name, cell in first.items():
        yield (
            f"Attention beside the change in power: {name}",
            scalp_figure(cell.arrays, cell.classes),
        )

    scores = results.scores
    for column, draw, caption in (
        ("depth", plotting.lines, "Accuracy against depth"),
        ("position", plotting.bars, "Accuracy by position code"),
    ):
        if column in scores and scores[column].notna().any():
            swept = scores[scores[column].notna()]
            figure, [ax] = plotting.panels(size=(6.4, 3.4))
            swept = swept.assign(series=swept["method"] + ", " + swept["data"])
            draw(ax, swept, x=column, hue="series")
            plotting.chance_line(ax, float(swept["chance"].max()))
            yield caption, figure


def scalp_figure(arrays: dict[str, np.ndarray], classes: Sequence[str]) -> Figure:
    """Draw a row a class: each head of the last block, then the mu and beta power change."""
    channels, change = arrays["channels"].tolist(), arrays["power_change"]
    # Relative to an even spread, on which every electrode would receive 1 / n_chans.
    excess = 100 * (arrays["attention"][:, -1] * len(channels) - 1)
    n_heads = excess.shape[1]
    titles = [f"Head {head + 1}" for head in range(n_heads)] + [band.title() for band in BANDS]
    figure, axes = plotting.panels(len(classes), len(titles), size=(1.2, 2.1))
    grid = np.array(axes, dtype=object).reshape(len(classes), -1)
    for panels, maps, label in (
        (grid[:, :n_heads], excess, "Attention received, % above an even share"),
        (grid[:, n_heads:], change, "Power change, %"),
    ):
        for ax, values in zip(panels.flat, maps.reshape(-1, len(channels)), strict=True):
            image = plotting.scalp_map(ax, values, channels, limit=float(np.abs(maps).max()))
        figure.colorbar(
            image, ax=list(panels.flat), label=label, location="bottom", fraction=0.05, shrink=0.8
        )
    for ax, title in zip(grid[0], titles, strict=True):
        ax.set_title(title, fontsize=9)
    for ax, name in zip(grid[:, 0], classes, strict=True):
        ax.set_ylabel(name, fontsize=9)
    return figure
