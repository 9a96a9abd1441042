import numpy as np

from mizoo.evaluation.benchmark.figures import elm
from mizoo.evaluation.benchmark.runner import run_benchmark


def test_both_protocols_run_and_every_plot_shows_what_was_collected(recordings, tmp_path):
    methods = {"IRWOS-ELM": "elm/irwos", "SE-IRWOS-ELM": "elm/se-irwos", "Frozen": "elm/frozen"}
    benchmark = {
        "data": {"sim": {"recordings": f"{recordings}/sub-01*", "sfreq": 64}},
        "protocols": {
            "later": {"split": "chronological", "data": "sim", "train": 12},
            "curve": {"split": "held-out", "data": "sim", "train": 12, "test": 10},
        },
        "evaluations": {"stream": {"through": "fit"}},
        "methods": {name: {"config": config, "target": True} for name, config in methods.items()},
    }
    results = run_benchmark(benchmark, tmp_path, report=False)
    later, curve = (
        results.scores[results.scores["protocol"] == name] for name in ("later", "curve")
    )
    np.testing.assert_allclose(later["accuracy"], later["online_accuracy"])
    np.testing.assert_allclose(curve["accuracy"], curve["final_accuracy"])

    curves, bars, pseudo_labels, tsne = (figure for _, figure in elm.figures(results))
    [held_out] = results.select(method="IRWOS-ELM", protocol="curve")
    np.testing.assert_allclose(curves.axes[1].lines[0].get_ydata(), held_out.arrays["curve"])
    np.testing.assert_allclose([b.get_height() for b in bars.axes[0].patches], later["accuracy"])
    assert "Frozen" not in [line.get_label() for line in pseudo_labels.axes[0].lines]
    [full] = results.select(method="SE-IRWOS-ELM", protocol="later")
    drawn = [sum(len(dots.get_offsets()) for dots in ax.collections) for ax in tsne.axes]
    assert (drawn[0], drawn[3]) == (12, len(full.arrays["rows"]))
