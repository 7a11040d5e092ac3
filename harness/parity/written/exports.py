"""What the exports should hold, by R's own figures."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from harness.models.arrays import Floats
from harness.parity.pair import Pair
from harness.parity.rows import Figures, rows_of
from harness.parity.tolerances import ROUNDING
from harness.parity.written.grids import Figure, Grid, Line


def export_grids(pair: Pair, tables: Mapping[str, pd.DataFrame], study: str) -> dict[str, Grid]:
    """By file name. Nothing is due if chance gave only one side's bootstrap a CV for some year."""
    left, right = (side.index for side in pair.sides)
    assert left is not None and right is not None
    if not left["cv"].isna().equals(right["cv"].isna()):
        return {}
    ours, theirs = (np.array([side["index"], side["cv"]], dtype=float) for side in (left, right))
    exported = (theirs > 0).all(axis=0)
    ratios = ours[:, exported] / theirs[:, exported]
    synthesis, jabba, bam = (
        _figures(_moved(rows_of(tables[name]), ratios, is_scaled=name == "bam"))
        for name in ("stock_synthesis", "jabba", "bam")
    )
    header = ["year", _series_name(study, pair.records.simulated)]
    files: dict[str, list[Line]] = {
        "stock_synthesis.dat": [
            ["#_yr month fleet obs stderr"],
            *([*row.values()] for row in synthesis),
        ],
        "jabba_cpue.csv": [header, *([row["year"], row["index"]] for row in jabba)],
        "jabba_se.csv": [header, *([row["year"], row["se_log"]] for row in jabba)],
        "bam.dat": _bam(bam, has_gaps=len(jabba) > len(bam)) if bam else [],
    }
    return {f"exports/{name}": Grid(lines if lines[1:] else []) for name, lines in files.items()}


@np.errstate(all="ignore")
def _moved(rows: list[Figures], ratios: Floats, *, is_scaled: bool) -> list[Figures]:
    """R's export, moved by the ratio of the two sides' index and CV in each exported year.

    Those gaps have had their own verdict, and may be a bootstrap's. With them taken out, an export
    must match to rounding. `ratios` is (2, years).
    """
    given = [row for row in rows if not np.isnan(row["index"])]
    if not given or len(given) != ratios.shape[1]:
        return rows
    index = np.array([row["index"] for row in given])
    unit = index.mean() / np.mean(index * ratios[0]) if is_scaled else 1.0
    for row, (of_index, of_cv) in zip(given, ratios.T, strict=True):
        row["index"] *= of_index * unit
        if is_scaled:
            row["cv"] *= of_cv
        else:
            row["se_log"] = np.log1p(np.expm1(row["se_log"] ** 2) * of_cv**2) ** 0.5
    return rows


def _figures(rows: list[Figures]) -> list[Figures]:
    return [
        {name: Figure(name, value, ROUNDING * abs(value)) for name, value in row.items()}
        for row in rows
    ]


def _bam(rows: list[Figures], *, has_gaps: bool) -> list[Line]:
    years = [row["year"] for row in rows]
    blocks = {"First year": years[:1], "Last year": years[-1:]}
    if has_gaps:
        count = Figure("years", len(years))
        blocks = {"Number of years (the series has gaps)": [count], "Years": years}
    blocks["Index, scaled to a mean of 1"] = [row["index"] for row in rows]
    blocks["CV"] = [row["cv"] for row in rows]
    return [line for heading, values in blocks.items() for line in ([f"# {heading}"], values)]


def _series_name(study: str, simulated: bool) -> str:
    words = re.findall("[A-Za-z0-9]+", study)
    is_taken = not words or words[0][0].isdigit() or [word.lower() for word in words] == ["year"]
    return "_".join(["SIMULATED"] * simulated + ["index"] * is_taken + words)
