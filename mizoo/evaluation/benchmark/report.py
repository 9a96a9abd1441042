"""Write a benchmark's CSV files, Markdown summary, HTML report, and files for a paper."""

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import yaml
from matplotlib.figure import Figure

from mizoo.common.files import write_text
from mizoo.common.text import csv_cell, markdown, printable
from mizoo.evaluation import plotting
from mizoo.evaluation.benchmark.figures.lookup import find_function
from mizoo.evaluation.benchmark.results import SETTING, WARM_UP_TRIALS, Cell, Results
from mizoo.evaluation.benchmark.tuning import described
from mizoo.evaluation.benchmark.writeup.cautions import cautions
from mizoo.evaluation.benchmark.writeup.methods import MethodsSection
from mizoo.evaluation.pages import render
from mizoo.evaluation.paper import PaperFiles

logger = logging.getLogger(__name__)

Rows = list[dict[str, str]]
USED = "Used of the test person"
_MAIN = (USED, "Subjects", "Accuracy (95% interval)", "Gain on baseline", "p (Holm)")


class Section(NamedTuple):
    """The tables of one data and protocol, as text."""

    name: str
    summary: Rows
    cautions: list[str]
    choices: Rows


def write_tables(results: Results, folder: Path) -> None:
    """Write results.csv and summary.md."""
    _write_csv(results.to_moabb(), folder / "results.csv")
    parts = [f"# {markdown(results.plan['title'])}", markdown(results.plan["description"])]
    parts.append(unfinished(results))
    for section in sections(results):
        parts += [f"## {markdown(section.name)}", _markdown_table(section.summary)]
        parts += map(markdown, section.cautions)
        if section.choices:
            parts += ["Settings that each fold chose:", _markdown_table(section.choices)]
    write_text(folder / "summary.md", "\n\n".join(filter(None, parts)) + "\n")


