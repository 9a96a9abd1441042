"""The report as one HTML page that needs no script and no network."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mizoo.common.files import StrPath, write_text
from mizoo.common.metrics import balanced_estimate, from_confusion
from mizoo.evaluation.pages import check_page_destination, render
from mizoo.evaluation.paper import PaperFiles
from mizoo.evaluation.reporting import drawing, groups
from mizoo.evaluation.reporting.examination import Examination
from mizoo.evaluation.reporting.figures import save_person
from mizoo.evaluation.reporting.judgement import judge
from mizoo.evaluation.reporting.power import EVERY_TRIAL, pooled_change

_USED = {
    "offline": "all of its trials, without labels",
    "online": "its earlier trials, without labels",
    "feedback": "its earlier trials and their labels",
    "none": "nothing",
}


def write_report(
    path: StrPath,
    examinations: Sequence[Examination],
    decoder_name: str,
    title: str | None = None,
    caution: str | None = None,
    paper: StrPath | None = None,
) -> None:
    """Write the page for recordings that one Decoder decoded, with a part for each person and task.

    Args:
        path: The page.
        examinations: One for each recording.
        decoder_name: What the page calls the Decoder.
        title: In place of one that names the recordings.
        caution: A sentence to show above all else.
        paper: A folder in which to save the figures as PDF and SVG, and the tables as LaTeX.
    """
    check_page_destination(Path(path), "--report")
    first, names = examinations[0], _short_names([one.name for one in examinations])
    named = zip(names, examinations, strict=True)
    sorted_ = groups.by_task((one.place.task, one.place.subject, (n, one)) for n, one in named)
    tasks = {task: [_person(*each) for each in own.items()] for task, own in sorted_.items()}
    page = render(
        "report.html",
        title=title or f"Decoding {names[0] if len(names) == 1 else f'{len(names)} recordings'}",
        caution=caution,
        decoder_name=decoder_name,
        n_recordings=len(names),
        used=_USED[first.adapt],
        causal=first.adapt in ("online", "feedback"),
        windows=sorted({tuple(one.window) for one in examinations}),
        tasks=tasks,
        groups=groups,
        drawing=drawing,
    )
    write_text(path, page)
    if paper is not None:
        _save_for_paper(PaperFiles(Path(paper)), tasks)


def _person(subject: str, named: Sequence[tuple[str, Examination]]) -> dict[str, Any]:
    """Gather what the page shows of one person in one task. It is also their `groups.Score`."""
    examinations, seen = [], np.zeros(0, np.int64)
    for _, one in named:
        if (marks := one.fingerprints) is not None:  # A second copy of a run is no further test.
            one = replace(one, taught=one.taught | np.isin(marks, seen[seen != 0]))
            seen = np.append(seen, marks)
        examinations.append(one)
    named = [(name, one) for (name, _), one in zip(named, examinations, strict=True)]
    judgement = judge(examinations)
    return {
        "subject": subject,
        **judgement._asdict(),
        **(judgement.estimate._asdict() if judgement.estimate else {}),
        "classes": examinations[0].classes,
        "recordings": [(n, one, judge([one]) if named[1:] else judgement) for n, one in named],
        "confusion": np.sum([one.confusion for one in examinations], axis=0),
        "course": _time_course(examinations),
        "power": _scalp_maps(examinations),
        "spectra": _spectra(examinations),
    }


def _save_for_paper(files: PaperFiles, tasks: dict[str, list[dict[str, Any]]]) -> None:
    for task, people in tasks.items():
        suffix = f", {task}" * (len(tasks) > 1 and bool(task))
        files.table(f"Scores{suffix}", groups.score_rows(people))
        files.figure(f"Scores{suffix}", groups.score_figure(people))
        for person in people:
            save_person(
                files, person, suffix + f", subject {person['subject']}" * (len(people) > 1)
            )


def _short_names(names: Sequence[str]) -> list[str]:
    """Drop the folders that all share, which tell nothing and may be private."""
    levels = zip(*(Path(name).parent.parts for name in names), strict=False)
    shared = len(list(itertools.takewhile(lambda level: len(set(level)) == 1, levels)))
    return [Path(*Path(name).parts[shared:]).as_posix() for name in names]


def _time_course(examinations: Sequence[Examination]) -> dict[str, Any] | None:
    """Pool the times that all have, so that every point is of the same recordings."""
    timed = [one for one in examinations if one.course.counts]
    if not timed:
        return None
    longest = max(timed, key=lambda one: len(one.course.counts))
    width, repeated, counts = longest.course
    alike = [one.course.counts for one in timed if one.course.counts.keys() == counts.keys()]
    pooled = {t: np.sum([own[t] for own in alike], axis=0) for t in counts}
    estimates = {t: balanced_estimate(*from_confusion(n), len(n)) for t, n in pooled.items()}
    times = list(counts)
    span = (min(0.0, times[0] - width / 2), max(longest.window[1], times[-1] + width / 2))
    return {
        "frame": drawing.Frame(span, (0.0, 100.0)),
        "times": times,
        **{
            name: [100 * getattr(estimate, name) for estimate in estimates.values()]
            for name in ("accuracy", "low", "high", "chance")
        },
        "window": longest.window,
        "width": width,
        "repeated": repeated,
        "left_out": len(timed) - len(alike),
    }


def _scalp_maps(examinations: Sequence[Examination]) -> dict[str, Any] | None:
    change = pooled_change([one.power for one in examinations if one.power])
    if change is None:
        return None
    maps = [(name, f"{change.n_trials[name]:,} trials", v) for name, v in change.decibels.items()]
    if len(maps) == 2 and change.against != EVERY_TRIAL:
        (one, _, first), (other, _, second) = maps
        difference = {name: first[name] - second[name] for name in first if name in second}
        maps += [("Difference", f"{one} minus {other}", difference)] if difference else []
    largest = max(abs(value) for *_, values in maps for value in values.values())
    limit = max(1.0, math.ceil(2 * largest) / 2)  # a floor, so that mere noise stays pale
    return {
        "against": change.against,
        "limit": limit,
        "maps": [
            (name, detail, drawing.scalp_image(values, limit), drawing.electrodes(values))
            for name, detail, values in maps
        ],
    }


def _spectra(examinations: Sequence[Examination]) -> drawing.Frame | None:
    qualities = [one.quality for one in examinations if len(one.quality.frequencies)]
    if not qualities:
        return None
    levels = np.concatenate([quality.spectrum for quality in qualities])
    top = 5 * math.ceil(levels.max() / 5 + 0.1)
    bottom = max(top - 70, 5 * math.floor(levels.min() / 5))
    return drawing.Frame((0.0, max(q.frequencies[-1] for q in qualities)), (bottom, top))
