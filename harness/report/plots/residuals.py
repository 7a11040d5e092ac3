"""The residual plots of each part. Large samples are binned, so that drawing stays quick."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from scipy.special import ndtr, ndtri

from harness.index.diagnostics.residuals import Residuals
from harness.index.parts import PartFit
from harness.models.arrays import Codes, Floats
from harness.models.families.base import Family
from harness.records.timeline import Calendar
from harness.report.plots.canvas import BLUE, GREY, INK, SKY, VERMILION, drawing
from harness.report.plots.scales import from_zero, largest, year_axis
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
        for place, (title, x_label, y_label, x, y) in enumerate(panels, 3):
            _scatter(axes := canvas.panel(place, title, x_label, y_label), x, y)
            # The three panels' expected means: 0, a half-normal's mean, and the fitted value.
            ends = np.array([x.min(), x.max()])
            expected = (0 * ends, 0 * ends + np.sqrt(2 / np.pi), ends)[place - 3]
            axes.plot(ends, expected, "--", color=INK, linewidth=0.9)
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
        axes = canvas.panel(0, "Share positive by year", "Year", "Share positive")
        canvas.legend(_shares(axes, found, run))
        _calibration(canvas.panel(1, "Observed against fitted", "Fitted share", "Observed"), found)
        axes = canvas.panel(2, "Residuals by year", "Year", _QUANTILE)
        _by_year(
            axes, run.records.time.years[found.step], run.records.calendar, found.standardized, 7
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


def _histogram(axes: Axes, values: Floats) -> None:
    reach = max(3.5, float(np.abs(values).max()))
    bins = int(np.clip(1.2 * np.sqrt(len(values)), 8, 36))
    heights, edges = np.histogram(values, bins, (-reach, reach), density=True)
    axes.stairs(heights, edges, fill=True, color=SKY)
    grid = np.linspace(-reach, reach, 120)
    axes.plot(grid, np.exp(-(grid**2) / 2) / np.sqrt(2 * np.pi), "--", color=INK, linewidth=0.9)


def _quantiles(axes: Axes, values: Floats) -> None:
    """Points are thinned evenly along the axis, which keeps every one in the tails."""
    n = len(values)
    ranks = np.arange(n)
    if n > _MOST_POINTS:
        reach = ndtri(1 - 0.5 / n)
        ranks = np.unique((ndtr(np.linspace(-reach, reach, 400)) * n).astype(int).clip(0, n - 1))
    expected = ndtri((ranks + 0.5) / n)
    axes.plot(expected, np.sort(values)[ranks], "o", color=BLUE, markersize=2.4, markeredgewidth=0)
    axes.plot(expected[[0, -1]], expected[[0, -1]], "--", color=INK, linewidth=0.9)


def _by_year(axes: Axes, years: Codes, calendar: Calendar, values: Floats, ticks: int) -> None:
    seen = np.unique(years)
    levels = (0.05, 0.25, 0.5, 0.75, 0.95)
    low, lower, median, upper, high = np.array(
        [np.quantile(values[years == year], levels) for year in seen]
    ).T
    width = float(np.clip(ticks * 22 / (np.ptp(seen) + 1), 1, 7))
    axes.vlines(seen, low, high, color=SKY, linewidth=0.8)
    axes.vlines(seen, lower, upper, color=SKY, linewidth=width)
    axes.plot(seen, median, "o", color=BLUE, markersize=max(width, 2.5) * 0.7)
    axes.axhline(0, linestyle="--", color=INK, linewidth=0.9)
    year_axis(axes, seen, calendar, ticks)


def _scatter(axes: Axes, x: Floats, y: Floats) -> None:
    if len(x) <= _MOST_POINTS or np.ptp(x) < 1e-9 or np.ptp(y) < 1e-9:
        step = -(-len(x) // _MOST_POINTS)
        axes.plot(x[::step], y[::step], "o", color=BLUE, alpha=0.4, markersize=2.6, mew=0)
    else:
        counts, across, up = np.histogram2d(x, y, (56, 48))
        shades = np.ma.masked_where(counts.T == 0, np.sqrt(counts.T))
        axes.pcolormesh(across, up, shades, cmap=_DENSITY, vmin=1, vmax=max(shades.max(), 2))
        axes.use_sticky_edges = False
    centres, means, _ = _binned(x, y, np.ones(len(x)), int(np.clip(len(x) // 50, 2, 12)))
    axes.plot(centres, means, color=VERMILION, linewidth=1.5)


def _binned(x: Floats, y: Floats, weights: Floats, bins: int) -> tuple[Floats, Floats, Floats]:
    """The means of x and y, and the weight, in bins of about equal weight. Ties share a bin."""
    _, ties = np.unique(x.round(10), return_inverse=True)
    tied = np.bincount(ties, weights)
    _, group = np.unique(
        ((np.cumsum(tied) - tied / 2) / tied.sum() * bins).astype(int), return_inverse=True
    )
    group = group[ties]
    total = np.bincount(group, weights).astype(float)
    return np.bincount(group, weights * x) / total, np.bincount(group, weights * y) / total, total


def _shares(axes: Axes, found: Residuals, run: Run) -> list[tuple[object, str]]:
    index = run.native.index
    years = index["year"].to_numpy()
    observed = (index["n_positive"] / index["n"].where(index["n"] > 0)).to_numpy()
    count = np.bincount(found.step, found.count, len(years))
    positives = np.bincount(found.step, found.count * found.fitted, len(years))
    fitted = positives / np.where(count > 0, count, np.nan)
    legend: list[tuple[object, str]] = [
        (axes.plot(years, observed, "s", color=GREY, mfc="none", ms=5)[0], "Observed share"),
        (axes.plot(years, fitted, "+", color=VERMILION, ms=4)[0], "Mean fitted share"),
        (axes.plot(years, index["proportion"], "-", color=BLUE)[0], "Standardized share"),
    ]
    from_zero(axes, largest(observed, fitted, index["proportion"]))
    year_axis(axes, years, run.records.calendar)
    return legend


def _calibration(axes: Axes, found: Residuals) -> None:
    bins = int(np.clip(found.count.sum() // 80, 3, 20))
    fitted, observed, count = _binned(found.fitted, found.observed, found.count, bins)
    reach = 2 * np.sqrt(fitted * (1 - fitted).clip(0) / count)
    low, high = (observed - reach).clip(0, 1), (observed + reach).clip(0, 1)
    axes.vlines(fitted, low, high, color=SKY)
    axes.plot(fitted, observed, "o", color=BLUE)
    ends = [min(low.min(), fitted.min()), max(high.max(), fitted.max())]
    axes.plot(ends, ends, "--", color=INK, linewidth=0.9)
