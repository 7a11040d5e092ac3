"""What the engines' own tables should hold: the very figures that the stages compared."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from harness.index.results import NATIVE, EngineResult
from harness.parity.rows import Figures, rows_of
from harness.parity.written.grids import Figure, Grid
from harness.records.timeline import Calendar
from harness.study.analysis import Analysis
from harness.study.model import OFFSET

#: Each file's headings. They are spelt out again, so as not to come from where the writer's do.
HEADINGS = {
    "index": "year status n n_positive nominal nominal_cv proportion positive_mean index se cv "
    "lcl ucl scaled",
    "coefficients": "engine part term estimate se",
    "lsmeans": "engine part year estimate se",
    "variances": "engine part term variance",
    "selection": "part step term df deviance deviance_per_df pct_diff delta_pct chi_square p_value "
    "aic selected",
    "mixed_models": "part formula status minus_2_loglik aic bic selected sas_aic sas_bic",
}
#: The columns that hold labels, even where those look like numbers.
_LABELS = {
    *("engine", "part", "year", "period", "status", "step", "term", "formula", "added"),
    *("factor", "level", "reason"),
}


def grid_of(columns: Sequence[str], rows: Iterable[Figures], keys: int = 0) -> Grid:
    """A row's values are labels, truth values, exact numbers, or figures with a tolerance."""

    def cell(column: str, value: Any) -> str | Figure:
        if isinstance(value, Figure):
            return value
        if column == "selected":
            return "true" if value else "false"
        if column in _LABELS:
            return "" if value is None else str(value)
        return Figure(column, float(value))

    return Grid([columns, *([cell(c, row[c]) for c in columns] for row in rows)], keys)


def dated(
    columns: Sequence[str], rows: Iterable[Figures], calendar: Calendar
) -> tuple[list[str], list[Figures]]:
    """Columns and rows in which the step's number gives way to its year, and any period."""
    if "year" not in columns:
        return list(columns), list(rows)
    periods, shown = calendar.periods, []
    for row in rows:
        year, place = calendar.split(row["year"])
        shown.append(
            row | {"year": calendar.year_label(year), "period": periods and periods[place]}
        )
    at = columns.index("year") + 1
    return [*columns[:at], *["period"] * bool(periods), *columns[at:]], shown


def with_offset(rows: Iterable[Figures], analysis: Analysis) -> list[Figures]:
    return [
        row | {"formula": f"{row['formula']} + {OFFSET}"}
        if analysis.part(row["part"]).offset
        else row
        for row in rows
    ]


def part_rows(engines: Mapping[str, EngineResult], table: str) -> list[Figures]:
    return [
        {"engine": engine, "part": name, **row}
        for engine, result in engines.items()
        for name, part in result.parts.items()
        for row in rows_of(getattr(part, table))
    ]


def compared_grids(
    engines: Mapping[str, EngineResult], analysis: Analysis, calendar: Calendar
) -> dict[str, Grid]:
    """By file name. A figure that is written as it was compared shares that verdict."""
    native = engines[NATIVE]
    assert native.index is not None
    grids = {}
    for table, headings in HEADINGS.items():
        columns, rows = headings.split(), rows_of(native.index)
        if table != "index":
            rows = part_rows(engines if "engine" in columns else {NATIVE: native}, table)
        if table == "lsmeans":
            rows = [row | {"year": calendar.number(str(row["year"]))} for row in rows]
        if table == "mixed_models":
            rows = with_offset(rows, analysis)
        grids[f"{table}.csv"] = grid_of(*dated(columns, rows, calendar))
    return grids
