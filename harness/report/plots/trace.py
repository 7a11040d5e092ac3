"""A printed index and its errors beside those of the nearest recipes."""

from typing import Any

import numpy as np

from harness.records.cleaned import Records
from harness.report.plots.canvas import drawing
from harness.report.plots.colours import BLUE, GREEN, GREY, ORANGE, VERMILION
from harness.report.plots.scales import around, from_zero, largest, year_scale
from harness.report.render.blocks import Plot
from harness.trace.run import Trace

#: The printed series, the study as it was given, and then each recipe.
_STYLES: tuple[dict[str, Any], ...] = (
    {"color": VERMILION, "marker": "D", "mfc": "none", "ms": 6, "ls": "none"},
    {"color": GREY, "marker": "s", "ms": 2.5, "ls": "--", "lw": 1},
    {"color": BLUE, "marker": "o"},
    {"color": GREEN, "marker": "^"},
    {"color": ORANGE, "marker": "v"},
)


@np.errstate(all="ignore")
def trace_plot(trace: Trace, records: Records) -> Plot:
    printed, years = trace.series[0], records.time.years
    shown, lines = trace.series[: len(_STYLES)], {}
    # The nearest recipe and then the printed series are drawn last, so that nothing hides them.
    order = sorted(range(len(shown)), key=lambda place: (place == 0, place == 2))
    has_error = bool(np.isfinite(printed.error).any())
    with drawing(1 + has_error, 2, 2.5, simulated=records.simulated, legend=0.3) as canvas:
        for row, (name, noun) in enumerate(
            [("index", "Index"), ("error", trace.error)][: 1 + has_error]
        ):
            own = canvas.panel(2 * row, noun, x="Year", grid=True)
            ratio = canvas.panel(2 * row + 1, f"{noun} over the printed one", x="Year", grid=True)
            ratio.level(1, color=VERMILION, lw=0.8)
            values = np.array([getattr(series, name) for series in shown], dtype=float)
            for place in order:
                lines[place] = own.line(years, values[place], **_STYLES[place])
                if place:
                    ratio.line(years, values[place] / values[0], **_STYLES[place])
            own.x = ratio.x = year_scale(years, records.calendar)
            own.y, ratio.y = from_zero(largest(values)), around(values / values[0], 0.991, 1.009)
        canvas.legend([(lines[place], series.label) for place, series in enumerate(shown)])
        caption = (
            "On the right, a recipe that reproduces the table lies on the line at 1, and one that "
            "has only its trend runs flat. Recipes are numbered as in the table below."
        )
        return Plot("trace", "The printed index and the nearest", caption, canvas.png())
