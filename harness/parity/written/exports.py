"""What the exports should hold, by R's own figures."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from harness.parity.pair import Pair
from harness.parity.rows import Figures, rows_of
from harness.parity.tolerances import ROUNDING
from harness.parity.written.grids import Figure, Grid, Line


def export_grids(pair: Pair, tables: Mapping[str, pd.DataFrame], study: str) -> dict[str, Grid]:
    """By file name. An export may be no further from R's than the index is from R's index.

    That gap has had its own verdict, so the exports need no tolerance beside it.
    """
    of_index, of_cv = (ROUNDING + _widest_gap(pair, column) for column in ("index", "cv"))
    shares = {"index": of_index, "cv": of_cv, "se_log": of_cv}
    # BAM's index is over its mean, which has a gap of its own.
    scaled = shares | {"index": (1 + of_index) ** 2 - 1}

    def figure(row: Figures, name: str, shares: Mapping[str, float] = shares) -> Figure:
        return Figure(name, row[name], shares.get(name, 0) * abs(row[name]))

    synthesis, jabba, bam = (rows_of(tables[name]) for name in ("stock_synthesis", "jabba", "bam"))
    files: dict[str, list[Line]] = {
        "stock_synthesis.dat": [
            ["#_yr month fleet obs stderr"],
            *([figure(row, name) for name in row] for row in synthesis),
        ]
        * bool(synthesis)
    }
    header = ["year", _series_name(study, pair.records.simulated)]
    for file, name in (("jabba_cpue.csv", "index"), ("jabba_se.csv", "se_log")):
        lines = ([figure(row, "year"), figure(row, name)] for row in jabba)
        files[file] = [header, *lines] * bool(jabba)
    years = [figure(row, "year") for row in bam]
    blocks = {"First year": years[:1], "Last year": years[-1:]}
    if len(jabba) > len(bam):
        blocks = {
            "Number of years (the series has gaps)": [Figure("years", len(bam))],
            "Years": years,
        }
    blocks["Index, scaled to a mean of 1"] = [figure(row, "index", scaled) for row in bam]
    blocks["CV"] = [figure(row, "cv") for row in bam]
    files["bam.dat"] = []
    for heading, values in blocks.items() if bam else ():
        files["bam.dat"] += [[f"# {heading}"], values]
    return {f"exports/{file}": Grid(lines) for file, lines in files.items()}


def have_same_years(pair: Pair) -> bool:
    """By chance, only one of two bootstraps may give a year the CV that its export needs."""
    left, right = (_column(side.index, "cv") for side in pair.sides)
    return bool(np.array_equal(np.isfinite(left), np.isfinite(right)))


def _column(index: pd.DataFrame | None, name: str) -> np.ndarray:
    assert index is not None
    return index[name].to_numpy(float)


def _widest_gap(pair: Pair, column: str) -> float:
    """The largest gap of any year, as a share of the right side's value."""
    left, right = (_column(side.index, column) for side in pair.sides)
    usable = (left > 0) & (right > ROUNDING * (column == "cv")) & np.isfinite(left + right)
    ratios = left[usable] / right[usable]
    return float(np.max(np.maximum(ratios, 1 / ratios) - 1, initial=0))


def _series_name(study: str, simulated: bool) -> str:
    words = re.findall("[A-Za-z0-9]+", study)
    is_taken = not words or words[0][0].isdigit() or [word.lower() for word in words] == ["year"]
    return "_".join(["SIMULATED"] * simulated + ["index"] * is_taken + words)
