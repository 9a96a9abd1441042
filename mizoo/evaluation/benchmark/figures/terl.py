"""The plots of the few-shot comparison, and what it collects from each training."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import torch
from matplotlib.figure import Figure
from torch import Tensor

from mizoo.common.errors import MizooError
from mizoo.data.episodes import EpisodeDrawer
from mizoo.evaluation import plotting
from mizoo.evaluation.asynchronous import score_person
from mizoo.evaluation.benchmark.protocols import labels_of, of_subject, subjects_of
from mizoo.evaluation.benchmark.results import Results
from mizoo.evaluation.benchmark.training import Trained
from mizoo.nets.terl.few_shot import FewShotNetwork
from mizoo.nets.terl.temporal import TrialConvolution

_PROBE_EPISODES = 20
_COMMAND_SCORES = ("hit_rate", "false_per_minute", "latency")

PerSubject = dict[str, dict[str, float]]


def kernel(trained: Trained) -> dict[str, Any]:
    """Collect the temporal kernel, the current trial's tap first."""
    module = dict(trained.decoder.net.named_children()).get("temporal")
    return {"kernel": module.kernel} if isinstance(module, TrialConvolution) else {}


@torch.no_grad()
def support_use(trained: Trained) -> PerSubject:
    """Ask what the network takes from a support set, on episodes of each test person.

    Returns:
        `episode_accuracy`; the same with the support out of order (`shuffled_accuracy`) and with
        its labels dealt at random (`unlabelled_accuracy`); and `lag_correlation`, how much a
        support embedding resembles the one before it once class means are removed. Without such
        a resemblance, a filter across trials has nothing to exploit.
    """
    decoder, net = trained.decoder, trained.decoder.net
    if not isinstance(net, FewShotNetwork):
        raise MizooError(f"terl.support_use needs a few-shot network, not {decoder.net_name}.")
    columns: PerSubject = {}
    for subject in subjects_of(trained.split.test):
        own = of_subject(trained.split.test, subject)
        features = torch.cat([net.forward_features(decoder.normalize(t.signals)) for t in own])
        for name, value in _probe(net, features, labels_of(own)).items():
            columns.setdefault(name, {})[subject] = value
    return columns


def asynchronous(trained: Trained) -> PerSubject:
    """Collect each test person's command scores, and the hit rate that luck would give."""
    data = trained.datamodule
    columns: PerSubject = {}
    for subject in subjects_of(data.split.test):
        scores, control = score_person(trained.decoder, data, of_subject(data.split.test, subject))
        by_luck = {f"control_{name}": value for name, value in control.rates().items()}
        for name, value in (scores.rates() | by_luck).items():
            columns.setdefault(name, {})[subject] = value
    return columns


def figures(results: Results) -> Iterator[tuple[str, Figure]]:
    """Yield each plot that the results have rows for."""
    for (data, protocol), scores in results.scores.groupby(["data", "protocol"], sort=False):
        plots = {
            "Accuracy per subject": _per_subject(scores),
            "Accuracy against K": _against_shots(scores),
            "Accuracy against kernel size": _against_kernel_size(scores),
            "Temporal kernels": _kernels(results, data, protocol),
            "Calibration time": _calibration_time(scores),
            "Asynchronous commands": _commands(scores),
        }
        for caption, figure in plots.items():
            if figure is not None:
                yield f"{caption}, {data}, {protocol}", figure


def _probe(net: FewShotNetwork, features: Tensor, labels: np.ndarray) -> dict[str, float]:
    rng, ways = np.random.default_rng(0), net.n_outputs
    drawer = EpisodeDrawer(labels, labels * 0, ways, shots=net.shots, pools=_PROBE_EPISODES)
    plan = drawer.draw(rng)
    support, queries = (features[plan.trials[rows]] for rows in (plan.support, plan.query))
    y, episode = torch.from_numpy(plan.support_y), torch.from_numpy(plan.episode)
    mixed = torch.from_numpy(rng.permuted(np.indices(y.shape)[1], axis=1))
    episodes = torch.arange(len(y))[:, None]

    def accuracy(support: Tensor, y: Tensor) -> float:
        winners = net.forward_episodes(support, y, queries, episode, ways).argmax(1)
        return float((winners.numpy() == plan.query_y).mean())

    means = torch.stack([features[labels == c].mean(0) for c in range(ways)])
    noise = support - means[y]
    return {
        "episode_accuracy": accuracy(support, y),
        "shuffled_accuracy": accuracy(support[episodes, mixed], y[episodes, mixed]),
        "unlabelled_accuracy": accuracy(support, y[episodes, mixed]),
        "lag_correlation": float((noise[:, 1:] * noise[:, :-1]).mean() / noise.square().mean()),
    }


