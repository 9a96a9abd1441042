"""The notebook runs as it is written, on local recordings and against a stand-in for the Hub."""

import json
import shlex
from pathlib import Path

from tests.zoo.test_hub import hub  # noqa: F401

NOTEBOOK = Path(__file__).parent.parent / "examples" / "colab.ipynb"


def test_it_decodes_fine_tunes_and_publishes(real_data, run_cli, hub):  # noqa: F811
    cells = json.loads(NOTEBOOK.read_text(encoding="utf-8"))["cells"]
    install, *steps = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    assert install.startswith("%pip install") and not any(cell.get("outputs") for cell in cells)
    scope = {}
    for step in steps:
        if step.startswith("!mizoo "):
            code, _, err = run_cli(*shlex.split(step.replace("\\\n", " "))[1:])
            assert code == 0, err
        else:
            exec(step, scope)
    assert (
        len(scope["after"]) == 15
        and (scope["after"].label == scope["after"].prediction).mean() > 0.6
    )
    ((_, files),) = hub.commits["me/my-decoder"]
    assert b"Credit: the weights of band-tangent.left-right" in files["README.md"]
