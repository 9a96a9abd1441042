import os
from pathlib import Path

import pytest
from hypothesis import settings

from tests import loopback
from tests.browser import lacking
from tests.support import csp_decoder, simulate_raw

# Before any library reads them: no test may reach past this machine or use every core.
os.environ.update(
    HF_ENDPOINT="http://127.0.0.1:9",
    HF_HUB_DISABLE_XET="1",
    HF_HUB_DISABLE_TELEMETRY="1",
    HF_HUB_DISABLE_IMPLICIT_TOKEN="1",
    MOABB_DOWNLOAD_PROVIDER="upstream",
    MPLBACKEND="Agg",
    OMP_NUM_THREADS="1",
)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
loopback.install()


@pytest.fixture(autouse=True)
def _loopback_only():
    """Fail even a test whose code caught the refusal and carried on."""
    yield
    tried, loopback.REFUSED[:] = loopback.REFUSED[:], []
    assert not tried, f"the test reached past loopback, for {tried}"


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MIZOO_CACHE", str(tmp_path_factory.mktemp("cache")))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings. Where they are required, their absence is a failure."""
    folder = Path(os.environ.get("MIZOO_TEST_DATA", ""))
    if not (folder / "mne_data").is_dir():
        lacking("the real recordings: set MIZOO_TEST_DATA")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("MNE_DATA", str(folder / "mne_data"))
        yield folder


@pytest.fixture(scope="session")
def recordings(tmp_path_factory):
    """Four simulated people, each with two sessions of 24 trials."""
    folder = tmp_path_factory.mktemp("recordings")
    for subject in range(1, 5):
        for session in (1, 2):
            path = folder / f"sub-0{subject}_ses-{session}_run-1_raw.fif"
            simulate_raw(24, seed=10 * subject + session).save(path, verbose="error")
    return folder


@pytest.fixture
def run_cli(capsys, tmp_path, monkeypatch):
    """Run `mizoo` in this process, in an empty folder. Returns (exit code, stdout, stderr)."""
    from mizoo.cli.main import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        code = main(arguments)
        return (code, *capsys.readouterr())

    return run


@pytest.fixture
def quick_trainer(tmp_path):
    """Make a Trainer that writes and shows nothing."""
    from lightning import Trainer

    def make(**overrides):
        quiet = {
            "accelerator": "cpu",
            "max_epochs": 1,
            "logger": False,
            "enable_checkpointing": False,
            "enable_progress_bar": False,
            "enable_model_summary": False,
            "default_root_dir": tmp_path,
        }
        return Trainer(**quiet | overrides)

    return make


@pytest.fixture
def decoder():
    return csp_decoder()


@pytest.fixture
def saved(decoder, tmp_path):
    decoder.save(tmp_path / "my decoder")
    return tmp_path / "my decoder"
