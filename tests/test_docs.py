"""The examples in the README and the manual run as they are written."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from tests.support import CAP_64, simulate_raw

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"(<!-- not run: .+ -->\n+)?^```(\w+)\n((?s:.*?))^```$", re.MULTILINE)
# These download, wait for a stream or train for long; their own tests cover them.
NOT_HERE = re.compile(
    r"--data\.dataset|--config (zoo|benchmarks)/|--lsl|--board|^mizoo practice"
    r"|--trainer\.(devices|strategy)|^mizoo (demo|benchmark)"
)


def examples(page):
    for skipped, language, code in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python" and not skipped:
            yield code
        elif language in ("sh", "bash") and not skipped:
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("mizoo ") and not NOT_HERE.search(line):
                    yield shlex.split(line, comments=True)[1:]


PAGES = [
    page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))] if any(examples(page))
]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    (folder / "me").mkdir()
    for seed, name in enumerate(["run1", "run2", "me/run1", "me/run2"]):
        raw = simulate_raw(24, CAP_64, 160, seed, markers=["T1", "T2"])
        raw.export(folder / f"{name}.edf", verbose="error")
    return folder


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_the_examples_run(page, files, tmp_path, run_cli, monkeypatch):
    monkeypatch.setattr("mizoo.nets.registry._builders", dict(registered()))
    shutil.copytree(files, tmp_path, dirs_exist_ok=True)
    scope = {"__name__": "example"}
    for example in examples(page):
        if isinstance(example, str):
            exec(compile(example, str(page), "exec"), scope)
        else:
            short = ["--trainer.max_epochs", "1"] if example[0] == "fit" else []
            code, _, err = run_cli(*example, *short)
            assert code == 0, (example, err)


def registered():
    """A page may register a network, which must not outlive its test."""
    from mizoo.nets import registry

    registry.names()
    return registry._builders
