"""Numbers of records: yearly N against totals and frequencies, and the counts that fits imply."""

import math
from collections.abc import Iterator, Mapping

from harness.published.checks.design import levels_of, was_sampled
from harness.published.checks.evidence import (
    Evidence,
    Finding,
    Operand,
    Relation,
    add,
    agree_if,
    interval_of,
    span,
)
from harness.published.checks.implied import PER_DF, Implied
from harness.published.printed import Interval
from harness.published.transcription import layout
from harness.published.transcription.paper import Cell, Series, Table
from harness.study.model import BINOMIAL, POSITIVE, YEAR
from harness.verdicts import DISCREPANCY, NOT_COMPARABLE

#: Figures that add up to the number of records.
Total = tuple[Operand, ...]


def check_counts(series: Series, implied: Mapping[str, Implied]) -> Iterator[Evidence]:
    counts = yearly_counts(series)
    totals = [row["value"] for row in series.stated("total") if row.has("value")]
    binomial = implied.get(BINOMIAL)
    positive_df = implied[POSITIVE].null_df if POSITIVE in implied else None
    records = counts or tuple(totals[:1])
    # A total printed as one figure is the better divisor: a slip in one year's N cannot move it.
    printed: Total = tuple(totals[:1])
    if binomial and records:
        rows = list(_binomial_rows(series, binomial, positive_df, records))
        yield from rows
        if not printed and any(isinstance(r, Relation) and r.check == "rows" for r in rows):
            printed = (binomial.null["df"], Interval.point(1))
    # A series on another's records is compared with that one, year by year.
    if counts and not series.same_records_as:
        basis = f"the yearly N of {series.index_table.name}"
        yield from (Relation("total", total, basis, add, counts) for total in totals)
        if frequencies := series.table(layout.FREQUENCY):
            yield from _year_frequencies(series, frequencies, printed or counts)
    if records and positive_df is not None:
        yield from _share_positive(series, positive_df, [t for t in (printed, counts) if t])


def check_frequency_sums(table: Table) -> Iterator[Relation]:
    for factor in dict.fromkeys(row["factor"].reading.lower() for row in table.rows):
        rows = [row for row in table.rows if row["factor"].reading.lower() == factor]
        cells = tuple(row["percent"] for row in rows if row["percent"].number)
        if cells and all(cell.usable for cell in cells):
            basis = f"the sum of the frequencies of {factor.upper()}"
            yield Relation("frequency_sum", rows[0]["factor"], basis, add, cells, total=100)


def yearly_counts(series: Series) -> tuple[Cell, ...]:
    """Each year's N; nothing if a year that was sampled lacks one, since no sum would be right."""
    rows = [row for row in series.index_table.rows if was_sampled(row)]
    return tuple(row["n"] for row in rows) if all(row.has("n") for row in rows) else ()


def null_deviance(records: float, positives: float) -> float:
    """Of 0/1 records: -2 (k ln(k/n) + (n - k) ln(1 - k/n))."""
    zeros = records - positives
    return -2 * (positives * math.log(positives / records) + zeros * math.log(zeros / records))


def _year_frequencies(series: Series, table: Table, total: Total) -> Iterator[Evidence]:
    years = {row.label: row for row in series.index_table.rows if was_sampled(row)}
    basis = f"the yearly N of {series.index_table.name} out of {span(add, *total)}"
    for row in table.rows:
        if row["factor"].reading.lower() != YEAR or not row.has("percent"):
            continue
        if year := years.get(row["level"].reading):
            inputs = (year["n"], *total)
            yield Relation("frequency", row["percent"], basis, _percent, inputs)
        elif row["percent"].value > 0:
            note = f"{series.index_table.name} has no records in {row['level'].reading}."
            yield Finding("frequency", row["percent"], DISCREPANCY, note)


def _percent(count: float, *total: float) -> float:
    return 100 * count / add(*total)


