"""The ranges and ticks of a panel's axes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.ticker import Locator, MaxNLocator

from harness.models.arrays import Floats
from harness.records.timeline import Calendar
from harness.report.render.wording import harmless, shortened


@dataclass(frozen=True)
class Scale:
    """An axis from `start` to `end`. With no `ticks` of its own, it has them at round numbers."""

    start: float
    end: float
    ticks: Mapping[float, str] | None = None
    logarithmic: bool = False

    @np.errstate(all="ignore")
    def share(self, values: Any) -> Floats:
        """How far along the axis each value lies. Those that are not finite lie nowhere."""
        values = np.where(np.isfinite(values), values, np.nan)
        start, end = self.start, self.end
        if self.logarithmic:
            values, start, end = np.log(values.clip(0)), math.log(start), math.log(end)
        # The renderer counts pixels in integers, which a wild value would overflow.
        return ((values - start) / (end - start)).clip(-1000, 1000)

    def shown(self, inches: float) -> list[tuple[float, str]]:
        """Each tick within the axis, as its share and its text."""
        ticks = self.ticks
        if ticks is None:
            ticks = round_ticks(self.start, self.end, min(int(inches * 2.2) + 2, 7))
        pairs = zip(self.share(list(ticks)).tolist(), ticks.values(), strict=True)
        return [(share, text) for share, text in pairs if -1e-9 < share < 1 + 1e-9]


def round_ticks(low: float, high: float, most: int, whole: bool = False) -> dict[float, str]:
    values = MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole).tick_values(low, high)
    return {value: _tick_text(value) for value in values}


def _tick_text(value: float) -> str:
    text = f"{value:z.6g}" if abs(value) < 1e5 else f"{value:.5g}"
    return text.replace("-", "\u2212")


def _finite(series: tuple[Any, ...]) -> Floats:
    values = np.concatenate([np.ravel(np.asarray(each, dtype=float)) for each in (*series, ())])
    return values[np.isfinite(values)]


def largest(*series: Any) -> float:
    return float(_finite(series).max(initial=0))


def around(*series: Any, margin: float = 0.05) -> Scale:
    """A scale that holds all these values, and a share of their range more at each end."""
    values = _finite(series)
    ends = (values.min(), values.max()) if len(values) else (0, 0)
    low, high = Locator().nonsingular(*ends)
    return Scale(low - margin * (high - low), high + margin * (high - low))


def from_zero(top: float) -> Scale:
    return Scale(0, top * 1.06 if math.isfinite(top) and top > 0 else 1)


def year_scale(steps: Any, calendar: Calendar, most: int = 7) -> Scale:
    """Ticks are at whole years, on their first period, unless fewer than two years begin."""
    first, last = int(min(steps)), int(max(steps))
    ends, every = (first - 0.7, last + 0.7), range(first, last + 1)
    if calendar.is_plain:
        years = round_ticks(*ends, most, whole=True)
        return Scale(*ends, {year: text for year, text in years.items() if year % 1 == 0})
    pairs = zip(every, map(calendar.split, every), strict=True)
    ticks = {step: calendar.year_label(year) for step, (year, place) in pairs if not place}
    if len(ticks) < 2:
        ticks = {step: shortened(harmless(calendar.label(step)), 16) for step in every}
    fitting = max(most * 5 // (max(map(len, ticks.values())) + 1), 2)
    return Scale(*ends, dict(list(ticks.items())[:: math.ceil(len(ticks) / fitting)]))


def ratio_scale(*series: Any) -> Scale:
    """A logarithmic scale with plain numbers, over values that may lie near or far apart."""
    values = _finite(series)
    values = values[values > 0].clip(1e-100, 1e100)
    margin = max(values.max() / values.min(), 1.01) ** 0.07
    low, high = values.min() / margin, values.max() * margin
    if high / low < 5:
        return Scale(low, high, round_ticks(low, high, 6), logarithmic=True)
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    leads, stride = (1, 2, 5) if high / low < 500 else (1,), math.ceil(len(powers) / 8)
    ticks = [lead * 10.0**power for power in powers if power % stride == 0 for lead in leads]
    return Scale(low, high, {tick: _tick_text(tick) for tick in ticks}, logarithmic=True)
