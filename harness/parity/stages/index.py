"""The yearly figures: what the records say, and the index."""

from collections.abc import Mapping

from harness.parity.pair import Pair
from harness.parity.rows import Sheet, by_step
from harness.parity.stages.choice import NO_ESTIMATOR
from harness.parity.tolerances import INDEX_KEYS, ROUNDING, Tolerances, smaller
from harness.study.analysis import Analysis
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
    return tolerances.relative(INDEX_KEYS.get(column, "cv"), wide, *values)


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
            values = first[column], second[column]
            tolerance = yearly_tolerance(column, mixed, pair.tolerances, pair.analysis, *values)
            sheet.number(quantity, year, *values, tolerance)
