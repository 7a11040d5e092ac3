"""What moves the index: the step plot, each term's influence by year, and single records'."""

import math
from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from harness.records.timeline import Calendar
from harness.report.plots.canvas import drawing
from harness.report.plots.colours import BLUE, EXPECTED, GREY, INK, VERMILION, series_style
from harness.report.plots.lettering import Label, drawable
from harness.report.plots.panel import Panel
from harness.report.plots.scales import around, from_zero, largest, ratio_scale, year_scale
from harness.report.render.blocks import Plot
from harness.report.run import Run

#: So many records have their row written beside them, where there is room.
_LABELLED = 8


def step_plot(steps: pd.DataFrame, calendar: Calendar, simulated: bool) -> list[Plot]:
    """A panel for each step, with the series before it and after it."""
    if not steps["relative"].notna().any():
        return []
    series = [rows for _, rows in steps.groupby("step")]
    columns = 1 if len(series) == 2 else 2 if len(series) in (3, 5) else 3
    rows = math.ceil((len(series) - 1) / columns)
    top = largest(steps["relative"])
    with drawing(rows, columns, 1.95, simulated=simulated, legend=0.3) as canvas:
        for place, (before, after) in enumerate(pairwise(series)):
            added = drawable(after["added"].iloc[0], 66 // columns, "the next term")
            title = f"{place + 1}. + {added}" if place else "1. year alone"
            y = "" if place % columns else "Relative index"
            panel = canvas.panel(place, title, y=y, left=0.58, grid=True)
            panel.x, panel.y = year_scale(steps["year"], calendar, 12 // columns), from_zero(top)
            dashed = {"marker": "s", "ls": "--", "color": GREY, "lw": 1, "ms": 2}
            old = panel.line(before["year"], before["relative"], **dashed)
            new = panel.line(after["year"], after["relative"], marker="o", color=BLUE, ms=2.5)
        canvas.legend([(old, "Before the step (at step 1, the nominal)"), (new, "After it")])
        caption = (
            "The index by year, refitted as each term enters whichever parts have it, over its "
            "geometric mean. Where the two lines differ, that term changes the trend. The last "
            "panel is the final index, and each is averaged as that is. A step's effect depends on "
            "the terms before it."
        )
        return [Plot("steps", "Step plot", caption, canvas.png())]


def influence_plot(run: Run, influence: pd.DataFrame) -> list[Plot]:
    """A panel for each part, on one scale. A term has the same colour in both."""
    given = influence["influence"].dropna()
    if given.empty:
        return []
    terms, parts = influence["term"].unique().tolist(), influence["part"].unique().tolist()
    legend = 0.12 + 0.19 * math.ceil(len(terms) / 3)
    years, lines = run.records.time.years, {}
    with drawing(1, len(parts), 2.7, simulated=run.records.simulated, legend=legend) as canvas:
        for place, part in enumerate(parts):
            y = f"Multiplier of {run.native.parts[part].model.family.wording.effect}"
            panel = canvas.panel(place, f"{part.capitalize()} part", "Year", y, grid=True)
            panel.x = year_scale(years, run.records.calendar)
            panel.y = ratio_scale(given, 0.95, 1.05)
            panel.level(1, **EXPECTED)
            for term, rows in influence[influence["part"] == part].groupby("term", sort=False):
                style = series_style(terms.index(term))
                values = rows.set_index("year")["influence"].reindex(years)
                lines[term] = panel.line(years, values, lw=1.1, **style)
        canvas.legend(
            [(lines[t], drawable(t, 30, f"term {n}")) for n, t in enumerate(terms, 1)], columns=3
        )
        caption = (
            "Above 1, a year's records fell where that term favours a catch, so the nominal "
            "series flatters the year and the standardization lowers it (Bentley et al. 2012). "
            "A term matters to the trend only if its line drifts or jumps."
        )
        return [Plot("influence", "Influence of each term", caption, canvas.png())]


def record_plot(run: Run, table: pd.DataFrame) -> Plot:
    """A point for each of the records that matter most, which come first in the table."""
    table = table.assign(change=100 * (table["multiplier"] - 1))
    years, named = run.records.time.years, table["check"].notna()
    with drawing(1, 1, 2.7, simulated=run.records.simulated, legend=0.3 * named.any()) as canvas:
        panel = canvas.panel(0, x="Year", y="Change without the record (%)", grid=True)
        panel.x = year_scale(years, run.records.calendar, 12)
        panel.y = around(0, table["change"], margin=0.08)
        panel.level(0, color=INK, lw=0.9)
        year, change = table["year"].to_numpy(), table["change"].to_numpy()
        plain = panel.points(year[~named], change[~named], color=BLUE, alpha=0.75)
        suspect = panel.points(year[named], change[named], "D", color=VERMILION, ms=4.5)
        rows = table["row"].head(_LABELLED)
        _name_rows(panel, zip(rows, panel.x.share(year), panel.y.share(change), strict=False))
        if named.any():
            canvas.legend([(suspect, "Named in a warning"), (plain, "Other records")])
        caption = (
            f"For each of {len(table)} records, the change in its own year's index, relative to "
            "the other years, if it alone is left out. This is one step from the fit and no refit, "
            "with the variances held. Several alike can together matter much more than each does."
        )
        return Plot("records", "The records that move the index most", caption, canvas.png())


def _name_rows(panel: Panel, points: Iterable[tuple[float, float, float]]) -> None:
    """Write each row beside its point, unless an earlier one is in the way."""
    taken: list[tuple[float, float, float]] = []
    for row, x, y in points:
        label, away = Label(f"row {row:.0f}", 7.5, align=0), 0.08
        if x * panel.width + away + label.inches > panel.width:
            away = -away - label.inches
        start, up = x * panel.width + away, y * panel.height
        end = start + label.inches + 0.1
        if np.isfinite(y) and all(start > b or end < a or abs(up - c) > 0.13 for a, b, c in taken):
            taken.append((start, end, up))
            panel.write(label, x, y, right=away)
