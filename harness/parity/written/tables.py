"""What the other tables should hold, by R's own figures, with the tolerance of each."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import pandas as pd

from harness.engines.r.cleaning import Cleaning
from harness.parity.pair import Pair
from harness.parity.rows import Figures, rows_of
from harness.parity.stages.choice import CRITERIA, has_random_term
from harness.parity.tolerances import ROUNDING
from harness.parity.written.compared import HEADINGS, dated, grid_of, part_rows, with_offset
from harness.parity.written.grids import Figure, Grid, sorted_terms
from harness.records.timeline import Calendar

#: A diagnostic gathers the errors of several estimates, so it gets this many times their tolerance.
_GATHERED = 4


def record_grids(cleaning: Cleaning, calendar: Calendar) -> dict[str, Grid]:
    """The frequencies and the counts dropped, by file name."""
    frequencies = [
        row | {"percent": Figure("percent", row["percent"], ROUNDING)}
        for row in cleaning.frequencies
    ]
    when = ["year", *["period"] * bool(calendar.periods)]
    return {
        "frequencies.csv": grid_of(
            ["factor", "level", "n", "percent", "n_positive"], frequencies, 2
        ),
        "dropped.csv": grid_of(["reason", *when, "n"], cleaning.dropped, keys=1 + len(when)),
    }


def criteria_grid(pair: Pair) -> Grid:
    """mixed_models.csv, whose row for a given formula no earlier stage compares.

    The statuses are the native engine's, since the stages have judged those.
    """
    ours, theirs = (part_rows({"": side}, "mixed_models") for side in pair.sides)
    by_model = {(row["part"], row["formula"]): row for row in ours}
    for row in theirs:
        own = by_model.get((row["part"], row["formula"]), row)
        row["status"] = own["status"]
        tolerance = 2 * pair.tolerances.of("loglik", has_random_term(row["formula"]))
        for name in ("minus_2_loglik", *CRITERIA):
            # An exact fit has no finite likelihood, and R's reply then has none at all.
            is_exact = math.isinf(own[name]) and math.isnan(row[name])
            row[name] = Figure(name, own[name] if is_exact else row[name], tolerance)
    columns = HEADINGS["mixed_models"].split()
    return grid_of(columns, with_offset(theirs, pair.analysis), keys=2)


def diagnostic_grid(pair: Pair, name: str, table: pd.DataFrame) -> Grid:
    """R's type 3 tests, influence or steps."""
    allowed: Callable[[Figures], dict[str, float]] = partial(_TOLERANCES[name], pair)
    table = table.assign(
        **{key: table[key].map(sorted_terms) for key in {"term", "added"} & {*table}}
    )
    rows = [
        row | {column: Figure(column, row[column], gap) for column, gap in allowed(row).items()}
        for row in rows_of(table)
    ]
    columns, rows = dated(list(table.columns), rows, pair.records.calendar)
    last_key = next(key for key in ("period", "year", "term") if key in columns)
    return replace(grid_of(columns, rows, keys=columns.index(last_key) + 1), sorts_terms=True)


def _of_a_test(pair: Pair, row: Figures) -> dict[str, float]:
    """The root of a chi-square is a distance in SEs, which moves with the estimates and the SEs."""
    mixed, df, root = pair.is_mixed(row["part"]), row["df"], math.sqrt(max(row["chi_square"], 0))
    of_estimates, of_ses = (pair.tolerances.of(key, mixed) for key in ("coefficient", "se"))
    moved = _GATHERED * (of_estimates * math.sqrt(df) + of_ses * root)
    chi_square = moved * (2 * root + moved)
    # The log of a p-value moves by less than this, and the least ones underflow.
    share = math.expm1(min(chi_square / 2 + moved, 500))
    p_values = {name: share * row[name] + 1e-300 for name in ("p_value", "f_p_value")}
    return {"chi_square": chi_square, "f_value": chi_square / max(df, 1), **p_values}


def _of_influence(pair: Pair, row: Figures) -> dict[str, float]:
    share = _GATHERED * pair.tolerances.of("index", pair.is_mixed(row["part"]))
    return {"influence": share * abs(row["influence"])}


def _of_a_step(pair: Pair, row: Figures) -> dict[str, float]:
    share = _GATHERED * pair.tolerances.of("index", "(1 | " in row["added"])
    return {name: share * abs(row[name]) for name in ("index", "relative")}


_TOLERANCES = {"type3": _of_a_test, "influence": _of_influence, "steps": _of_a_step}
DIAGNOSTICS = tuple(_TOLERANCES)
