"""The yearly figures: what the records say, and the index."""

from collections.abc import Mapping
from functools import partial

from harness.index.results import NATIVE
from harness.parity.pair import Pair
from harness.parity.rows import Figures, Sheet, by_step
from harness.parity.stages.choice import NO_ESTIMATOR
from harness.parity.stages.resampled import (
    OF_THE_ERROR,
    REFERENCE_RESAMPLES,
    allowance,
    checked,
    errors_by_year,
    overflows,
    straddles_half,
    unfounded,
)
from harness.parity.tolerances import INDEX_KEYS, ROUNDING, Tolerances, smaller
from harness.study.analysis import Analysis
from harness.study.method import Method
from harness.verdicts import AGREE, DISCREPANCY, NOT_COMPARABLE, overall


def parts_behind(column: str, analysis: Analysis) -> list[str]:
    """The part whose mean a column of the index table shows, or else every part."""
    names = [part.name for part in analysis.parts if part.column == column]
    return names or [part.name for part in analysis.parts]


def yearly_tolerance(
    column: str,
    mixed: Mapping[str, bool],
    tolerances: Tolerances,
    analysis: Analysis,
    *values: float,
) -> float:
    """The tolerance for a column of the index table. `mixed` says which parts have random terms."""
    if column in ("n", "n_positive"):
        return 0.0
    if column == "nominal":
        return ROUNDING * smaller(*values)
    if column == "nominal_cv" and analysis.method.nominal_cv != "model_se":
        return ROUNDING * max(smaller(*values), 1.0)
    wide = any(mixed[part] for part in parts_behind(column, analysis))
    # A base year that stands alone has an SE of 0, of which no share can be taken.
    floor = ROUNDING if analysis.method.relative_to and column in ("se", "cv") else 0.0
    return max(tolerances.relative(INDEX_KEYS.get(column, "cv"), wide, *values), floor)


def size_of(column: str, year: Figures, method: Method) -> float:
    """What a figure's tolerance is a share of. A normal lower limit may be 0, and needs more."""
    return float(year["ucl" if column == "lcl" and method.limits == "normal" else column])


def compare_index(sheet: Sheet, pair: Pair) -> None:
    """Compare the index tables. The parts' rows must be on the sheet, to show which were fitted."""
    unfitted = [row for row in sheet.rows if row.quantity == "status" and row.verdict != AGREE]
    if any(map(pair.right_cannot_fit_random, pair.part_names)):
        sheet.note("index", "", NOT_COMPARABLE, NO_ESTIMATOR)
    elif unfitted:
        parts = " and ".join(row.part for row in unfitted)
        cause = f"a side has no {parts} fit"
        sheet.note("index", "", overall(row.verdict for row in unfitted), cause)
    elif reason := pair.right.uncomputed.get("index"):
        sheet.note("index", "", NOT_COMPARABLE, reason)
    elif lacking := [side.engine for side in pair.sides if side.index is None or side.index.empty]:
        sheet.note("index", "", DISCREPANCY, f"no index from {' or '.join(lacking)}")
        return
    if pair.left.index is None or pair.right.index is None:
        return
    method, mixed = pair.analysis.method, {part: pair.is_mixed(part) for part in pair.part_names}
    quantities = {name: name for name in ("n", "n_positive", "nominal")}
    if method.nominal_cv != "model_se":
        quantities["nominal_cv"] = "nominal_cv"
    if not unfitted:
        quantities |= {name: name for name in INDEX_KEYS}
        quantities.setdefault("nominal_cv", "nominal_model_cv")
        for column, reason in pair.right.uncomputed.items():
            sheet.note(quantities.pop(column), "", NOT_COMPARABLE, reason)
    tables = (
        by_step(index, pair.records.calendar) for index in (pair.left.index, pair.right.index)
    )
    for year, first, second in sheet.matched("n", *tables):
        if not unfitted:
            sheet.words("year_status", year, first["status"], second["status"])
        for column, quantity in quantities.items():
            sizes = (size_of(column, own, method) for own in (first, second))
            tolerance = yearly_tolerance(column, mixed, pair.tolerances, pair.analysis, *sizes)
            if column in OF_THE_ERROR and method.uncertainty == "bootstrap":
                _compare_resampled(sheet, pair, column, year, (first, second), tolerance)
            else:
                sheet.number(quantity, year, first[column], second[column], tolerance)


def _compare_resampled(
    sheet: Sheet, pair: Pair, column: str, year: str, rows: tuple[Figures, Figures], least: float
) -> None:
    """A figure of two bootstraps, whose Monte Carlo error is added to the `least` tolerance."""
    method, (first, second), before = pair.analysis.method, rows, len(sheet.rows)
    left, right = (
        pair.once(("monte_carlo", side), partial(errors_by_year, side.monte_carlo)).get(
            str(first["year"])
        )
        for side in pair.sides
    )
    most = REFERENCE_RESAMPLES[any(map(pair.is_mixed, pair.part_names))]
    drawn = (
        min(method.resamples, most) if s.engine != NATIVE else method.resamples for s in pair.sides
    )
    if straddles_half(zip((first["se"], second["se"]), (left, right), drawn, strict=True)):
        cause = "about half of the resamples give an index, so by chance only one side has an SE"
        sheet.note(column, year, NOT_COMPARABLE, cause)
        return
    allowed = allowance(first, left, right, method, second["se"])
    if allowed.is_idle and sum(overflows(own, column, method) for own in rows) == 1:
        sheet.note(column, year, NOT_COMPARABLE, "one side's SE makes this limit overflow")
        return
    sheet.number(column, year, first[column], second[column], least + allowed.by_column[column])
    faults = unfounded(pair.left, first, method) | unfounded(pair.right, second, method)
    sheet.rows[before:] = [checked(allowed.applied(row), faults) for row in sheet.rows[before:]]
