"""The ranges and ticks of a plot's axes."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from harness.records.timeline import Calendar
from harness.report.render.wording import harmless, shortened


def number_ticks(axis: Axis, most: int) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(tick_text)


def tick_text(value: float, place: object = None) -> str:
    text = f"{value:z.6g}" if abs(value) < 1e5 else f"{value:.3g}"
    return text.replace("-", "\u2212")


def year_axis(axes: Axes, steps: Any, calendar: Calendar, most: int = 7) -> None:
    """Ticks are at whole years, on their first period, unless fewer than two years begin."""
    first, last = int(min(steps)), int(max(steps))
    axes.set_xlim(first - 0.7, last + 0.7)
    if calendar.is_plain:
        axes.xaxis.set_major_locator(MaxNLocator(most, integer=True, steps=[1, 2, 5, 10]))
        return
    every = range(first, last + 1)
    pairs = zip(every, map(calendar.split, every), strict=True)
    ticks = {step: calendar.year_label(year) for step, (year, place) in pairs if not place}
    if len(ticks) < 2:
        ticks = {step: shortened(harmless(calendar.label(step)), 16) for step in every}
    fitting = max(most * 5 // (max(map(len, ticks.values())) + 1), 2)
    shown = list(ticks)[:: math.ceil(len(ticks) / fitting)]
    axes.set_xticks(shown, [ticks[step] for step in shown])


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
