"""The worked example, in its short form."""

import json
import re
import shutil
from pathlib import Path

ROOT = Path(__file__).parent.parent
EXAMPLE = ROOT / "examples" / "study"


def test_the_manual_shows_the_example_as_it_is():
    text = (EXAMPLE / "study.yaml").read_text()
    assert len(text.splitlines()) <= 30
    shown = re.search(r"(?s)```yaml\n(.*?)```", (ROOT / "docs" / "study.md").read_text())[1]
    assert shown in text


def test_the_example_goes_from_a_network_file_to_the_papers_files(real_data, run_cli):
    shutil.copytree(EXAMPLE, ".", dirs_exist_ok=True, ignore=shutil.ignore_patterns("results"))
    code, out, err = run_cli("benchmark", "--config", "study.yaml", "--out", "results", "--short")
    assert code == 0, err
    assert "perhaps their labels" in out and max(map(len, out.splitlines())) < 80
    results = Path("results")
    assert "MyNet & (1) & 4 &" in next(results.glob("tables/scores*")).read_text()
    assert {path.suffix for path in results.glob("figures/*")} == {".png", ".pdf", ".svg"}
    methods = (results / "methods.tex").read_text()
    assert r"my\_net.py:MyNet" in methods and "a grid of 2" in methods and "schalk2004" in methods
    provenance = json.loads((results / "provenance.json").read_text())
    assert len(provenance["data_sha256"]) == 4 and len(provenance["code_sha256"]) == 1
