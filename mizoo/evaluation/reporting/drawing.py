"""The geometry of the report's figures. The page draws it as SVG, in the colours of its theme."""

import io
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.image import imsave
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mizoo.evaluation.plotting import flat_positions
from mizoo.evaluation.reporting.electrodes import STATES, Electrodes, runs

HEAD_RADIUS = 1.15  # in the units of `flat_positions`: it takes in the electrodes at the ears
_FALL, _RISE = (38, 120, 210), (225, 90, 40)
_PIXELS = 72
_MOST_COLUMNS = 400


@dataclass(frozen=True)
class Frame:
    """The axes of a chart, in a picture of 480 by 280 units."""

    xs: tuple[float, float]
    ys: tuple[float, float]
    left, right, top, bottom = 48, 468, 22, 236

    def x(self, value: float) -> float:
        return round(float(np.interp(value, self.xs, (self.left, self.right))), 1)

    def y(self, value: float) -> float:
        return round(float(np.interp(value, self.ys, (self.bottom, self.top))), 1)

    def points(self, xs: ArrayLike, ys: ArrayLike) -> str:
        pairs = zip(np.ravel(xs), np.ravel(ys), strict=True)
        return " ".join(f"{self.x(x)},{self.y(y)}" for x, y in pairs)

    def band(self, xs: Sequence[float], low: Sequence[float], high: Sequence[float]) -> str:
        return self.points([*xs, *reversed(xs)], [*low, *reversed(high)])

    @staticmethod
    def ticks(limits: tuple[float, float]) -> list[float]:
        found = MaxNLocator(7, steps=[1, 2, 5, 10]).tick_values(*limits)
        return [float(x) + 0.0 for x in found if limits[0] - 1e-9 <= x <= limits[1] + 1e-9]


def stretches(found: Electrodes) -> list[tuple[int, float, float, str]]:
    """Give the row, start, end and state wherever an electrode is not simply working."""
    count = found.states.shape[1]
    edges = np.unique(np.linspace(0, count, _MOST_COLUMNS + 1).astype(int))
    return [
        (row, edges[start] * found.frame, edges[stop] * found.frame, STATES[state])
        for row, worst in enumerate(np.maximum.reduceat(found.states, edges[:-1], axis=1))
        for start, stop, state in runs(worst)
        if state
    ]


def electrodes(values: Mapping[str, float]) -> list[tuple[str, float, float, float]]:
    """Give each channel's name, value and place, with the head's outline at 100 and y downward."""
    places = flat_positions(list(values)) * (100 / HEAD_RADIUS, -100 / HEAD_RADIUS)
    return [
        (name, values[name], x, y) for name, (x, y) in zip(values, places.round(1), strict=True)
    ]


def scalp_image(values: Mapping[str, float], limit: float) -> bytes:
    """Paint values as a PNG that fills the head. It is clear at zero, and far from electrodes."""
    axis = np.linspace(-HEAD_RADIUS, HEAD_RADIUS, _PIXELS)
    grid = np.stack(np.meshgrid(axis, -axis), axis=-1)
    distances = np.linalg.norm(grid[:, :, None] - flat_positions(list(values)), axis=-1)
    nearest = distances.min(axis=-1)
    # Between so few electrodes a surface would be invention, so each gets a spot.
    spread, reach = (0.1, 0.3) if len(values) < 8 else (0.85 / np.sqrt(len(values)), 0.55)
    weights = np.exp((nearest[..., None] ** 2 - distances**2) / (2 * spread**2))
    field = weights @ np.array(list(values.values())) / weights.sum(axis=-1)
    opacity = np.minimum(np.abs(field) / limit, 1) * np.clip(
        (reach - nearest) / (0.4 * reach), 0, 1
    )
    pixels = np.dstack([np.where(field[..., None] < 0, _FALL, _RISE), 255 * opacity])
    buffer = io.BytesIO()
    imsave(buffer, pixels.astype(np.uint8), format="png")
    return buffer.getvalue()
