"""A simulation's coverage, bias and CVs, by year and convention."""

import math

from harness.report.plots.canvas import drawing
from harness.report.plots.colours import EXPECTED, INK, series_style
from harness.report.plots.lettering import drawable
from harness.report.plots.scales import year_scale
from harness.report.render.blocks import Plot
from harness.simulation.coverage.outcome import Simulation

#: Each panel's column, title, unit, and what to multiply the column by.
_PANELS = (
    ("coverage", "Coverage of the index", "% of intervals", 100),
    ("scaled_coverage", "Coverage of the scaled series", "% of intervals", 100),
    ("bias", "Bias", "% of the truth", 100),
    ("cv_ratio", "Reported over true CV", "Ratio", 1),
    ("scaled_bias", "Bias of the scaled index", "% of the truth", 100),
    ("scaled_rmse", "RMSE of the scaled index", "% of the truth", 100),
)


def coverage_plot(simulation: Simulation) -> list[Plot]:
    calendar = simulation.calendar
    yearly = simulation.yearly.assign(year=calendar.steps_in(simulation.yearly))
    if not yearly["coverage"].notna().any():
        return []
    nominal, replicates = simulation.overall.iloc[0][["nominal_coverage", "replicates"]]
    reach = 2 * math.sqrt(nominal * (1 - nominal) / replicates)
    years = range(yearly["year"].min(), yearly["year"].max() + 1)
    series = [
        (str(name), rows.set_index("year").reindex(years))
        for name, rows in yearly.groupby("convention", sort=False)
    ]
    legend = 0.12 + 0.19 * math.ceil(len(series) / 2)
    with drawing(3, 2, 2.3, simulated=True, legend=legend) as canvas:
        for place, (column, title, unit, multiplier) in enumerate(_PANELS):
            panel = canvas.panel(place, title, "Year", unit)
            panel.x = year_scale(years, calendar)
            ideal = 100 * nominal if column.endswith("coverage") else int(column == "cv_ratio")
            panel.level(ideal, **EXPECTED)
            if column.endswith("coverage"):
                band = 100 * (nominal - reach), 100 * min(nominal + reach, 1)
                panel.band([panel.x.start, panel.x.end], *band, INK, 0.08)
            lines = [
                panel.line(years, multiplier * rows[column], lw=1.1, **series_style(number))
                for number, (_, rows) in enumerate(series)
            ]
        names = [drawable(name, 52, f"convention {n}") for n, (name, _) in enumerate(series, 1)]
        canvas.legend(list(zip(lines, names, strict=True)), columns=2)
        caption = (
            "Dashed lines are the ideal. The band reaches two Monte Carlo errors each side of the "
            "study's nominal coverage: sound intervals fall in it in about 19 years of 20."
        )
        return [Plot("coverage", "Coverage and bias by year", caption, canvas.png())]
