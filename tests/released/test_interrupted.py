"""Work that the first release left half done is finished by this one, and not done again."""

import shutil
import sys
from pathlib import Path

import pytest

import mizoo
from mizoo.evaluation import run_benchmark
from tests.support import simulate_raw

STORED = Path(__file__).parent / "v1" / "interrupted"


def write_recordings(folder):
    for subject in (1, 2):
        simulate_raw(16, seed=subject).save(folder / f"sub-{subject}_raw.fif", verbose="error")


def identify_files_by_name(patch):
    """A file's identity holds its place and its times, which no copy keeps."""
    for name, module in list(sys.modules.items()):
        if name.startswith("mizoo.") and "file_identity" in vars(module):
            patch.setattr(module, "file_identity", lambda paths: "|".join(p.name for p in paths))


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(STORED, tmp_path, dirs_exist_ok=True)
    write_recordings(tmp_path)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_a_half_finished_benchmark_resumes(folder, monkeypatch):
    identify_files_by_name(monkeypatch)
    finished = {path: path.stat().st_mtime_ns for path in folder.glob("results/cells/*.npz")}
    results = run_benchmark("benchmark.yaml", "results", report=False)
    assert len(finished) == 3
    assert len(results.cells) == len(list(folder.glob("results/cells/*.npz"))) == 6
    assert all(path.stat().st_mtime_ns == written for path, written in finished.items())


def test_a_run_resumes_from_its_saved_config_and_checkpoint(folder, run_cli):
    more = ("--trainer.max_epochs", "2", "--out", "finished")
    code, _, err = run_cli("fit", "--config", "config.yaml", "--ckpt_path", "first.ckpt", *more)
    assert code == 0, err
    assert mizoo.load("finished").about["steps"] == 4
