"""A printed index and its errors beside those of the nearest recipes."""

from typing import Any

import numpy as np

from harness.records.cleaned import Records
from harness.report.plots.canvas import BLUE, GREEN, GREY, ORANGE, VERMILION, drawing
from harness.report.plots.scales import from_zero, largest, year_axis
from harness.report.render.blocks import Plot
from harness.trace.run import Trace

#: The printed series, the study as it was given, and then each recipe.
_STYLES: tuple[dict[str, Any], ...] = (
    {"color": VERMILION, "marker": "D", "mfc": "none", "ms": 6, "linestyle": "none", "zorder": 5},
    {"color": GREY, "marker": "s", "ms": 2.5, "linestyle": "--", "linewidth": 1},
    {"color": BLUE, "marker": "o", "zorder": 4},
    {"color": GREEN, "marker": "^"},
    {"color": ORANGE, "marker": "v"},
)


@np.errstate(all="ignore")
def trace_plot(trace: Trace, records: Records) -> Plot:
    printed, years = trace.series[0], records.time.years
    has_error = bool(np.isfinite(printed.error).any())
    with drawing(1 + has_error, 2, 2.5, simulated=records.simulated, legend=0.3) as canvas:
        legend = []
        for row, (name, noun) in enumerate(
            [("index", "Index"), ("error", trace.error)][: 1 + has_error]
        ):
            own = canvas.panel(2 * row, noun, x="Year")
            ratio = canvas.panel(2 * row + 1, f"{noun} over the printed one", x="Year")
            ratio.axhline(1, color=VERMILION, linewidth=0.8)
            for series, style in zip(trace.series, _STYLES, strict=False):
                values = getattr(series, name)
                (line,) = own.plot(years, values, **style)
                legend += [(line, series.label)] * (not row)
                if series is not printed:
                    shares = values / getattr(printed, name)
                    ratio.plot(years, np.where(np.isfinite(shares), shares, np.nan), **style)
            from_zero(own, largest(*(getattr(series, name) for series in trace.series)))
            low, high = ratio.get_ylim()
            ratio.set_ylim(min(low, 0.99), max(high, 1.01))
            ratio.grid(axis="y")
            for axes in (own, ratio):
                year_axis(axes, years, records.calendar)
        canvas.legend(legend, len(legend))
        caption = (
            "On the right, a recipe that reproduces the table lies on the line at 1, and one that "
            "has only its trend runs flat. Recipes are numbered as in the table below."
        )
        return Plot("trace", "The printed index and the nearest", caption, canvas.png())
