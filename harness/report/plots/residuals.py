"""The residual plots of each part. Large samples are binned, so that drawing stays quick."""

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from scipy.special import ndtr, ndtri

from harness.index.diagnostics.residuals import Residuals
from harness.index.parts import PartFit
from harness.models.arrays import Codes, Floats
from harness.models.families.base import Family
from harness.records.timeline import Calendar
from harness.report.plots.canvas import drawing
from harness.report.plots.colours import BLUE, EXPECTED, GREY, SKY, VERMILION
from harness.report.plots.marks import Mark
from harness.report.plots.panel import Panel
from harness.report.plots.scales import from_zero, largest, year_scale
from harness.report.render.blocks import Plot
from harness.report.run import Run

#: Past this many points, a scatter plot shows their density instead.
_MOST_POINTS = 1500
_DENSITY = LinearSegmentedColormap.from_list("density", ["#c4def0", BLUE, "#062c47"])
_STANDARDIZED = "Standardized residual"
_QUANTILE = "Quantile residual"


def residual_plot(run: Run, model: PartFit, found: Residuals) -> Plot:
    name, family = model.part.name, model.family
    caption, png = _of_shares(run, found) if family.binary else _of_records(run, found, family)
    return Plot(f"residuals_{name}", f"Fit of the {name} part", caption, png)


