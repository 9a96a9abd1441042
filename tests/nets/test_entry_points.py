"""A real package, installed by pip into a temporary folder, offers a network."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from mizoo import nets
from mizoo.common.errors import MizooError
from mizoo.decoder.loading import load

SHAPE = {"n_chans": 3, "n_outputs": 2, "n_times": 64, "sfreq": 64}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plugin")
    source = shutil.copytree(Path(__file__).parent / "plugin", folder / "source")
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--disable-pip-version-check"]
    command = [sys.executable, "-m", "pip", "install", *offline, "--no-cache-dir"]
    subprocess.run([*command, "--target", folder / "site", source], check=True)
    return folder / "site"


@pytest.fixture
def installed(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    yield
    sys.modules.pop("tiny_nets", None)


def test_listing_does_not_import_the_package(installed):
    assert "log-power" in nets.names()
    assert "tiny_nets" not in sys.modules


def test_its_network_trains_and_loads_while_it_is_installed(installed, site, recordings, run_cli):
    code, _, errors = run_cli(
        *("fit", "--config", "eegnet", "--model.net", "log-power", "--out", "decoder"),
        *("--model.net_args", "{n_filters: 7}", "--model.lr", "0.05", "--trainer.max_epochs", "15"),
        *("--data.recordings", f"{recordings}/sub-0[12]*.fif", "--trainer.logger", "false"),
    )
    assert code == 0, errors
    decoder = load("decoder")
    assert decoder.net.filters.out_channels == 7
    table = decoder.predict(next(recordings.glob("sub-04*.fif")))
    assert (table["prediction"] == table["label"]).mean() > 0.9
    sys.path.remove(str(site))
    with pytest.raises(MizooError, match="log-power"):
        load("decoder")


def test_mistakes_name_their_cause(installed):
    with pytest.raises(MizooError, match="'needs-more' from tiny_nets_missing failed to import"):
        nets.create("needs-more", **SHAPE)
    with pytest.raises(MizooError, match="Did you mean 'n_filters'"):
        nets.create("log-power", **SHAPE, nfilters=3)
