"""Scores of several people: a row a person, and the group's mean and test, for each task."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mizoo.common.text import printable
from mizoo.evaluation import plotting
from mizoo.evaluation.statistics import compare, interval
from mizoo.io.entry import natural_order

T = TypeVar("T")
Score = Mapping[str, Any]
"""`subject`, `verdict`, `n_trials` and, if there are trials, `accuracy low high chance p`."""


def by_task(items: Iterable[tuple[str, str, T]]) -> dict[str, dict[str, list[T]]]:
    """Sort items, each given with its task and subject, by task and then by subject."""
    tasks: dict[str, dict[str, list[T]]] = {}
    for task, subject, item in sorted(items, key=lambda each: [*map(natural_order, each[:2])]):
        tasks.setdefault(task, {}).setdefault(subject, []).append(item)
    return tasks


def group_score(people: Sequence[Score]) -> dict[str, Any] | None:
    """Average over people, with a bootstrap interval, and test them against their chance."""
    if len(scored := pd.DataFrame([one for one in people if one["n_trials"]])) < 2:
        return None
    low, high = interval(scored.accuracy)
    means = {key: float(scored[key].mean()) for key in ("accuracy", "chance")}
    p = compare(scored.accuracy, scored.chance).p
    return means | {"low": low, "high": high, "p": p, "n_people": len(scored)}


def p_text(p: float) -> str:
    return "<0.001" if p < 0.001 else f"{p:.3f}"


def group_sentence(group: Score) -> str:
    p = "< 0.001" if group["p"] < 0.001 else f"= {group['p']:.3f}"
    text = (
        f"The mean balanced accuracy of {group['n_people']} people is {group['accuracy']:.0%} (95% "
        f"interval {group['low']:.0%} to {group['high']:.0%}), where guessing gives "
        f"{group['chance']:.0%}. Wilcoxon's two-sided test gives p {p}."
    )
    if group["n_people"] < 6:
        return f"{text} With under six people it cannot reach 0.05, and the interval is too narrow."
    if group["p"] <= 0.05 and group["accuracy"] < group["chance"]:
        return f"{text} That is below chance: are the classes swapped?"
    return text


def score_rows(people: Sequence[Score]) -> list[dict[str, str]]:
    """Make the table, which ends with the mean if several people have a score."""
    rows = list(people)
    if group := group_score(people):
        n_trials = sum(one["n_trials"] for one in people)
        rows.append(group | {"subject": "Mean", "n_trials": n_trials, "verdict": ""})
    return [
        {
            "Subject": one["subject"],
            "Trials": f"{n:,}",
            "Balanced accuracy": f"{one['accuracy']:.3f}" if n else "",
            "95% interval": f"{one['low']:.2f} to {one['high']:.2f}" if n else "",
            "p against chance": p_text(one["p"]) if n else "",
            "Verdict": one["verdict"],
        }
        for one in rows
        for n in [one["n_trials"]]
    ]


def score_figure(people: Sequence[Score]) -> Figure:
    """Draw each person's interval, and the mean's below them."""
    rows, group = [one for one in people if one["n_trials"]], group_score(people)
    rows += [group | {"subject": "Mean"}] if group else []
    figure, (ax,) = plotting.panels(size=(6, 1.1 + 0.24 * len(rows)))
    for y, one in enumerate(rows):
        style = ("D", plotting.COLOURS[3]) if "n_people" in one else ("o", plotting.COLOURS[0])
        ax.plot([one["low"], one["high"]], [y, y], color=style[1])
        ax.plot(one["accuracy"], y, style[0], color=style[1], clip_on=False)
    ax.set_yticks(range(len(rows)), [printable(one["subject"]) for one in rows])
    ax.set(xlim=(0, 1), ylim=(len(rows), -1), ylabel="Subject")
    ax.set_xlabel("Balanced accuracy, with its 95% interval")
    if rows:
        plotting.chance_line(ax, float(np.mean([one["chance"] for one in rows])), vertical=True)
    return figure