def _at_usual_shots(scores: pd.DataFrame) -> pd.DataFrame:
    """Keep the unswept methods, at the K that most of them were run with."""
    rows = scores[(scores["shots"] > 0) & (scores["variant"] == "")]
    return rows[rows["shots"] == rows["shots"].mode().max()]


def _per_subject(scores: pd.DataFrame) -> Figure | None:
    usual = _at_usual_shots(scores)
    # Methods that every panel has come first, so that they keep their colours.
    panels = usual.groupby("method")["evaluation"].transform("nunique")
    usual = usual.loc[panels.sort_values(ascending=False, kind="stable").index]
    groups = list(usual.groupby("evaluation", sort=False))
    if not groups:
        return None
    figure, axes = plotting.panels(len(groups), 1, size=(11, 3.4), sharey=True)
    for ax, (evaluation, rows) in zip(axes, groups, strict=True):
        plotting.bars(ax, rows, x="subject", hue="method")
        ax.axhline(rows["chance"].mean(), color="black", linestyle="--", linewidth=1)
        ax.set(title=f"{evaluation}, K={rows['shots'].iloc[0]}", ylim=(None, 1))
    return figure


def _against_shots(scores: pd.DataFrame) -> Figure | None:
    swept = scores.groupby(["method", "evaluation"])["shots"].transform("nunique") > 1
    if not swept.any():
        return None
    figure, (ax,) = plotting.panels(size=(6.4, 3.4))
    plotting.boxes(ax, scores[swept], x="shots", hue="method")
    ax.set_xlabel("Labelled trials of each class (K)")
    return figure


def _against_kernel_size(scores: pd.DataFrame) -> Figure | None:
    if "kernel_size" not in scores or scores["kernel_size"].isna().all():
        return None
    figure, (ax,) = plotting.panels()
    rows = scores.dropna(subset="kernel_size")
    plotting.lines(ax, rows, x="kernel_size", hue="evaluation")
    ax.set(xlabel="Kernel size (trials)", xticks=rows["kernel_size"].unique())
    return figure


def _kernels(results: Results, data: str, protocol: str) -> Figure | None:
    tables: dict[str, dict[str, np.ndarray]] = {}
    for cell in results.select(data=data, protocol=protocol, repeat=0):
        if "kernel" in cell.arrays:
            taps, title = cell.arrays["kernel"], f"{cell.keys['method']} {cell.keys['variant']}"
            column = ", ".join(cell.subjects)
            tables.setdefault(title.strip(), {})[column] = np.abs(taps) / np.linalg.norm(taps)
    if not tables:
        return None
    figure, axes = plotting.panels(1, len(tables), size=(4.2, 3.0))
    for ax, (title, columns) in zip(axes, tables.items(), strict=True):
        table = pd.DataFrame(columns)[::-1].rename_axis(
            index="trials back", columns="test subjects"
        )
        plotting.heat_map(ax, table, "|w| / ‖w‖", vmin=0, vmax=1)
        ax.set_title(title)
    return figure


def _calibration_time(scores: pd.DataFrame) -> Figure | None:
    rows = _at_usual_shots(scores)
    rows = rows[rows["calibration_seconds"] > 0]
    if rows.empty:
        return None
    figure, (ax,) = plotting.panels(size=(6.4, 3.4))
    plotting.bars(ax, rows, x="method", y="calibration_seconds")
    ax.set_yscale("log")
    return figure


def _commands(scores: pd.DataFrame) -> Figure | None:
    if "hit_rate" not in scores or scores["hit_rate"].isna().all():
        return None
    rows = scores.dropna(subset="hit_rate")
    control = rows.assign(
        method="Rotated in time", **{n: rows[f"control_{n}"] for n in _COMMAND_SCORES}
    )
    figure, axes = plotting.panels(1, len(_COMMAND_SCORES), size=(3.6, 3.4))
    for ax, name in zip(axes, _COMMAND_SCORES, strict=True):
        plotting.boxes(ax, pd.concat([rows, control]), x="method", y=name)
    axes[-1].set_ylabel("Latency (s)")
    return figure
