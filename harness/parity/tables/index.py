"""The native index against a printed one, figure by figure."""

import math
from collections.abc import Mapping
from dataclasses import replace
from statistics import median_low
from typing import TypeVar

import pandas as pd

from harness.index.results import NATIVE, ZERO
from harness.parity.comparison import PUBLISHED
from harness.parity.rows import Figures, Row, rows_of, within
from harness.parity.stages.index import size_of, yearly_tolerance
from harness.parity.stages.resampled import OF_THE_ERROR, allowance, checked, errors_by_year
from harness.parity.tables.bootstrap import unfounded_figures
from harness.parity.tolerances import Tolerances
from harness.published.audit.register import Known
from harness.published.precision import COUNTS
from harness.published.printed import Printed
from harness.published.tables import Numbers, PublishedTables
from harness.study.analysis import Analysis
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, NOT_COMPARABLE

Key = TypeVar("Key")

#: How the cause ends where a partial table has no figure.
LEFT_OUT = "it is partial"
_IF_PARTIAL = "if it is meant to hold only some figures, set partial = true under [published]"
_NO_NUMBER = "this column has no number in it, so fill it in or remove it"


def lacking(row: Row, cause: str, partial: bool) -> Row:
    """Judge a figure that we have and the table does not."""
    row = row.judged(DISCREPANCY, cause)
    return row.judged(NOT_COMPARABLE, LEFT_OUT) if partial else row.judged(DISCREPANCY, _IF_PARTIAL)


def printed_row(
    quantity: str, part: str, term: str, value: float, printed: Printed | None, tolerance: float
) -> Row:
    """Compare with a printed figure. Half of its last digit is added to the tolerance."""
    row = Row(quantity, part, term, NATIVE, PUBLISHED, float(value))
    if printed is None:
        return row._replace(cause="the table is blank here")
    row = row._replace(right_value=printed.value)
    if not math.isfinite(value):
        return row._replace(cause=f"printed {printed.text}, but {NATIVE} has no value")
    if quantity not in COUNTS:
        tolerance += printed.unit / 2
    fits = value in printed.interval if printed.bound else within(value, printed.value, tolerance)
    if printed.bound:
        return row.judged(AGREE if fits else DISCREPANCY, f"printed {printed.text}")
    row = row._replace(difference=printed.value - value, tolerance=tolerance)
    return row.judged(AGREE, "") if fits else row.judged(DISCREPANCY, _as_printed(printed))


def _as_printed(printed: Printed) -> str:
    if printed.unit >= 1 or not (printed.value and printed.text.lstrip("+-").isdigit()):
        return f"printed {printed.text}"
    return (
        f"printed {printed.text}, which is held to the digits of its column: as a rounded whole "
        f"number it could hide an error of {0.5 / abs(printed.value):.0%}"
    )


def index_rows(
    tables: PublishedTables,
    index: pd.DataFrame,
    mixed: Mapping[str, bool],
    analysis: Analysis,
    tolerances: Tolerances,
    monte_carlo: pd.DataFrame | None = None,
) -> list[Row]:
    """A row for each printed figure, and for each figure or sampled year that the table lacks.

    No row's verdict depends on another's. A printed bootstrap is taken to have had as many
    resamples as the study's.
    """
    ours = {int(row["year"]): row for row in rows_of(index)}
    method, errors = analysis.method, errors_by_year(monte_carlo)
    slack = tolerances.of("limits", any(mixed.values()))
    printed, rows = with_precise_zeros(tables.index), []
    filled = {column for numbers in printed.values() for column, x in numbers.items() if x}
    for year in sorted({*ours, *printed}) if printed else ():
        own, label = ours.get(year, {}), tables.calendar.label(year)
        status = own.get("status", "outside the years of the records")
        if year not in printed:
            if own["n"]:
                row = Row("index", "", label, NATIVE, PUBLISHED, float(own["index"]))
                rows.append(lacking(row, "the table lacks this year", tables.partial))
            continue
        for column, number in printed[year].items():
            value = float(own.get(column, 0 if column in COUNTS else math.nan))
            size = size_of(column, own, method) if column in own else value
            tolerance = yearly_tolerance(column, mixed, tolerances, analysis, size)
            if column in OF_THE_ERROR and (error := errors.get(str(year))):
                allowed = allowance(own, error, error, method)
                tolerance += allowed.by_column[column]
                row = allowed.applied(printed_row(column, "", label, value, number, tolerance))
                faults = unfounded_figures(printed[year], own["index"], slack, method)
                row = checked(row, faults)
            else:
                row = printed_row(column, "", label, value, number, tolerance)
            if number is None and column in OF_THE_ERROR and _is_lone_base(own, analysis):
                row = row._replace(verdict=AGREE, cause="a lone base year has no error")
            known = tables.known.get((year, column))
            if judged := _judge_mismatch(row, number, status, known) if row.is_gap else row:
                if number is not None or not judged.is_gap:
                    rows.append(judged)
                elif column in filled:
                    rows.append(lacking(judged, "", tables.partial))
                else:
                    rows.append(judged.judged(DISCREPANCY, _NO_NUMBER))
    return rows


def _is_lone_base(own: Figures, analysis: Analysis) -> bool:
    return bool(analysis.method.relative_to) and (own.get("index"), own.get("se")) == (1, 0)


def _judge_mismatch(
    row: Row, number: Printed | None, status: str, known: Known | None
) -> Row | None:
    """Judge a figure that does not match the table. None means that there is nothing to compare."""
    nothing = row.left_value == 0 or not math.isfinite(row.left_value)
    if status in ZERO and (number is None or (number.value == 0 and nothing)):
        shown = number or row.quantity == "index"
        cause = (
            "no positive catch" if status == "no_positives" else "the index is at its limit of 0"
        )
        return row._replace(verdict=AGREE, cause=cause) if shown else None
    if nothing and number is None:
        return None
    if known and number and _is_as_registered(row, number, known):
        return row.judged(EXPLAINED, f"in the register of known discrepancies: {known.cause}")
    return row.judged(DISCREPANCY, f"the year is {status}" if nothing else "")


def _is_as_registered(row: Row, number: Printed, known: Known) -> bool:
    """Where the register says what should have been printed, the native figure must be that."""
    if known.expected is None or not math.isfinite(row.left_value):
        return math.isfinite(row.left_value)
    tolerance = max(row.tolerance - number.unit / 2, 0) + max(number.unit, known.expected.unit) / 2
    return within(row.left_value, known.expected.value, tolerance)


def with_precise_zeros(index: Mapping[Key, Numbers]) -> dict[Key, Numbers]:
    """Give a bare 0 its column's precision: among figures like 0.312, it is not a rounded 0.4."""
    units: dict[str, list[float]] = {}
    for numbers in index.values():
        for column, number in numbers.items():
            if number and number.value:
                units.setdefault(column, []).append(number.unit)

    def precise(column: str, number: Printed | None) -> Printed | None:
        if number is None or number.value or column not in units:
            return number
        return replace(number, unit=min(number.unit, median_low(units[column])))

    return {
        year: {column: precise(column, number) for column, number in numbers.items()}
        for year, numbers in index.items()
    }
