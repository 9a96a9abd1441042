import numpy as np
import pytest

from mizoo.common.configs import config_names, load_config
from mizoo.evaluation import plotting, run_benchmark
from mizoo.evaluation.benchmark.figures import terl
from mizoo.evaluation.benchmark.protocols import draw_support
from mizoo.evaluation.benchmark.spec import Benchmark
from tests.support import CLASSES, simulate_raw

TINY = {"data.shots": 3, "data.steps_per_epoch": 2, "trainer.max_epochs": 1}


def run(recordings, out, **sections):
    data = {"recordings": str(recordings / "*ses-1*"), "sfreq": 64, "band": [8, 30]}
    config = {
        "data": {"simulated": data},
        "protocols": {"loso": {"split": "leave-one-subject-out", "data": "simulated", "only": [4]}},
        "set": TINY,
    }
    return run_benchmark(config | sections, out, report=False)


def captions(results):
    drawn = dict(terl.figures(results))
    assert all(plotting.png(figure, dpi=30).startswith(b"\x89PNG") for figure in drawn.values())
    return {caption.split(",")[0]: figure for caption, figure in drawn.items()}


def test_the_sweeps_are_collected_and_drawn(recordings, tmp_path):
    results = run(
        recordings,
        tmp_path,
        evaluations={"k": {"shots": [0, 3]}},
        methods={
            "Basic II": {"config": "terl/basic-2", "collect": ["terl.support_use", "terl.kernel"]},
            "Kernel": {
                "config": "terl/model-a",
                "set": {"model.net_args.kernel_init": "random"},
                "sweep": {"model.net_args.kernel_size": [4]},
                "collect": ["terl.kernel"],
            },
        },
    )
    figures = captions(results)
    assert len(figures) == 5
    taps = np.abs(results.select(method="Kernel")[0].arrays["kernel"])
    drawn = figures["Temporal kernels"].axes[0].images[0].get_array()[:, 0]
    np.testing.assert_allclose(drawn, taps[::-1] / np.linalg.norm(taps), rtol=1e-6)
    plain = results.scores.query("method == 'Basic II'").iloc[0]
    assert plain["shuffled_accuracy"] == pytest.approx(plain["episode_accuracy"], abs=0.01)


def test_the_asynchronous_mode_is_scored_on_the_test_persons_windows(tmp_path):
    for subject in (3, 4):
        raw = simulate_raw(24, seed=subject, markers=(*CLASSES, "rest"))
        raw.save(tmp_path / f"sub-0{subject}_ses-1_raw.fif", verbose="error")
    method = {"config": "terl/asynchronous", "collect": ["terl.asynchronous"]}
    results = run(tmp_path, tmp_path / "out", methods={"TERL": method})
    assert results.scores["subject"].tolist() == ["4"]
    assert 0 <= results.scores["hit_rate"].item() <= 1
    assert list(captions(results)) == ["Asynchronous commands"]


def test_the_online_protocol_takes_the_shortest_prefix():
    labels = np.array([0, 1, 1, 0, 0, 0, 1, 0, 1])
    support, scored = draw_support(labels, ["a", "b"], 3, True, np.random.default_rng(0))
    assert np.bincount(labels[support]).tolist() == [3, 3]
    assert support.tolist() == sorted(support)
    assert (support.max(), scored.tolist()) == (6, [7, 8])


@pytest.mark.parametrize("name", [n for n in config_names() if n.startswith("benchmarks/terl")])
def test_the_shipped_benchmarks_name_shipped_configs(name):
    methods = Benchmark(load_config(name), name).methods.values()
    assert {method.config for method in methods if method.config} <= set(config_names())
