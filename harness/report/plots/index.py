"""The index with its limits, beside the nominal and the published series, and its CVs."""

import math
from typing import Any

import numpy as np
import pandas as pd

from harness.index.ratio import unit_of
from harness.models.arrays import Floats, Mask
from harness.report.choices import SCALES, index_units
from harness.report.plots.canvas import drawing
from harness.report.plots.colours import BLUE, GREEN, GREY, VERMILION
from harness.report.plots.lettering import drawable
from harness.report.plots.scales import Scale, from_zero, largest, ratio_scale, year_scale
from harness.report.render.blocks import Plot
from harness.report.run import Run
from harness.report.tables.index import plain_cv, published_index

#: An upper limit beyond this many times the highest point would flatten the series, and is cut.
_HEADROOM = 2.5
_PUBLISHED: dict[str, Any] = {"color": VERMILION, "marker": "D", "mfc": "none", "ms": 5.5}


def index_plot(run: Run) -> list[Plot]:
    """There is no plot if no year has an index."""
    if not run.native.index["scaled"].notna().any():
        return []
    index, method = run.native.index, run.study.analysis.method
    years, usable = index["year"].to_numpy(), index["scaled"].notna().to_numpy()
    by = method.scale
    divisor = _divisor(index["index"].to_numpy(), usable, by)
    fitted, low, high = (index[name].to_numpy() / divisor for name in ("index", "lcl", "ucl"))
    nominal = index["nominal"].to_numpy() / _divisor(index["nominal"].to_numpy(), usable, by)
    with drawing(1, 1, 3.5, simulated=run.records.simulated, legend=0.3) as canvas:
        panel = canvas.panel(0, x="Year", y=f"Index over its {SCALES[by]}", right=0.8, grid=True)
        band = panel.band(years, low, high, BLUE, 0.13)
        panel.spans(years, low, high, color=BLUE, alpha=0.45, lw=0.9)
        plain = panel.line(years, nominal, marker="s", ls="--", color=GREY, lw=1, ms=3)
        line = panel.line(years, fitted, marker="o", color=BLUE, lw=1.7, ms=4)
        share = math.erf(method.interval_z / math.sqrt(2))
        level = f"{min(share, 0.999):.1%}" if share > 0.99 else f"{share:.0%}"
        legend = [(line, "Standardized"), (band, f"{level} limits"), (plain, "Nominal")]
        if run.calibrated is not None:
            ends = run.calibrated[["lcl", "ucl"]].to_numpy() / divisor
            for end in ends.T:
                dotted = panel.line(years, end, marker="_", ls=":", color=GREEN, lw=0.9, ms=4)
            legend.insert(2, (dotted, "Calibrated limits"))
            high = np.fmax(high, ends[:, 1])
        printed = _published_series(run, by, divisor)
        if printed is not None:
            legend.append((panel.points(years, printed, **_PUBLISHED), "Published"))
        top = largest(fitted, nominal, () if printed is None else printed)
        end = from_zero(min(max(top, largest(high)), _HEADROOM * top)).end
        if (depth := largest(-low)) > 0:
            panel.level(0, color=GREY, lw=0.6)
        panel.x = year_scale(years, run.records.calendar, 12)
        panel.y = Scale(-1.06 * min(depth, top), end)
        units = index_units(run)
        label = "relative to its base" if method.relative_to and len(units) > 44 else units
        label = drawable(label, 44, "the study's units")
        panel.second = Scale(panel.y.start * divisor, end * divisor), f"Index ({label})"
        canvas.legend(legend)
        png = canvas.png()
    units = "in " * (not method.relative_to) + units
    caption = (
        f"Each series is divided by its own {SCALES[by]}, over the years with a usable index. The "
        f"right-hand axis gives the standardized index {units}."
    )
    if printed is not None:
        caption += " The published series is scaled alike, so a constant multiplier would not show."
    if printed is not None and run.records.is_surrogate:
        caption += " The simulated records were made to follow it, so closeness shows nothing."
    if largest(-low) > 0:
        caption += " Normal limits can fall below 0, as they do here."
    if largest(high) > end:
        caption += " Upper limits that run off the top are in the table."
    return [Plot("index", "The standardized index", caption, png)]


def _divisor(values: Floats, years: Mask, by: str) -> float:
    return unit_of(values[years], by)


def _published_column(run: Run, *names: str) -> Floats | None:
    """The first of some printed columns that has figures, on the index's years."""
    printed = published_index(run)
    for name in names:
        if printed is not None and name in printed and (printed[name] > 0).any():
            by_year = pd.Series(printed[name].to_numpy(float), printed["year"].to_numpy(int))
            return by_year.groupby(level=0).first().reindex(run.native.index["year"]).to_numpy()
    return None


def _published_series(run: Run, by: str, divisor: float) -> Floats | None:
    """The published index, scaled to match the fitted one over the years that both have."""
    printed, index = _published_column(run, "index", "scaled"), run.native.index
    if printed is None:
        return None
    common = (printed > 0) & index["scaled"].notna().to_numpy()
    if not common.any():
        return None
    fitted = _divisor(index["index"].to_numpy(), common, by)
    return printed / _divisor(printed, common, by) * fitted / divisor


def cv_plot(run: Run) -> list[Plot]:
    """There is a plot only if a plain or a published CV can be shown beside the fitted one."""
    index, plain, printed = run.native.index, plain_cv(run), _published_column(run, "cv")
    if (plain is None and printed is None) or not index["cv"].notna().any():
        return []
    years, cvs = index["year"].to_numpy(), [index["cv"].to_numpy()]
    with drawing(1, 1, 2.2, simulated=run.records.simulated, legend=0.3) as canvas:
        panel = canvas.panel(0, x="Year", y="CV (SE over index)", right=0.8, grid=True)
        legend = [(panel.line(years, cvs[0], marker="o", color=BLUE), "The study's conventions")]
        if plain is not None:
            cvs.append(plain)
            legend.append((panel.line(years, plain, marker="^", ls="--", color=GREEN), "Plain"))
        if printed is not None:
            cvs.append(printed)
            legend.append((panel.points(years, printed, **_PUBLISHED), "Published"))
        values = np.concatenate(cvs)
        wide = largest(values) > 30 * values[values > 0].min(initial=np.inf)
        panel.x = year_scale(years, run.records.calendar, 12)
        panel.y = ratio_scale(values) if wide else from_zero(largest(values))
        canvas.legend(legend)
        caption = "The coefficient of variation, by year."
        if plain is not None:
            caption += " The plain CV takes the parts as independent, and uses the residual DF."
        return [Plot("cv", "Precision of the index", caption, canvas.png())]
