import pytest

from mizoo.evaluation import run_benchmark
from mizoo.evaluation.benchmark.training import Blueprint


@pytest.fixture
def config(recordings):
    def make(**changes):
        data = {"recordings": f"{recordings}/*.fif", "classes": ["left_hand", "right_hand"]}
        return {
            "data": {"sim": data | {"sfreq": 64, "channels": ["C3", "Cz", "C4"]}},
            "protocols": {"loso": {"split": "leave-one-subject-out", "data": "sim"}},
            "methods": {"CSP": {"config": "classical/csp-lda"}},
        } | changes

    return make


@pytest.fixture
def run(config, tmp_path):
    def go(options=None, **changes):
        options = {"out": tmp_path / "out", "report": False} | (options or {})
        return run_benchmark(config(**changes), **options)

    return go


@pytest.fixture
def fits(monkeypatch):
    """The split of every training that gets past its first step."""
    splits, fit = [], Blueprint.fit

    def spy(self, split, *args, **kwargs):
        trained = fit(self, split, *args, **kwargs)
        splits.append(split)
        return trained

    monkeypatch.setattr(Blueprint, "fit", spy)
    return splits
