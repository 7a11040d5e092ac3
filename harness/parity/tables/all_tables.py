"""The native standardization against all that a study names under `[published]`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from harness.errors import Notice
from harness.index.results import FITTED, NATIVE
from harness.index.standardize import Standardization
from harness.parity.comparison import PARTIAL
from harness.parity.rows import PLACE, Row, estimates_of
from harness.parity.tables.coefficients import matched_coefficients
from harness.parity.tables.estimates import EstimateSheet
from harness.parity.tables.index import LEFT_OUT, index_rows, with_precise_zeros
from harness.parity.tables.optimizer_error import explained, yearly_scales
from harness.parity.tables.own_fit.judging import own_fit_rows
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
    own_rows, own_notices = list[Row](), list[Notice]()
    if tables.fits and not records.is_surrogate:
        own_rows, own_notices = own_fit_rows(tables, records, native, analysis, tolerances)
        rest = tuple(row for row in tables.coefficients if row.part not in tables.fits)
        tables = replace(tables, coefficients=rest)

    def compared(fitted: Standardization, under: Analysis) -> tuple[list[Row], list[EstimateSheet]]:
        sheets = list(_estimate_sheets(tables, records, fitted, under, tolerances))
        yearly = _yearly_rows(tables, fitted, under, tolerances)
        return [*(row for sheet in sheets for row in sheet.rows), *yearly], sheets

    rows, sheets = compared(native, analysis)
    scales, notices = yearly_scales(tables, native), list(tables.notices)
    for sheet in sheets:
        scales |= sheet.scales
        notices += sheet.notices
    if any(row.cause.endswith(LEFT_OUT) for row in rows):
        notices.append(_partial_notice(tables, native, rows, sheets))
    if records.is_surrogate:
        rows = [row._replace(verdict=NOT_COMPARABLE, cause=SIMULATED) for row in rows]
    rows = explained(rows, scales, records, native, analysis, lambda *other: compared(*other)[0])
    return sorted([*own_rows, *rows], key=lambda row: row.place), [*own_notices, *notices]


def _yearly_rows(
    tables: PublishedTables, native: Standardization, analysis: Analysis, tolerances: Tolerances
) -> list[Row]:
    mixed = {part: bool(formula.random) for part, formula in native.result.formulas.items()}
    rows = index_rows(tables, native.index, mixed, analysis, tolerances, native.result.monte_carlo)
    if not native.result.broken:
        return rows
    cause = f"{NATIVE} has no {' or '.join(native.result.broken)} fit"
    return [
        row.judged(NOT_RUN, cause) if row.is_gap and row.place > PLACE["records"] else row
        for row in rows
    ]


def _estimate_sheets(
    tables: PublishedTables,
    records: Records,
    native: Standardization,
    analysis: Analysis,
    tolerances: Tolerances,
) -> Iterator[EstimateSheet]:
    for quantity, table in (("coefficient", tables.coefficients), ("lsmean", tables.lsmeans)):
        for part, result in native.result.parts.items() if table else ():
            printed, mixed = [row for row in table if row.part == part], bool(result.formula.random)
            precise = with_precise_zeros({row.label: row.numbers for row in printed})
            printed = [replace(row, numbers=precise[row.label]) for row in printed]
            sheet = EstimateSheet(quantity, part, mixed, tables.partial, tolerances)
            for_limits = analysis.method.interval_z, result.n_records - result.rank
            if not printed:
                cause = "the table has no rows for this part"
                sheet.note("", NOT_COMPARABLE, cause + f"; {LEFT_OUT}" * tables.partial)
            elif result.status not in (*FITTED, "empty"):
                sheet.note("", NOT_RUN, f"{NATIVE}: {result.status}; {result.message}")
            elif quantity == "lsmean":
                ours = dict(estimates_of(result, quantity))
                sheet.compare(ours, {row.label: row for row in printed}, *for_limits)
            else:
                model = native.parts[part].model
                matched = matched_coefficients(sheet, printed, records, model, tables.aliases)
                sheet.compare(*matched, *for_limits)
            yield sheet


def _partial_notice(
    tables: PublishedTables,
    native: Standardization,
    rows: Sequence[Row],
    sheets: Sequence[EstimateSheet],
) -> Notice:
    """Say how much of the native result the tables hold."""
    held = []
    if tables.index:
        sampled = native.index.loc[native.index["n"] > 0, "year"]
        filled = [(tables.calendar.label(year), tables.index.get(year, {})) for year in sampled]
        blank = {row.key for row in rows if row.cause.endswith(LEFT_OUT)}
        for column in next(iter(tables.index.values())):
            count = sum(column in row and (column, label) not in blank for label, row in filled)
            held.append((count, len(filled), column))
        noun = f"{tables.calendar.noun}s"
        if len({count for count, _, _ in held}) == 1:
            held = [(*held[0][:2], noun)]
        else:
            held = [(count, total, f"{noun} for {column}") for count, total, column in held]
    for sheet in sheets:
        total = len(estimates_of(native.result.parts[sheet.part], sheet.quantity))
        count = len({row.term for row in sheet.rows if math.isfinite(row.right_value)})
        held.append((count, total, sheet.noun))
    listed = ", ".join(f"{count:,} of {total:,} {what}" for count, total, what in held)
    message = f"The published tables are partial, and vouch only for what they hold: {listed}."
    return Notice(PARTIAL, message)
