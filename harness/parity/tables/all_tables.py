"""The native standardization against all that a study names under `[published]`."""

from harness.errors import Notice
from harness.index.results import NATIVE
from harness.index.standardize import Standardization
from harness.parity.rows import PLACE, Row
from harness.parity.tables.estimates import estimate_rows
from harness.parity.tables.index import index_rows
from harness.parity.tolerances import Tolerances
from harness.published.tables import PublishedTables
from harness.records.cleaned import Records
from harness.study.analysis import Analysis
from harness.verdicts import NOT_COMPARABLE, NOT_RUN

SIMULATED = "the records are simulated, so they cannot reproduce a published figure"


def published_rows(
    tables: PublishedTables,
    records: Records,
    native: Standardization,
    analysis: Analysis,
    tolerances: Tolerances,
) -> tuple[list[Row], list[Notice]]:
    """The rows in the order of the stages, and any warnings."""
    mixed = {part: bool(formula.random) for part, formula in native.result.formulas.items()}
    rows, notices = estimate_rows(tables, records, native, analysis.method, tolerances)
    yearly = index_rows(tables, native.index, mixed, analysis, tolerances)
    if broken := native.result.broken:
        cause = f"{NATIVE} has no {' or '.join(broken)} fit"
        yearly = [
            row.judged(NOT_RUN, cause) if row.is_gap and row.place > PLACE["records"] else row
            for row in yearly
        ]
    rows += yearly
    if records.is_surrogate:
        rows = [row._replace(verdict=NOT_COMPARABLE, cause=SIMULATED) for row in rows]
    return sorted(rows, key=lambda row: row.place), [*tables.notices, *notices]