def _share_positive(
    series: Series, null_df: Operand, denominators: list[Total]
) -> Iterator[Relation]:
    """Out of the printed total or of the yearly N: if those differ, that is its own finding."""
    for row in series.stated("percent_positive"):
        options = [
            Relation(
                "percent_positive",
                row["value"],
                f"{_rows(null_df)} positive records, as the positive part implies,"
                f" in {span(add, *total)}",
                lambda df, *total: _percent(df + 1, *total),
                (null_df, *total),
            )
            for total in denominators
            if row.has("value")
        ]
        yield from [option for option in options if option.holds()][:1] or options[:1]


def _binomial_rows(
    series: Series, implied: Implied, positive_df: Operand | None, counts: tuple[Cell, ...]
) -> Iterator[Evidence]:
    """The binomial part is fitted either to the records or to fewer cells that pool them."""
    if implied.null_df is None:
        return
    records = sum(cell.value for cell in counts)
    deviance = _null_deviance(implied, positive_df, records)
    if isinstance(implied.null_df, Cell):
        if implied.null_df.value == records - 1 or (deviance and deviance.holds()):
            basis = f"one row for each of {records:,.0f} records"
            yield Relation("rows", implied.null_df, basis, lambda *n: add(*n) - 1, counts)
            yield from [deviance] if deviance else []
            return
    elif records - 1 in implied.null_df and deviance and deviance.holds():
        yield deviance
        return
    yield _cell_count(series, implied, counts)
    if positive_df is not None:
        yield from _pooled_deviance(implied, positive_df, counts)


def _null_deviance(implied: Implied, positive_df: Operand | None, n: float) -> Relation | None:
    null = implied.null
    if positive_df is None or not (null.has("deviance") or null.has(PER_DF)):
        return None
    null_df = null["df"] if null.has("df") else Interval.point(n - 1)
    basis = f"{_rows(positive_df)} positives in {_rows(null_df)} records"
    column = "deviance" if null.has("deviance") else PER_DF

    def formula(df: float, positive: float) -> float:
        return null_deviance(df + 1, positive + 1) / (df if column == PER_DF else 1)

    return Relation("null_deviance", null[column], basis, formula, (null_df, positive_df))


def _cell_count(series: Series, implied: Implied, counts: tuple[Cell, ...]) -> Finding:
    assert implied.null_df is not None
    most = records = sum(cell.value for cell in counts)
    limit = f"{records:,.0f} records"
    levels = [levels_of(series, term) for term in implied.df if "*" not in term]
    if all(levels) and records - 1 > interval_of(implied.null_df).high:
        combinations = math.prod(factor.count for factor in levels if factor)
        most = min(records, combinations)
        limit += f" and {combinations:,} combinations of levels"
    fits = interval_of(implied.null_df).low + 1 <= most
    note = f"The figures imply {_rows(implied.null_df)} rows, for {limit}"
    note += ": few enough to be cells that pool records." if fits else ", which is too many."
    used = (*counts, implied.null["df"])
    return Finding("rows", implied.null["model"], agree_if(fits), note, Interval(1, most), used)


def _pooled_deviance(
    implied: Implied, positive_df: Operand, counts: tuple[Cell, ...]
) -> Iterator[Finding]:
    """Pooling records into cells can only lower the null deviance."""
    assert implied.null_df is not None
    cell, records = implied.null[PER_DF], sum(count.value for count in counts)
    most = span(lambda k, df: null_deviance(records, k + 1) / df, positive_df, implied.null_df)
    if not cell.usable or most is None:
        return
    allowed = Interval(0, most.high)
    if allowed.overlaps(cell.interval):
        note = "On cells the counts only bound the null deviance, and it lies within that bound."
        yield Finding("null_deviance", cell, NOT_COMPARABLE, note, allowed)
    else:
        note = f"Printed {cell.printed}, but the counts allow at most {most.high:.5g}."
        yield Finding("null_deviance", cell, DISCREPANCY, note, allowed, (cell, *counts))


def _rows(null_df: Operand) -> str:
    low, high = interval_of(null_df).low + 1, interval_of(null_df).high + 1
    return f"{low:,.0f}" if low == high else f"{low:,.0f} to {high:,.0f}"
