import sys
import tomllib
from pathlib import Path

import pytest

from mizoo.common.errors import MizooError, import_extra

PROJECT = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
EXTRAS = {
    "bids": "mne_bids",
    "lsl": "mne_lsl",
    "onnx": "onnx",
    "xdf": "pyxdf",
    "xgboost": "xgboost",
}


@pytest.mark.parametrize(("extra", "module"), EXTRAS.items())
def test_a_missing_extra_names_its_install_command(monkeypatch, extra, module):
    assert module.replace("_", "-") in " ".join(PROJECT["optional-dependencies"][extra])
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(
        MizooError, match=rf'needs the package {module}.*pip install "\.\[{extra}\]"'
    ):
        import_extra(module, extra, "This")


def test_mne_stays_below_the_release_that_breaks_braindecode():
    from packaging.requirements import Requirement

    (mne,) = (r for r in map(Requirement, PROJECT["dependencies"]) if r.name == "mne")
    assert "1.13.2" in mne.specifier and "1.14.0" not in mne.specifier
