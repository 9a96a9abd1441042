import numpy as np
import pytest

from mizoo.evaluation import plotting, run_benchmark
from mizoo.evaluation.benchmark.figures import transformers
from mizoo.signal.trials import Trials


def test_halving_a_rhythm_after_the_cue_is_a_loss_of_75_percent():
    times = np.arange(320) / 80 - 1
    mu, beta = np.sin(2 * np.pi * 10 * times), np.sin(2 * np.pi * 20 * times)
    signals = np.tile(mu + beta, (2, 3, 1))
    signals[0, 1] = mu * np.where(times < 0, 1, 0.5) + beta
    signals[:, 2] = 0
    change = transformers.power_change([Trials(signals, np.arange(2), np.arange(2))], 80, 2)
    expected = np.zeros((2, 2, 3))
    expected[0, 0, 1] = -75
    np.testing.assert_allclose(change, expected, atol=1e-6)


def test_a_benchmark_draws_all_three_plots(recordings, tmp_path):
    method = {"config": "transformers/sensorimotor", "set": {"model.net": "s-trans"}}
    config = {
        "data": {"simulated": {"recordings": f"{recordings}/*ses-1*.fif", "window": [0.5, 1.5]}},
        "protocols": {
            "folds": {"split": "subject-folds", "data": "simulated", "folds": 2, "only": [0]}
        },
        "set": {"trainer.max_epochs": 1, "model.net_args.hidden": 8},
        "methods": {
            "Depth": method | {"sweep": {"model.net_args.depth": [1, 2]}},
            "Code": method
            | {
                "sweep": {"model.net_args.position": ["none"]},
                "collect": ["transformers.attention"],
            },
        },
    }
    results = run_benchmark(config, tmp_path)
    [cell] = results.select(method="Code")
    assert cell.arrays["attention"].shape == (2, 3, 8, 7)
    assert cell.arrays["attention"].sum(-1) == pytest.approx(1, abs=1e-5)
    assert cell.arrays["power_change"].shape == (2, 2, 7)
    figures = dict(transformers.figures(results))
    assert [caption.split(":")[0] for caption in figures] == [
        "Attention beside the change in power",
        "Accuracy against depth",
        "Accuracy by position code",
    ]
    assert all(plotting.png(figure).startswith(b"\x89PNG") for figure in figures.values())
