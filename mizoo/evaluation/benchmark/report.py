"""Write a benchmark's CSV files, Markdown summary, figures and HTML report."""

import logging
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure

from mizoo.common.files import atomic_file, write_text
from mizoo.common.text import csv_cell, markdown, printable
from mizoo.evaluation import plotting
from mizoo.evaluation.benchmark.figures.lookup import find_function
from mizoo.evaluation.benchmark.results import SETTING, WARM_UP_TRIALS, Results
from mizoo.evaluation.pages import render

logger = logging.getLogger(__name__)

Rows = list[dict[str, str]]


def write_tables(results: Results, folder: Path) -> None:
    """Write results.csv and summary.md."""
    _write_csv(results.to_moabb(), folder / "results.csv")
    parts = [f"# {markdown(results.plan['title'])}", markdown(results.plan["description"])]
    parts.append(unfinished(results))
    for name, rows in summary_tables(results):
        lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
        table = "\n".join(f"| {' | '.join(map(markdown, line))} |" for line in lines)
        parts += [f"## {markdown(name)}", table]
    write_text(folder / "summary.md", "\n\n".join(filter(None, parts)) + "\n")


def write_report(results: Results, folder: Path) -> None:
    """Write trials.csv, comparisons.csv, figures/ and report.html."""
    _write_csv(results.trials, folder / "trials.csv")
    _write_csv(results.comparisons(), folder / "comparisons.csv")
    gallery = _Gallery(folder / "figures")
    sections = []
    for (setting, summary), (name, rows) in zip(
        results.summary.groupby(SETTING, sort=False), summary_tables(results), strict=True
    ):
        scores = results.scores[(results.scores[SETTING] == list(setting)).all(axis=1)]
        figure = gallery.add(f"Accuracy on {name}", _overview(summary, scores))
        sections.append(
            {"name": name, "summary": rows, "figures": [figure], "subjects": _by_subject(scores)}
        )
    page = render(
        "benchmark.html",
        title=results.plan["title"],
        description=results.plan["description"],
        baseline=results.plan["baseline"],
        unfinished=unfinished(results),
        sections=sections,
        figures=[gallery.add(*figure) for figure in _own_figures(results)],
        settings=yaml.safe_dump(
            results.plan["settings"], sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
        versions=", ".join(f"{k} {v}" for k, v in results.plan["versions"].items()),
    )
    write_text(folder / "report.html", page)


def unfinished(results: Results) -> str:
    if not results.missing:
        return ""
    return (
        f"Unfinished: {results.missing} of {len(results.plan['cells'])} cells have not run, so "
        "rows may rest on different subjects, folds or repeats."
    )


def summary_tables(results: Results) -> Iterator[tuple[str, Rows]]:
    """Yield a named table of text for each data and protocol, without columns that say nothing."""
    for (data, protocol), summary in results.summary.groupby(SETTING, sort=False):
        online = summary["uses"].str.contains("labelled past").any()
        rows = [
            {
                "Method": row.pipeline,
                "Used of the test person": row.uses,
                "Subjects": str(row.subjects),
                "Accuracy (95% interval)": _with_interval(row.accuracy, row.low, row.high),
                f"After {WARM_UP_TRIALS} trials": _number(row.late_accuracy) if online else "",
                "Order-balanced": _number(row.order_balanced),
                "Kappa": _number(row.kappa, ".2f") or "undefined",
                "Calibration error": _number(row.ece),
                "Gain on baseline": _with_interval(row.gain, row.gain_low, row.gain_high, "+.3f"),
                "p (Holm)": "<0.001" if row.p_holm < 0.001 else _number(row.p_holm),
            }
            for row in summary.itertuples()
        ]
        kept = [name for name in rows[0] if any(row[name] for row in rows)]
        yield f"{data}, {protocol}", [{name: row[name] for name in kept} for row in rows]


class _Gallery:
    """Saves figures under names made from their captions."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.names: set[str] = set()

    def add(self, caption: str, figure: Figure) -> tuple[str, bytes]:
        name = "-".join(re.findall(r"[a-z0-9]+", caption.lower()))[:80] or "figure"
        if name in self.names:
            name += f"-{len(self.names)}"
        self.names.add(name)
        image = plotting.png(figure)
        with atomic_file(self.folder / f"{name}.png") as temporary:
            temporary.write_bytes(image)
        return caption, image


def _own_figures(results: Results) -> Iterator[tuple[str, Figure]]:
    for module in results.plan["plots"]:
        try:
            yield from find_function(f"{module}.figures")(results)
        except Exception as error:
            # A plot may need rows that have not run yet; in a finished benchmark it is a bug.
            if not results.missing:
                raise
            logger.warning("The plots of %s need cells that have not run (%r).", module, error)


def _overview(summary: pd.DataFrame, scores: pd.DataFrame) -> Figure:
    """One line a pipeline, best on top: its subjects, mean and interval, marked by what it used."""
    ranked = summary.sort_values("accuracy", kind="stable").reset_index(drop=True)
    kinds = list(summary["uses"].unique())
    height = 1.3 + 0.27 * len(ranked) + 0.2 * len(kinds)
    figure, (ax,) = plotting.panels(size=(8.5, height))
    for y, pipeline in enumerate(ranked["pipeline"]):
        own = scores.loc[scores["pipeline"] == pipeline, "accuracy"]
        ax.plot(own, np.full(len(own), y), "|", color="#999999", markersize=7)
    for index, kind in enumerate(kinds):
        rows = ranked[ranked["uses"] == kind]
        reach = np.abs([rows["accuracy"] - rows["low"], rows["high"] - rows["accuracy"]])
        ax.errorbar(
            rows["accuracy"],
            rows.index,
            xerr=np.nan_to_num(reach),
            fmt=plotting.MARKERS[index % len(plotting.MARKERS)],
            color=plotting.COLOURS[index % len(plotting.COLOURS)],
            elinewidth=2,
            label=printable(kind),
        )
    ax.set_yticks(ranked.index, [printable(name)[:60] for name in ranked["pipeline"]])
    ax.set_ylim(-0.6, len(ranked) - 0.4)
    ax.set_xlabel("Accuracy: mean, 95% interval, and a tick for each subject")
    plotting.chance_line(ax, summary["chance"].max(), vertical=True)
    figure.legend(
        title="Used of the test person",
        loc="outside lower center",
        ncols=2 if max(map(len, kinds)) < 50 else 1,
        frameon=False,
        fontsize=9,
    )
    return figure


def _by_subject(scores: pd.DataFrame) -> Rows:
    rows = []
    for pipeline, own in scores.groupby("pipeline", sort=False):
        accuracy = own.set_index("subject")["accuracy"].reindex(scores["subject"].unique())
        rows.append({"Method": pipeline} | {s: _number(a, ".2f") for s, a in accuracy.items()})
    return rows


def _number(value: float, style: str = ".3f") -> str:
    return "" if np.isnan(value) else format(value, style)


def _with_interval(value: float, low: float, high: float, style: str = ".3f") -> str:
    reach = "" if np.isnan(low) else f" ({low:{style}} to {high:{style}})"
    return _number(value, style) + reach


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    safe = table.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        texts = {v: csv_cell(v) for v in safe[column].unique() if isinstance(v, str)}
        safe[column] = safe[column].replace({k: v for k, v in texts.items() if k != v})
    safe.columns = [csv_cell(name) for name in safe.columns]
    write_text(path, safe.to_csv(index=False, float_format="%.6g", lineterminator="\n"))
