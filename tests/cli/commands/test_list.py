import json
import shutil
import sys

import pytest

import mizoo
from mizoo.common.configs import SHORT_NAMES, config_names, config_purpose
from mizoo.zoo import catalog
from mizoo.zoo.card import render_card


@pytest.fixture
def small_zoo(monkeypatch, tmp_path):
    source, root = catalog.folders()["eegnet.left-right"], tmp_path / "zoo"
    for name in ("a.x", "a.x-v2", "a.x-v10", "a.xy", "b.x"):
        shutil.copytree(source, root / name)
    (root / "aliases.json").write_text('{"best": "a.x-v10"}')
    monkeypatch.setattr(catalog, "_root", lambda: root)


def test_a_newer_tag_alone_supersedes_the_older_ones(small_zoo, run_cli):
    rows = json.loads(run_cli("list", "--json")[1])
    successors = {row["name"]: row["superseded_by"] for row in rows if row["superseded_by"]}
    assert successors == {"a.x": "a.x-v10", "a.x-v2": "a.x-v10"} and len(rows) == 6

    table, _, footer = run_cli("list")[1].partition("\n\n")
    assert [line.split()[0] for line in table.splitlines()[1:]] == [
        "best",
        "a.x-v10",
        "a.xy",
        "b.x",
    ]
    assert "--all adds 2" in footer
    assert run_cli("list", "--all")[1].count("superseded by a.x-v10") == 2


def test_only_the_superseded_weights_say_so_on_their_card(small_zoo):
    old = mizoo.load("a.x")
    assert "Superseded by a.x-v10" in render_card(old, "lab/a.x")
    assert "Superseded" not in render_card(mizoo.load("a.x-v10"), "a.x-v10")
    old.mark_changed("calibrated")
    assert "Superseded" not in render_card(old, "a.x")


def test_a_pipe_gets_config_names_and_a_terminal_their_purposes(run_cli, monkeypatch):
    assert run_cli("list", "--configs")[1].splitlines() == config_names()
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "80")
    out = run_cli("list", "--configs")[1]
    assert "\nbenchmarks (mizoo benchmark" in out and max(map(len, out.splitlines())) <= 80
    for name in set(config_names()) - set(SHORT_NAMES):
        assert "".join(f"{name}{config_purpose(name)}".split()) in "".join(out.split())
