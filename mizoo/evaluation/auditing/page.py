"""The audit as one HTML page."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from mizoo.common.text import printable
from mizoo.evaluation import plotting
from mizoo.evaluation.auditing.evidence import INTACT, MOTOR_RHYTHM
from mizoo.evaluation.auditing.verdict import FRONTAL_PROBE
from mizoo.evaluation.pages import render
from mizoo.evaluation.paper import PaperFiles
from mizoo.evaluation.reporting import groups

HEADLINES = {
    "pass": "Pass: it reads the sensorimotor rhythm.",
    "flag": "Flag: much of its accuracy may not come from motor imagery.",
    "inconclusive": "Inconclusive: these recordings cannot tell what it reads.",
}


def check_rows(summary: dict[str, Any]) -> list[dict[str, str]]:
    return [
        {
            "Signal": check["name"][0].upper() + check["name"][1:],
            "Balanced accuracy": f"{check['accuracy']:.3f}",
            "p against chance": groups.p_text(check["p"]),
        }
        for check in summary["checks"]
    ]


def people_by_task(summary: dict[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """Give each task's people, or nothing if all recordings are of one person and task."""
    people = summary.get("people", [])
    tasks = dict.fromkeys(one["task"] for one in people if len(people) > 1)
    return {task: [one for one in people if one["task"] == task] for task in tasks}


def audit_page(summary: dict[str, Any], decoder_name: str, paper: PaperFiles | None = None) -> str:
    """Render what `audit` returned. With `paper`, its figures and tables are saved there too."""
    draw = paper.figure if paper else lambda _, figure: plotting.png(figure)
    tasks, tables = [], {"Audit checks": check_rows(summary)}
    for task, people in people_by_task(summary).items():
        caption, group = f"Each person{', ' * bool(task)}{task}", groups.group_score(people)
        tables[caption] = groups.score_rows(people)
        figure = draw(caption, groups.score_figure(people))
        tasks.append((caption, group and groups.group_sentence(group), tables[caption], figure))
    for caption, rows in tables.items():
        if paper:
            paper.table(caption, rows)
    return render(
        "audit.html",
        title=f"Artefact audit of {decoder_name}",
        headline=HEADLINES[summary["verdict"]],
        summary=summary,
        rows=tables["Audit checks"],
        tasks=tasks,
        checks=draw("Audit checks", _checks(summary)),
        null=draw("Permutation test", _permutations(summary)),
        maps=draw("Audit scalp maps", _maps(summary["maps"])) if summary["maps"] else None,
    )


def _checks(summary: dict[str, Any]) -> Figure:
    checks = summary["checks"]
    figure, (ax,) = plotting.panels(size=(8, 1 + 0.28 * len(checks)))
    blue, orange, *_, light_blue, _, _ = plotting.COLOURS
    colours = {INTACT: blue, MOTOR_RHYTHM: blue, FRONTAL_PROBE: orange}
    bars = ax.barh(
        [row["Signal"] for row in check_rows(summary)],
        [check["accuracy"] for check in checks],
        color=[colours.get(check["name"], light_blue) for check in checks],
    )
    for bar, check in zip(bars, checks, strict=True):
        ax.text(1.01, bar.get_center()[1], f"{check['accuracy']:.2f}", va="center", fontsize=9)
    ax.set(xlim=(0, 1), ylim=(len(checks) - 0.4, -0.6), xlabel="Balanced accuracy")
    plotting.chance_line(ax, summary["chance"], vertical=True)
    return figure


def _permutations(summary: dict[str, Any]) -> Figure:
    figure, (ax,) = plotting.panels(size=(7, 2.8))
    null = summary["null"]
    # Accuracies are discrete, so a histogram would show its bins more than its data.
    reached = np.cumsum(null["count"][::-1])[::-1] / sum(null["count"])
    x, y = [0, *null["accuracy"], 1], [1, *reached, 0]
    ax.fill_between(x, y, step="pre", color="#bbbbbb", label="labels shuffled")
    ax.axvline(summary["accuracy"], color=plotting.COLOURS[0], linewidth=2.5, label="true labels")
    ax.set(xlim=(0, 1.01), ylim=(0, 1), xlabel="Balanced accuracy", ylabel="Share that reach it")
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    plotting.chance_line(ax, summary["chance"], vertical=True)
    return figure


def _maps(maps: list[dict[str, Any]]) -> Figure:
    figure, axes = plotting.panels(len(maps) // 2, 2, size=(3.7, 3.2))
    limit = max(0.2, *(abs(r) for pattern in maps for r in pattern["correlation"].values()))
    for ax, pattern in zip(axes, maps, strict=True):
        values = pattern["correlation"]
        image = plotting.scalp_map(ax, list(values.values()), list(values), limit=limit)
        ax.set_title(f"{pattern['signal']}: {printable(pattern['class'])}", fontsize=11)
    figure.colorbar(image, ax=axes, label="Correlation with the evidence", shrink=0.8)
    return figure
