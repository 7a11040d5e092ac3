"""The ranges and ticks of a plot's axes."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator


def number_ticks(axis: Axis, most: int) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(tick_text)


def tick_text(value: float, place: object = None) -> str:
    text = f"{value:z.6g}" if abs(value) < 1e5 else f"{value:.3g}"
    return text.replace("-", "\u2212")


def year_axis(axes: Axes, years: Any, most: int = 7) -> None:
    axes.set_xlim(min(years) - 0.7, max(years) + 0.7)
    axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))


def from_zero(axes: Axes, top: float) -> None:
    axes.set_ylim(0, top * 1.06 if math.isfinite(top) and top > 0 else 1)
    axes.grid(axis="y")


def largest(*series: Any) -> float:
    values = np.concatenate([np.ravel(np.asarray(each, dtype=float)) for each in series])
    return float(values[np.isfinite(values)].max(initial=0))


def ratio_axis(axes: Axes, low: float, high: float) -> None:
    """A logarithmic y axis with plain numbers, over a range that may be narrow or wide."""
    margin = max(high / low, 1.01) ** 0.07
    low, high = low / margin, high * margin
    axes.set_yscale("log")
    axes.set_ylim(low, high)
    axes.yaxis.set_minor_locator(NullLocator())
    number_ticks(axes.yaxis, 6)
    if high / low >= 5:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,)))
    axes.grid(visible=True, axis="y")
