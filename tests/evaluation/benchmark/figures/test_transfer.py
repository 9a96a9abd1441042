import numpy as np

from mizoo.evaluation import plotting, run_benchmark
from mizoo.evaluation.benchmark.figures import transfer


def test_a_benchmark_yields_all_four_plots(recordings, tmp_path):
    tiny = {"model.net_args": {"widths": [4], "hidden": 4}, "trainer.max_epochs": 3}
    cnn = {"set": tiny, "collect": ["transfer.features"]}
    config = {
        "data": {"toy": {"recordings": str(recordings / "*.fif"), "sfreq": 64, "window": [1, 2]}},
        "protocols": {"folds": {"split": "subject-folds", "data": "toy", "folds": 2, "only": [0]}},
        "methods": {
            "CNN": {"config": "transfer/vgg", **cnn},
            "CNN+MMD": {"config": "transfer/mmd", "target": True, **cnn},
            "CSP": {"config": "classical/csp-lda", "sweep": {"model.net_args.n_filters": [1, 2]}},
        },
    }
    results = run_benchmark(config, tmp_path, report=False)
    made = [figure for _, figure in transfer.figures(results)]
    sweep, gains, curves, scatter = (figure.axes for figure in made)

    assert sweep[0].lines[0].get_xdata().tolist() == [1, 2]
    accuracy = results.scores.pivot_table("accuracy", "subject", "method")
    assert [label.get_text() for label in gains[0].get_yticklabels()] == ["CNN+MMD over CNN"]
    np.testing.assert_allclose(gains[0].lines[0].get_xdata(), accuracy["CNN+MMD"] - accuracy["CNN"])
    assert curves[0].lines[0].get_markevery() == [1, 2]
    assert [ax.get_title() for ax in scatter] == ["CNN", "CNN+MMD"]
    assert [len(points.get_offsets()) for points in scatter[0].collections] == [48] * 4
    assert all(plotting.png(figure, dpi=20).startswith(b"\x89PNG") for figure in made)
