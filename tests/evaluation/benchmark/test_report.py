"""Tables and pages, from a stored results folder of format version 1."""

import re
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mizoo.evaluation import Results, plotting
from mizoo.evaluation.benchmark.report import write_report, write_tables
from mizoo.evaluation.benchmark.results import Cell
from tests.support import CAP_64

FIXTURE = Path(__file__).parent / "results-v1"


@pytest.fixture
def results():
    return Results.load(FIXTURE)


def test_a_version_1_folder_gives_the_scores_it_was_written_with(results):
    # Of 20 trials, Rule gets the last 10, 12 and 14 right, and Net the last 14, 16 and 20.
    assert results.scores["accuracy"].tolist() == pytest.approx([0.5, 0.6, 0.7, 0.7, 0.8, 1.0])
    assert set(results.scores["late_accuracy"]) == {1.0}
    rule, net = results.summary.itertuples()
    assert (rule.accuracy, rule.kappa, rule.ece) == pytest.approx((0.6, 0.2, 0.15))
    assert (net.baseline, net.gain, net.p) == ("Rule", pytest.approx(0.7 / 3), 0.25)
    assert results.select(method="Net")[0].arrays["log/train_loss"].tolist() == [0.7, 0.5]


def test_moabb_analyses_the_csv(results, tmp_path):
    from moabb.analysis.meta_analysis import (
        compute_dataset_statistics,
        find_significant_differences,
    )

    write_tables(results, tmp_path)
    p, effect = find_significant_differences(
        compute_dataset_statistics(pd.read_csv(tmp_path / "results.csv"))
    )
    assert effect.loc["Net", "Rule"] > 0 and p.loc["Net", "Rule"] < p.loc["Rule", "Net"]
    assert "| Net | nothing | 3 | 0.833 (" in (tmp_path / "summary.md").read_text()


def test_users_text_stays_text_and_the_page_needs_no_other_file(results, tmp_path):
    name = "=<script>x</script> | $\\nope{$ \x1b[2J"
    keys = dict.fromkeys(["method", "pipeline", "data"], name)
    cells = [Cell(cell.keys | keys, cell.outcome) for cell in results.select(method="Net")]
    odd = Results(results.plan | {"title": name, "description": name}, cells)
    write_tables(odd, tmp_path)
    write_report(odd, tmp_path)
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(page := (tmp_path / "report.html").read_text())
    assert not {"script", "link"} & {tag for tag, _ in tags} and "\x1b" not in page
    assert [a["src"][:14] for _, a in tags if "src" in a] == ["data:image/png"]
    for file in ("results.csv", "trials.csv"):
        assert pd.read_csv(tmp_path / file)["pipeline"][0].startswith("'=")
    rows = [line for line in (tmp_path / "summary.md").read_text().splitlines() if line[:1] == "|"]
    assert len({len(re.findall(r"(?<!\\)\|", row)) for row in rows}) == 1


def test_plots_draw_the_means_and_label_their_axes(results):
    figure, (lines, bars, boxes, heat) = plotting.panels(2, 2)
    plotting.lines(lines, results.scores, x="method")
    plotting.bars(bars, results.scores, x="subject", hue="method")
    plotting.boxes(boxes, results.scores, x="shots", hue="method")
    table = results.scores.pivot(index="method", columns="subject", values="accuracy")
    plotting.heat_map(heat, table, "Accuracy")
    assert lines.lines[0].get_ydata().tolist() == pytest.approx([0.6, 2.5 / 3])
    assert [bar.get_height() for bar in bars.patches] == results.scores["accuracy"].tolist()
    assert all(ax.get_xlabel() and ax.get_ylabel() for ax in (lines, bars, boxes, heat))
    assert plotting.png(figure).startswith(b"\x89PNG")


def test_a_scalp_map_puts_the_left_front_at_the_top_left():
    _, (dense, sparse) = plotting.panels(1, 2)
    image = plotting.scalp_map(dense, np.array(CAP_64) == "F3", CAP_64).get_array()
    row, column = np.unravel_index(np.nanargmax(image), image.shape)
    assert row > image.shape[0] / 2 > column  # the image's first row is at the bottom
    x = plotting.scalp_map(sparse, [1, 0, -1], ["C3", "Cz", "C4"]).get_offsets()[:, 0]
    assert x[0] < x[1] < x[2]


def test_several_numbers_of_shots_give_a_learning_curve(results, tmp_path):
    names = {"Rule": {"pipeline": "Net"}, "Net": {"pipeline": "Net (K=5)", "shots": 5}}
    cells = [Cell(c.keys | names[c.keys["method"]], c.outcome) for c in results.cells]
    write_report(Results(results.plan, cells), tmp_path)
    (curve,) = tmp_path.glob("figures/accuracy-against-labels*.svg")
    assert ">Net<" in curve.read_text() and "K=5" not in curve.read_text()