def _of_records(run: Run, found: Residuals, family: Family) -> tuple[str, bytes]:
    """Under a log link, residuals are drawn against the logarithm of the fitted value."""
    residuals, fitted, response = found.standardized, found.fitted, family.wording.response
    kind, across, places = _STANDARDIZED, f"Fitted {response}", fitted
    if not family.normal:
        kind, across, places = _QUANTILE, f"ln fitted {response}", np.log(fitted)
    years = run.records.time.years[found.step]
    with drawing(2, 3, 2.45, simulated=run.records.simulated) as canvas:
        _histogram(canvas.panel(0, "Histogram", kind, "Density"), residuals)
        _quantiles(canvas.panel(1, "Normal Q-Q", "Normal quantile", kind), residuals)
        _by_year(
            canvas.panel(2, "By year", "Year", kind),
            years,
            run.records.calendar,
            residuals,
            4,
        )
        panels = (
            ("Against fitted", across, kind, places, residuals),
            ("Spread against fitted", across, "Absolute residual", places, np.abs(residuals)),
            ("Response", f"Fitted {response}", f"Observed {response}", fitted, found.observed),
        )
        bins = _bins(places, np.ones(len(places)), int(np.clip(len(places) // 50, 2, 12)))
        for place, (title, x_label, y_label, x, y) in enumerate(panels, 3):
            _scatter(panel := canvas.panel(place, title, x_label, y_label), x, y)
            means = (np.bincount(bins, each) / np.bincount(bins) for each in (x, y))
            panel.line(*means, color=VERMILION, lw=1.5)
            # The three panels' expected means: 0, a half-normal's mean, and the fitted value.
            ends = np.array([x.min(), x.max()])
            expected = (0 * ends, 0 * ends + np.sqrt(2 / np.pi), ends)[place - 3]
            panel.line(ends, expected, **EXPECTED)
        caption = (
            f"Residuals of {response} in {len(fitted):,} records, standardized. "
            if family.normal
            else f"Randomized quantile residuals of {response} in {len(fitted):,} records, which "
            "are standard normal if the family suits them. "
        ) + (
            "Dashed lines show what the model expects, and orange lines the mean in bins of the "
            "fitted value. By year: the median, the middle half and the middle 90%. Any stripes "
            "come from small whole catches, which take few distinct values."
        )
        return caption, canvas.png()


def _of_shares(run: Run, found: Residuals) -> tuple[str, bytes]:
    with drawing(2, 2, 2.45, simulated=run.records.simulated, legend=0.3) as canvas:
        panel = canvas.panel(0, "Share positive by year", "Year", "Share positive", grid=True)
        canvas.legend(_shares(panel, found, run))
        _calibration(canvas.panel(1, "Observed against fitted", "Fitted share", "Observed"), found)
        panel = canvas.panel(2, "Residuals by year", "Year", _QUANTILE)
        _by_year(
            panel, run.records.time.years[found.step], run.records.calendar, found.standardized, 7
        )
        _quantiles(canvas.panel(3, "Normal Q-Q", "Normal quantile", _QUANTILE), found.standardized)
        caption = (
            "With year in the model, the yearly fitted share stays near the observed one, which "
            "is no test of fit; the standardized share is in the index. At the upper right, "
            "records are grouped by fitted share, with bars of two standard errors. Below are "
            f"randomized quantile residuals of {len(found.step):,} cells at a dispersion of 1, so "
            "a Q-Q line steeper than the dashed one shows overdispersion."
        )
        return caption, canvas.png()


def _histogram(panel: Panel, values: Floats) -> None:
    reach = max(3.5, float(np.abs(values).max()))
    bins = int(np.clip(1.2 * np.sqrt(len(values)), 8, 36))
    heights, edges = np.histogram(values, bins, (-reach, reach), density=True)
    panel.bars(edges[:-1], edges[1:], heights, SKY)
    grid = np.linspace(-reach, reach, 120)
    normal = np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi)
    panel.line(grid, normal, **EXPECTED)
    panel.y = from_zero(largest(heights, normal))


def _quantiles(panel: Panel, values: Floats) -> None:
    """Points are thinned evenly along the axis, which keeps every one in the tails."""
    n = len(values)
    ranks = np.arange(n)
    if n > _MOST_POINTS:
        reach = ndtri(1 - 0.5 / n)
        ranks = np.unique((ndtr(np.linspace(-reach, reach, 400)) * n).astype(int).clip(0, n - 1))
    expected = ndtri((ranks + 0.5) / n)
    panel.points(expected, np.sort(values)[ranks], color=BLUE, ms=2.4, mew=0)
    panel.line(expected[[0, -1]], expected[[0, -1]], **EXPECTED)


def _by_year(panel: Panel, years: Codes, calendar: Calendar, values: Floats, ticks: int) -> None:
    seen, counts = np.unique(years, return_counts=True)
    by_year = np.split(values[np.argsort(years, kind="stable")], np.cumsum(counts)[:-1])
    levels = (0.05, 0.25, 0.5, 0.75, 0.95)
    low, lower, median, upper, high = np.array([np.quantile(each, levels) for each in by_year]).T
    width = float(np.clip(ticks * 22 / (np.ptp(seen) + 1), 1, 7))
    panel.spans(seen, low, high, color=SKY, lw=0.8)
    panel.spans(seen, lower, upper, color=SKY, lw=width)
    panel.points(seen, median, color=BLUE, ms=max(width, 2.5) * 0.7)
    panel.level(0, **EXPECTED)
    panel.x = year_scale(seen, calendar, ticks)


def _scatter(panel: Panel, x: Floats, y: Floats) -> None:
    if len(x) <= _MOST_POINTS or np.ptp(x) < 1e-9 or np.ptp(y) < 1e-9:
        step = -(-len(x) // _MOST_POINTS)
        panel.points(x[::step], y[::step], color=BLUE, alpha=0.4, ms=2.6, mew=0)
    else:
        counts, across, up = np.histogram2d(x, y, (56, 48))
        shades = np.ma.masked_where(counts.T == 0, np.sqrt(counts.T))
        panel.cells(across, up, _DENSITY((shades - 1) / max(shades.max() - 1, 1), bytes=True))


def _bins(x: Floats, weights: Floats, most: int) -> Codes:
    """Each value's place among bins of about equal weight. Ties share a bin."""
    _, ties = np.unique(x.round(10), return_inverse=True)
    tied = np.bincount(ties, weights)
    shares = (np.cumsum(tied) - tied / 2) / tied.sum()
    return np.unique((shares * most).astype(int), return_inverse=True)[1][ties]


def _shares(panel: Panel, found: Residuals, run: Run) -> list[tuple[Mark, str]]:
    index = run.native.index
    years = index["year"].to_numpy()
    observed = (index["n_positive"] / index["n"].where(index["n"] > 0)).to_numpy()
    count = np.bincount(found.step, found.count, len(years))
    positives = np.bincount(found.step, found.count * found.fitted, len(years))
    fitted = positives / np.where(count > 0, count, np.nan)
    panel.x = year_scale(years, run.records.calendar)
    panel.y = from_zero(largest(observed, fitted, index["proportion"]))
    return [
        (panel.points(years, observed, "s", color=GREY, mfc="none", ms=5), "Observed share"),
        (panel.points(years, fitted, "+", color=VERMILION, ms=4), "Mean fitted share"),
        (panel.line(years, index["proportion"], color=BLUE), "Standardized share"),
    ]


def _calibration(panel: Panel, found: Residuals) -> None:
    bins = _bins(found.fitted, found.count, int(np.clip(found.count.sum() // 80, 3, 20)))
    count = np.bincount(bins, found.count)
    fitted, observed = (
        np.bincount(bins, found.count * each) / count for each in (found.fitted, found.observed)
    )
    reach = 2 * np.sqrt(fitted * (1 - fitted).clip(0) / count)
    low, high = (observed - reach).clip(0, 1), (observed + reach).clip(0, 1)
    panel.spans(fitted, low, high, color=SKY)
    panel.points(fitted, observed, color=BLUE)
    ends = [min(low.min(), fitted.min()), max(high.max(), fitted.max())]
    panel.line(ends, ends, **EXPECTED)
