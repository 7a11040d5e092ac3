"""The sensitivity runs as small multiples of the scaled index."""

import math

import numpy as np

from harness.index.sensitivity.runs import Sensitivity
from harness.index.sensitivity.variants import AREA, AVERAGE, FAMILY, PEEL
from harness.records.cleaned import Records
from harness.report.plots.canvas import drawing
from harness.report.plots.colours import BLUE, GREEN, GREY, PURPLE, VERMILION
from harness.report.plots.lettering import Label, drawable
from harness.report.plots.scales import from_zero, largest, year_scale
from harness.report.render.blocks import Plot

_CHOICES = {
    PEEL: (BLUE, "Years peeled off"),
    AREA: (VERMILION, "An area left out"),
    FAMILY: (GREEN, "Another family"),
    AVERAGE: (PURPLE, "Another average"),
}
_COLUMNS, _LONGEST_TITLE = 4, 25
#: One wild run must not flatten the rest, so the axis ends at this many times the study's peak.
_HIGHEST = 2.5


def sensitivity_plot(records: Records, found: Sensitivity) -> list[Plot]:
    runs = found.runs.iloc[1:].dropna(subset="change")
    if runs.empty:
        return []
    steps, own = records.time.years, found.scaled[0]
    top = min(largest(found.scaled), _HIGHEST * largest(own))
    rows, keys = math.ceil(len(runs) / _COLUMNS), {}
    with drawing(rows, _COLUMNS, 1.5, simulated=records.simulated, legend=0.25) as canvas:
        for place, (row, run) in enumerate(zip(runs.index, runs.to_dict("records"), strict=True)):
            name = run["run"]
            if len(name) > _LONGEST_TITLE:
                name = name.replace(f"without {found.area} ", "without ")
            panel = canvas.panel(place, " ", left=0.42, right=0.1, grid=True)
            title = drawable(name, _LONGEST_TITLE, f"run {row}")
            panel.write(Label(title, 8, align=0, bold=True), -0.1, 1, up=0.1)
            (colour, label), series = _CHOICES[run["choice"]], found.scaled[row]
            keys["The study"] = panel.line(steps, own, marker=".", color=GREY, lw=2.2, alpha=0.55)
            keys[label] = panel.line(steps, series, marker=".", color=colour, lw=1, ms=2.5)
            if run["choice"] == PEEL:
                last = np.flatnonzero(series > 0)[-1]
                panel.points(steps[last], series[last], color=colour)
            panel.x = year_scale(steps, records.calendar, 4)
            panel.y = from_zero(1.12 * top)  # This leaves room for the percentage.
            panel.write(Label(f"{run['change']:.1%}", align=1), 1, 1, up=-0.05)
        canvas.legend([(line, label) for label, line in keys.items()])
        caption = (
            "The scaled index by year, on one scale throughout. The percentage is the run's change "
            "from the study. These runs take no part in the verdict."
        )
        cut = " A run that leaves the top of its panel is in sensitivity.csv in full."
        caption += cut * (largest(found.scaled) > top)
        return [Plot("sensitivity", "How far each choice moves the index", caption, canvas.png())]
