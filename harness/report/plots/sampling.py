"""What was sampled: effort by year and area, and the sizes of the catch."""

import numpy as np
import pandas as pd
from matplotlib import colormaps

from harness.index.sensitivity.areas import area_of
from harness.models.arrays import Floats
from harness.models.design.variables import Factor
from harness.report.plots.canvas import drawing
from harness.report.plots.colours import BLUE, SKY
from harness.report.plots.lettering import Label, drawable
from harness.report.plots.panel import Panel
from harness.report.plots.scales import Scale, from_zero, largest, round_ticks, year_scale
from harness.report.render.blocks import Plot
from harness.report.run import Run

_MOST_AREAS = 24
_SHADES = colormaps["viridis_r"]


def effort_plot(run: Run) -> Plot:
    """By year and area, or by year alone where the study has no factor for area."""
    records, years = run.records, run.native.index["year"].to_numpy()
    area = area_of(records, run.study.data.area)
    unit_effort = bool((records.effort == 1).all())
    unit = "Records" if unit_effort else "Effort (study's units)"
    if area is None:
        with drawing(1, 1, 2.2, simulated=records.simulated) as canvas:
            panel = canvas.panel(0, x="Year", y=unit, left=0.8, grid=True)
            totals = np.bincount(records.steps, records.effort, len(years))
            panel.bars(years - 0.4, years + 0.4, totals, SKY)
            panel.x, panel.y = year_scale(years, records.calendar, 12), from_zero(largest(totals))
            caption = "Name a factor under [data] area to see it by area too."
            return Plot("effort", "Effort by year", caption, canvas.png())
    name, factor = area
    size = len(factor.levels) * len(years)
    totals = np.bincount(factor.codes * len(years) + records.steps, records.effort, size)
    labels, grid = _largest_areas(factor, totals.reshape(-1, len(years)).astype(float))
    with drawing(1, 1, max(2.1, 0.7 + 0.2 * len(labels)), simulated=records.simulated) as canvas:
        left = 0.5 + max(Label(label, 8).inches for label in labels)
        panel = canvas.panel(0, x="Year", y=drawable(name, 24, "area"), left=left, right=1.15)
        edges, most = (-0.5, len(labels) - 0.5), grid.max()
        shades = _SHADES(np.ma.masked_equal(grid, 0) / most, bytes=True)
        panel.cells([years[0] - 0.5, years[-1] + 0.5], edges, shades, apart=True)
        panel.x = year_scale(years, records.calendar, 12)
        panel.y = Scale(edges[1], edges[0], dict(enumerate(labels)))
        canvas.panels.append(_key_beside(panel, most, unit, unit_effort))
        caption = (
            f"The total for each year and level of {name}. A blank was not sampled: there the "
            "index rests on the model alone."
        )
        return Plot("effort", "Effort by year and area", caption, canvas.png())


def _key_beside(panel: Panel, most: float, unit: str, whole: bool) -> Panel:
    """A bar that says what each shade stands for."""
    bare, scale = Scale(0, 1, {}), Scale(0, most, round_ticks(0, most, 5, whole))
    place = panel.left + panel.width + 0.13, panel.bottom, 0.15, panel.height
    key = Panel(*place, bare, bare, (scale, unit))
    key.cells([0, 1], [0, 1], _SHADES(np.linspace(0, 1, 256)[:, None], bytes=True))
    return key


def _largest_areas(factor: Factor, grid: Floats) -> tuple[list[str], Floats]:
    """Past `_MOST_AREAS` levels, only those with the most effort keep a row of their own."""
    kept = np.arange(len(grid))
    if len(kept) > _MOST_AREAS:
        kept = np.sort(np.argsort(-grid.sum(axis=1), kind="stable")[: _MOST_AREAS - 1])
    labels = [drawable(factor.levels[level], 24, f"level {level + 1}") for level in kept]
    if others := len(grid) - len(kept):
        rest = np.delete(grid, kept, axis=0).mean(axis=0)
        return [*labels, f"mean of {others:,} others"], np.vstack([grid[kept], rest])
    return labels, grid


def length_plot(run: Run) -> list[Plot]:
    """There is no plot unless the study names a length column, and some fish has a length."""
    if (lengths := measured_lengths(run)) is None:
        return []
    column = run.study.data.length
    label = drawable(column.text, 24, "") if column and not run.masked else ""
    unit = f"Length ({label})" if label and label.lower() != "length" else "Length, as recorded"
    sizes = size_by_year(lengths).reindex(run.native.index["year"])
    with drawing(1, 2, 2.6, simulated=run.records.simulated) as canvas:
        panel = canvas.panel(0, "Mean size by year", "Year", unit, grid=True)
        low, high = sizes["mean"] - sizes["sd"], sizes["mean"] + sizes["sd"]
        panel.spans(sizes.index, low, high, color=SKY)
        panel.line(sizes.index, sizes["mean"], marker="o", color=BLUE)
        panel.x = year_scale(sizes.index, run.records.calendar)
        panel = canvas.panel(1, "Length frequency", unit, "Catch", grid=True)
        values = lengths["length"].to_numpy(float)
        counts, edges = np.histogram(values, _length_bins(values), weights=lengths["n"])
        panel.bars(edges[:-1], edges[1:], counts, SKY)
        panel.y = from_zero(largest(counts))
        caption = (
            f"The catch that counts towards the index and has a length: {lengths['n'].sum():,.0f} "
            "in all. Bars reach one standard deviation each way."
        )
        return [Plot("lengths", "Size of the catch", caption, canvas.png())]


def measured_lengths(run: Run) -> pd.DataFrame | None:
    lengths = run.records.lengths
    return None if lengths is None or (rows := lengths[lengths["n"] > 0].dropna()).empty else rows


def size_by_year(lengths: pd.DataFrame) -> pd.DataFrame:
    """The mean and SD of length in each year, weighted by the catch."""
    n, length, year = lengths["n"], lengths["length"], lengths["year"]
    total = n.groupby(year).sum()
    mean = (n * length).groupby(year).sum() / total
    squares = (n * (length - year.map(mean)) ** 2).groupby(year).sum()
    return pd.DataFrame({"n": total, "mean": mean, "sd": np.sqrt(squares / total)})


def _length_bins(values: Floats) -> Floats:
    """Edges a whole number of measuring steps apart, so each bin has as many length classes."""
    distinct = np.unique(values)
    step = float(np.diff(distinct).min()) if len(distinct) > 1 else 1.0
    width = step * max(np.ceil(np.ptp(distinct) / step / 36), 1)
    return distinct[0] - step / 2 + width * np.arange(int((np.ptp(distinct) + step) / width) + 2)