def write_report(results: Results, folder: Path) -> None:
    """Write report.html, the other CSV files, the methods section, figures/ and tables/."""
    _write_csv(results.trials, folder / "trials.csv")
    _write_csv(results.comparisons(), folder / "comparisons.csv")
    if len(results.tuning):
        _write_csv(results.tuning.map(_as_cell), folder / "tuning.csv")
    methods, files, shown = MethodsSection(results), PaperFiles(folder), []
    write_text(folder / "methods.md", methods.markdown())
    write_text(folder / "methods.tex", methods.latex())
    write_text(folder / "references.bib", methods.bibtex())
    write_text(folder / "provenance.json", json.dumps(_provenance(results), indent=1) + "\n")
    for (setting, summary), section in zip(
        results.summary.groupby(SETTING, sort=False), sections(results), strict=True
    ):
        scores = results.scores[(results.scores[SETTING] == list(setting)).all(axis=1)]
        name, subjects = section.name, _by_subject(scores)
        main, more = (
            [
                {k: v for k, v in row.items() if k == "Method" or (k in _MAIN) == first}
                for row in section.summary
            ]
            for first in (True, False)
        )
        kinds = {text: f"({n})" for n, text in enumerate(summary["uses"].unique(), start=1)}
        notes = [text.partition(". ")[0].rstrip(".") for text in section.cautions]
        notes += [f"{USED}: {'; '.join(f'{n} {text}' for text, n in kinds.items())}"]
        files.table(
            f"Scores on {name}. Gains are on {results.plan['baseline']}. {'. '.join(notes)}. "
            + unfinished(results),
            [row | {USED: kinds[row[USED]]} for row in main],
        )
        files.table(f"More scores on {name}", more)
        files.table(f"Accuracy of each subject on {name}", subjects)
        if section.choices:
            files.table(f"Settings chosen on {name}", section.choices)
        drawn = [(f"Accuracy on {name}", _overview(summary, scores)), *_curve(name, scores)]
        figures = [(caption, files.figure(caption, figure)) for caption, figure in drawn]
        shown.append(
            section._asdict()
            | {"summary": main, "more": more, "figures": figures, "subjects": subjects}
        )
    page = render(
        "benchmark.html",
        title=results.plan["title"],
        description=results.plan["description"],
        baseline=results.plan["baseline"],
        unfinished=unfinished(results),
        sections=shown,
        figures=[(text, files.figure(text, figure)) for text, figure in _own_figures(results)],
        methods=methods.plain(),
        settings=yaml.safe_dump(
            results.plan["settings"], sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    write_text(folder / "report.html", page)


def unfinished(results: Results) -> str:
    if not results.missing:
        return ""
    return (
        f"Unfinished: {results.missing} of {len(results.plan['cells'])} cells have not run, so "
        "rows may rest on different subjects, folds or repeats."
    )


def sections(results: Results) -> Iterator[Section]:
    """Yield the tables of each data and protocol, without columns that say nothing."""
    for (data, protocol), summary in results.summary.groupby(SETTING, sort=False):
        online = summary["uses"].str.contains("labelled past").any()
        uneven = ((summary["balanced_accuracy"] - summary["accuracy"]).abs() > 0.01).any()
        rows = [
            {
                "Method": row.pipeline,
                USED: row.uses,
                "Subjects": str(row.subjects),
                "Accuracy (95% interval)": _with_interval(row.accuracy, row.low, row.high),
                f"After {WARM_UP_TRIALS} trials": _number(row.late_accuracy) if online else "",
                "Balanced": _number(row.balanced_accuracy) if uneven else "",
                "Order-balanced": _number(row.order_balanced),
                "Kappa": _number(row.kappa, ".2f") or "undefined",
                "AUC": _number(row.auc),
                "ITR (bits/min)": _number(row.itr, ".1f"),
                "Calibration error": _number(row.ece),
                "Gain on baseline": _with_interval(row.gain, row.gain_low, row.gain_high, "+z.3f"),
                "p (Holm)": "<0.001" if row.p_holm < 0.001 else _number(row.p_holm),
            }
            for row in summary.itertuples()
        ]
        kept = [name for name in rows[0] if any(row[name] for row in rows)]
        cells = results.select(data=data, protocol=protocol)
        yield Section(
            f"{data}, {protocol}",
            [{name: row[name] for name in kept} for row in rows],
            list(cautions(results, data, protocol)),
            [_choice(cell) for cell in cells if "chosen" in cell.outcome.record],
        )


def _choice(cell: Cell) -> dict[str, str]:
    record = cell.outcome.record
    score = next(score for settings, score in record["tried"] if settings == record["chosen"])
    return {
        "Method": cell.keys["pipeline"],
        "Fold": cell.keys["fold"],
        "Test subjects": ", ".join(cell.subjects),
        "Seed": str(record["seed"]),
        "Chosen": described(record["chosen"]),
        "Validation score": _number(score),
    }


def _provenance(results: Results) -> dict[str, Any]:
    versions, seeds = [], dict[str, set[int]]()
    for cell in results.cells:
        record = cell.outcome.record
        versions.append(json.dumps(record.get("versions")))
        seeds.setdefault(cell.keys["method"], set()).add(record.get("seed", cell.keys["repeat"]))
    return {
        "versions": [json.loads(text) for text in dict.fromkeys(versions)],
        "seeds": {method: sorted(own) for method, own in seeds.items()},
        "data_sha256": results.plan.get("data", {}),
        "code_sha256": results.plan.get("code", {}),
    }


def _curve(name: str, scores: pd.DataFrame) -> Iterator[tuple[str, Figure]]:
    """Draw accuracy against the number of labels, if a method was scored at several."""
    lines = scores["pipeline"].str.replace(r", K=\d+(?=\)$)| \(K=\d+\)$", "", regex=True)
    curved = scores.groupby(lines)["shots"].transform("nunique") > 1
    scores = scores[scores["evaluation"].isin(scores["evaluation"][curved])]
    if len(scores):
        figure, (ax,) = plotting.panels(size=(7, 3.6))
        plotting.lines(ax, scores.assign(line=lines), x="shots", hue="line")
        plotting.chance_line(ax, scores["chance"].max())
        ax.set(xlabel="Labelled trials a class", xticks=scores["shots"].unique())
        yield f"Accuracy against labels on {name}", figure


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
        title=USED,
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


def _markdown_table(rows: Rows) -> str:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(list(row.values()) for row in rows)]
    return "\n".join(f"| {' | '.join(map(markdown, line))} |" for line in lines)


def _as_cell(value: Any) -> Any:
    return str(value) if isinstance(value, list | dict) else value


def _write_csv(table: pd.DataFrame, path: Path) -> None:
    safe = table.copy()
    for column in safe.select_dtypes(exclude=["number", "bool"]):
        texts = {v: csv_cell(v) for v in safe[column].unique() if isinstance(v, str)}
        safe[column] = safe[column].replace({k: v for k, v in texts.items() if k != v})
    safe.columns = [csv_cell(name) for name in safe.columns]
    write_text(path, safe.to_csv(index=False, float_format="%.6g", lineterminator="\n"))
