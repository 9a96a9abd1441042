"""The report's figures and tables again, as files for a paper."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from mizoo.common.text import printable
from mizoo.evaluation import plotting
from mizoo.evaluation.paper import PaperFiles

_STATES = {"raised": "#F0E442", "noisy": "#D55E00", "flat or railed": "#0072B2", "NaN": "#555555"}
_COLOUR_OF_STATE = np.array([0, 1, 2, 3, 3, 3, 4])


def save_person(files: PaperFiles, person: Mapping[str, Any], suffix: str) -> None:
    """Save what the page shows of one person. `suffix` ends each caption."""
    classes = [printable(name) for name in person["classes"]]
    if person["confusion"].any():
        pairs = zip(classes, person["confusion"].tolist(), strict=True)
        rows = [{"True class": name} | dict(zip(classes, row, strict=True)) for name, row in pairs]
        files.table(f"Confusion matrix{suffix}. A column for each prediction.", rows)
    if course := person["course"]:
        figure, (ax,) = plotting.panels()
        ax.axvspan(*course["window"], color="#eeeeee")
        ax.fill_between(course["times"], course["low"], course["high"], alpha=0.2)
        ax.plot(course["times"], course["accuracy"], "o-", markersize=3)
        ax.set(xlabel="Seconds after the cue", ylabel="Balanced accuracy (%)", ylim=(0, 100))
        plotting.chance_line(ax, float(np.mean(course["chance"])))
        files.figure(f"Accuracy against time{suffix}", figure)
    if power := person["power"]:
        figure, axes = plotting.panels(1, len(power["maps"]), size=(2.8, 2.8))
        for ax, (name, *_, places) in zip(axes, power["maps"], strict=True):
            channels, values, *_ = zip(*places, strict=True)
            image = plotting.scalp_map(ax, values, channels, limit=power["limit"])
            ax.set_title(printable(name))
        figure.colorbar(image, ax=axes, label="Change in 8-30 Hz power (dB)", shrink=0.7)
        files.figure(f"Scalp maps{suffix}", figure)
    for name, one, _ in person["recordings"]:
        figure, (trials, states, spectrum) = plotting.panels(3, size=(7, 2.6))
        for label, column in enumerate(one.probabilities.T):
            trials.plot(np.arange(len(column)) + 1, column, ".-", label=classes[label])
        known = np.flatnonzero(one.labels >= 0)
        truth = one.probabilities[known, one.labels[known]]
        trials.plot(known + 1, truth, "ko", fillstyle="none", label="true class")
        trials.set(xlabel="Trial", ylabel="Probability", ylim=(0, 1))
        found, colours = one.quality.electrodes, ListedColormap(["white", *_STATES.values()])
        extent = (0, found.states.shape[1] * found.frame, len(found.channels) - 0.5, -0.5)
        shown = _COLOUR_OF_STATE[found.states]
        states.imshow(
            shown, colours, aspect="auto", vmin=0, vmax=4, extent=extent, interpolation="none"
        )
        step = len(found.channels) // 22 + 1
        names = [printable(channel) for channel in found.channels]
        states.set_yticks(range(0, len(names), step), names[::step], fontsize=6)
        states.set_xlabel("Seconds")
        keys = [Patch(color=colour, label=state) for state, colour in _STATES.items()]
        for ax, handles in ((trials, None), (states, keys)):
            ax.legend(handles=handles, frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
        spectrum.plot(one.quality.frequencies, one.quality.spectrum)
        spectrum.set(xlabel="Hz", ylabel="Power (dB of 1 µV²/Hz)")
        files.figure(f"Trials and quality of {name}", figure)
