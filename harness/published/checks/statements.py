"""What the text and the captions state, against the tables and against each other."""

from collections.abc import Callable, Iterator

from harness.published.checks.design import counted_levels, sampled_years
from harness.published.checks.evidence import Finding, agree_if
from harness.published.printed import Interval
from harness.published.transcription.paper import Row, Series
from harness.published.transcription.spans import months_of, spans_in_words, years_of
from harness.study.names import folded
from harness.verdicts import DISCREPANCY

#: Statements that only other statements can contradict, and how to read each.
_MEANINGS: dict[str, Callable[[str], object]] = {
    "scaled_to": folded,
    "subject": folded,
    "months": months_of,
}


def check_statements(series: Series) -> Iterator[Finding]:
    yield from (_years(series, row) for row in series.stated("years") if sampled_years(series))
    for row in series.stated("levels"):
        yield from _levels(series, row)
    for row in series.stated("peak"):
        yield from _peak(series, row)
    for what, meaning in _MEANINGS.items():
        yield from _told_twice(what, series.stated(what), meaning)
    yield from _table_numbers(series.stated("table_number"))


def _years(series: Series, row: Row) -> Finding:
    """One span must have the table's ends, and may pass over its gaps. Several must be exact."""
    years, spans = sampled_years(series), years_of(row["value"].reading) or []
    last = max(years)
    stated = {year for first, end in spans for year in range(first, (end or last) + 1)}
    if len(spans) == 1:
        fits = (spans[0][0], spans[0][1] or last) == (min(years), last)
    else:
        fits = stated == set(years)
    note = (
        f"It gives the years as {row['value'].reading},"
        f" {'and' if fits else 'but'} {series.index_table.name} has {spans_in_words(years)}."
    )
    return Finding("years", row["value"], agree_if(fits), note, Interval(min(years), last))


def _levels(series: Series, row: Row) -> Iterator[Finding]:
    factor, cell = row["of"].reading, row["value"]
    counts = counted_levels(series, factor.lower())
    if not (counts and cell.usable):
        return
    # A frequency table omits a level that the text defines but no record has.
    match = next((levels for levels in counts if levels.count == cell.value), None)
    fits = match is not None and cell.value >= counts[0].count
    levels = match if fits and match else counts[0]
    note = (
        f"It gives {factor} {cell.reading} levels,"
        f" {'and' if fits else 'but'} {levels.source} has {levels.count}."
    )
    yield Finding("levels", cell, agree_if(fits), note, Interval.point(levels.count))


def _peak(series: Series, row: Row) -> Iterator[Finding]:
    table, cell = series.index_table, row["value"]
    values = {int(c.row): c for c in table.column("index") or table.column("scaled")}
    if not cell.usable:
        return
    year = int(cell.value)
    near = tuple(values[other] for other in (year - 1, year, year + 1) if other in values)
    fits = year in values and all(values[year].value >= other.value for other in near)
    note = f"The index of {table.name} has {'a' if fits else 'no'} peak in {year}."
    yield Finding("peak", cell, agree_if(fits), note, rests_on=near)


def _told_twice(what: str, rows: list[Row], meaning: Callable[[str], object]) -> Iterator[Finding]:
    """Each statement is held against the commonest version, or in a tie the first."""
    for subject in dict.fromkeys(folded(row["of"].reading) for row in rows):
        group = [row for row in rows if folded(row["of"].reading) == subject]
        meanings = [meaning(row["value"].reading) for row in group]
        usual = group[meanings.index(max(meanings, key=meanings.count))]
        for row in group:
            if row is not usual:
                fits = meaning(row["value"].reading) == meaning(usual["value"].reading)
                note = (
                    f'It says "{row["value"].reading}", {"and" if fits else "but"}'
                    f' {usual["where"].reading or "another place"} says "{usual["value"].reading}".'
                )
                yield Finding(what, row["value"], agree_if(fits), note, None, (usual["value"],))


def _table_numbers(rows: list[Row]) -> Iterator[Finding]:
    first: dict[str, Row] = {}
    for row in rows:
        holder = first.setdefault(folded(row["value"].reading), row)
        if holder["of"].reading != row["of"].reading:
            note = (
                f"Two tables are numbered {row['value'].reading}:"
                f" {holder['of'].reading}; and {row['of'].reading}."
            )
            yield Finding("table_number", row["value"], DISCREPANCY, note)
