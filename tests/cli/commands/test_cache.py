import multiprocessing
import os

import numpy as np
import pytest

from mizoo import MizooError
from mizoo.common import cache_folder
from mizoo.common.cache_folder import contents, entry_lock, parse_size, prune
from mizoo.data.cache import cached, trials_stem
from mizoo.signal import Trials

TRIALS = Trials(np.ones((10, 10, 250), np.float32), np.arange(10), np.arange(10.0))  # 100 kB


def kept(folder, keys):
    return [key for key in keys if trials_stem(folder, key).with_suffix(".f32").exists()]


@pytest.fixture
def cache(tmp_path, monkeypatch):
    """Three entries, built from a to c by a job that has ended."""
    folder = tmp_path / "cache"
    folder.mkdir()
    monkeypatch.setenv("MIZOO_CACHE", str(folder))
    for age, key in enumerate("abc"):
        cached(folder, key, lambda: TRIALS)
        for path in folder.glob(f"{trials_stem(folder, key).name}.*"):
            os.utime(path, (1000 + age, 1000 + age))
    cache_folder._jobs.pop((folder, os.getpid())).end()
    return folder


def test_show_prune_and_clear(cache, run_cli):
    (cache / "notes.json").write_text("the user's own")
    assert run_cli("cache")[1].startswith(f"{cache}: 3 entries, 30")
    cached(cache, "a", lambda: pytest.fail("it was cached"))
    assert run_cli("cache", "--prune", "250k")[1].startswith("Deleted 1 entry, 100")
    assert kept(cache, "abc") == ["a", "c"]
    assert run_cli("cache", "--clear")[1].endswith("0 entries, 0 B\n")
    assert [path.name for path in cache.iterdir() if path.name[:4] != "job-"] == ["notes.json"]


def test_showing_creates_nothing(run_cli, tmp_path):
    assert run_cli("cache", "--dir", "nowhere")[:2] == (0, "nowhere: 0 entries, 0 B\n")
    assert not (tmp_path / "nowhere").exists()


def use_and_wait(folder, pipe):
    cached(folder, "a", None)
    pipe.send("using it")
    pipe.recv()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_what_a_job_uses_or_builds_stays_until_it_ends(cache):
    ours, theirs = multiprocessing.Pipe()
    job = multiprocessing.get_context("fork").Process(target=use_and_wait, args=(cache, theirs))
    job.start()
    try:
        assert ours.poll(60)
        with entry_lock(trials_stem(cache, "b")):
            prune(cache, 0)
        assert kept(cache, "abc") == ["a", "b"]
        assert [entry.in_use for entry in contents(cache)] == [False, True]
    finally:
        job.kill()
        job.join()
    prune(cache, 0)
    assert not list(cache.iterdir())


def test_every_field_of_the_trials_is_kept_and_other_code_has_other_entries(cache, monkeypatch):
    rest = np.full((10, 10, 7), 2, np.float32)
    full = Trials(TRIALS.signals, TRIALS.labels, TRIALS.onsets, window=(0.5, 2.0), baseline=rest)
    read = cached(cache, "d", lambda: full)
    assert read.window == (0.5, 2.0) and np.array_equal(read.baseline, rest)
    monkeypatch.setattr(cache_folder, "_code_identity", lambda: "a new reader")
    assert cached(cache, "d", lambda: TRIALS).baseline is None


def test_sizes():
    sizes = [parse_size(text) for text in ("0", "20G", "1.5 gb", "2MiB", "300b")]
    assert sizes == [0, 20 * 10**9, 15 * 10**8, 2 << 20, 300]
    for text in ("", "-1G", "big", "1e9", "nan"):
        with pytest.raises(MizooError, match="like 20G"):
            parse_size(text)
