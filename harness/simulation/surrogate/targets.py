"""What a surrogate is to follow, read from a transcribed series. No printed CV is used."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from harness.errors import InputError
from harness.models.arrays import Codes, Floats
from harness.published.transcription import layout
from harness.published.transcription.paper import Paper, Row, Series, terms_of
from harness.simulation.surrogate.assumptions import Assumptions
from harness.study.model import PARTS, POSITIVE, Formula

_YEARLY = ["n", "index", "scaled", "nominal", "cv", "nominal_cv"]


@dataclass(frozen=True, eq=False)
class Targets:
    """What the surrogate should match. The arrays have a value for each sampled year.

    `index` is 0 in a year with no catch, and NaN in one with a catch but no printed index.
    `excluded` counts each year's records that belong to a wider series alone, if there is one.
    `chi_squares` holds each part's last test of each factor, which adjusts for the most terms.
    """

    years: Codes
    n: Codes
    index: Floats
    excluded: Codes | None
    share_positive: float
    frequencies: Mapping[str, Mapping[str, float]]
    formulas: Mapping[str, Formula]
    chi_squares: Mapping[str, Mapping[str, float]]
    residual_variance: float | None


def targets_of(paper: Paper, series: Series, assumed: Assumptions) -> Targets:
    """A subset of a wider series borrows from it whatever is not printed for the subset."""
    wider = paper.series[series.subset_of] if series.subset_of else series
    table = yearly_numbers(series)
    table = table[table[["n", "index", "scaled"]].notna().any(axis=1) & (table["n"] != 0)]
    counts = _counts(table, assumed)
    percent = assumed.percent_positive or series.percent_positive or wider.percent_positive
    if percent is None:
        raise _unprinted("share positive", "percent_positive")
    if missing := [part for part in PARTS if part not in series.final_models]:
        raise InputError(f"a surrogate needs the series' final {missing[0]} model. Transcribe it.")
    formulas = {part: series.final_models[part].formula for part in PARTS}
    tests = {part: _deviance_rows(series, part) or _deviance_rows(wider, part) for part in PARTS}
    surplus = (yearly_numbers(wider)["n"].reindex(table.index) - counts).fillna(0).clip(lower=0)
    return Targets(
        years=table.index.to_numpy(),
        n=counts,
        index=_index(table, assumed),
        excluded=surplus.to_numpy(dtype=int) if surplus.any() else None,
        share_positive=percent / 100,
        frequencies=series.frequencies or wider.frequencies,
        formulas=formulas,
        chi_squares={part: _chi_squares(rows) for part, rows in tests.items()},
        residual_variance=deviance_per_df(tests[POSITIVE], formulas[POSITIVE]),
    )


def yearly_numbers(series: Series) -> pd.DataFrame:
    """The index table as numbers by year, with NaN for whatever is not printed."""
    rows = {
        int(row["year"].reading): [row[name].value if row.has(name) else np.nan for name in _YEARLY]
        for row in series.index_table.rows
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=_YEARLY).sort_index()


def deviance_per_df(tests: tuple[Row, ...], formula: Formula) -> float | None:
    """The printed deviance/DF of a formula's fixed terms."""
    wanted = {"*".join(term) for term in formula.fixed}
    rows = (row for row in tests if set(terms_of(row["model"].reading)) == wanted)
    return next((row["deviance_per_df"].value for row in rows if row.has("deviance_per_df")), None)


def apportion(total: int, weights: Floats) -> Codes:
    """Whole numbers in proportion to the weights that add up to `total`, by largest remainder."""
    exact = total * weights / weights.sum()
    counts = np.floor(exact).astype(np.intp)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def _counts(table: pd.DataFrame, assumed: Assumptions) -> Codes:
    if table["n"].notna().all():
        return table["n"].to_numpy(dtype=np.intp)
    if not assumed.records:
        raise _unprinted("N for each year", "records")
    return apportion(assumed.records, np.ones(len(table)))


def _index(table: pd.DataFrame, assumed: Assumptions) -> Floats:
    index = table["index"]
    if index.isna().all():
        if assumed.mean_index is None:
            raise _unprinted("absolute index", "mean_index")
        index = table["scaled"] / table["scaled"].mean() * assumed.mean_index
    if not (index > 0).any():
        raise InputError("a surrogate needs a series with an index above 0 in some year.")
    return index.where(index.notna() | (table["nominal"] > 0), 0).to_numpy(dtype=float)


def _deviance_rows(series: Series, part: str) -> tuple[Row, ...]:
    table = series.table(layout.DEVIANCE, part)
    return table.rows if table else ()


def _chi_squares(tests: tuple[Row, ...]) -> dict[str, float]:
    tested = ((terms_of(row["model"].reading), row) for row in tests if row.has("chi_square"))
    return {terms[-1]: row["chi_square"].value for terms, row in tested if terms}


def _unprinted(what: str, key: str) -> InputError:
    return InputError(f"the paper prints no {what}. Assume one with [surrogate] {key}.")
