from types import SimpleNamespace

import numpy as np
import pandas as pd

from mizoo.evaluation.benchmark.figures import hscnn
from mizoo.signal import Recipe, Trials
from mizoo.signal.augment.recombine import Recombine


def test_the_example_names_the_true_donor_of_every_piece():
    recipe = Recipe(["C3"], ["left_hand", "right_hand"], 100, None, (0, 6), "none")
    waves = np.sin(2 * np.pi * np.array([[5.5], [10.5], [22]]) * np.arange(600) / 100)
    signals = np.arange(1, 10)[:, None, None] * waves.sum(0)  # trial n has amplitude n
    trials = Trials(signals.astype(np.float32), np.zeros(9, int), np.arange(9.0))
    figure = hscnn.example_figure(hscnn.example_arrays(Recombine(), trials, recipe))
    assert len(figure.axes) == 3
    for ax in figure.axes:
        amplitudes = [round(2**0.5 * line.get_ydata()[50:150].std()) for line in ax.lines]
        assert [text.get_text() for text in ax.texts] == [f"trial {n}" for n in amplitudes]


def test_the_sweep_marks_each_subjects_best_length_and_hscnns_level():
    rows = [
        ("Single-scale", "1", 0.26, 0.9),
        ("Single-scale", "1", 0.18, 0.6),
        ("Single-scale", "2", 0.26, 0.7),
        ("Single-scale", "2", 0.18, 0.8),
        ("HS-CNN", "1", None, 1.0),
        ("HS-CNN", "2", None, 0.5),
    ]
    scores = pd.DataFrame(rows, columns=["method", "subject", "kernel", "accuracy"])
    scores = scores.assign(data="2b", protocol="later", chance=0.5)
    figures = dict(hscnn.figures(SimpleNamespace(scores=scores, select=list)))
    assert list(figures) == ["Kernel length (2b, later)", "Networks (2b, later)"]
    sweep, networks = figures.values()
    curve, grid = sweep.axes[:2]
    assert grid.collections[0].get_offsets().tolist() == [[1, 0], [0, 1]]
    assert list(curve.lines[-1].get_ydata()) == [0.75, 0.75]
    names = [label.get_text() for label in networks.axes[0].get_xticklabels()]
    assert names == ["HS-CNN", "Baseline65", "Baseline"]
