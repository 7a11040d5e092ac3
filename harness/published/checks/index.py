"""An index table: its scaling, its nominal CV, and years whose figures contradict each other."""

import math
from collections.abc import Iterator

from harness.published.checks.design import has_catch
from harness.published.checks.evidence import Evidence, Finding, Relation, add
from harness.published.printed import Interval
from harness.published.transcription.paper import Cell, Row, Series, Table
from harness.verdicts import AGREE, DISCREPANCY, NOT_COMPARABLE


def check_index(series: Series) -> Iterator[Evidence]:
    table = series.index_table
    yield from _scaling(series, table)
    yield from _nominal_cv(table)
    for row in table.rows:
        yield from _year(table, row)


def _scaling(series: Series, table: Table) -> Iterator[Relation]:
    """A scaled series averages 1 or peaks at 1. The text says which; unsaid, either will do."""
    cells = tuple(table.column("scaled"))
    if len(cells) < 2 or any(r["scaled"].number and not r.has("scaled") for r in table.rows):
        return
    place = Cell(table.name, "", "scaled")
    caught = tuple(cell for cell in cells if cell.value > 0) or cells
    options = {
        "mean": [
            Relation("scaled", place, "the mean of the scaled index", _mean, inputs, total=1)
            for inputs in (caught, cells)  # years with no catch may or may not have been counted
        ],
        "maximum": [Relation("scaled", place, "the largest scaled index", max, cells, total=1)],
    }
    stated = [row["value"].reading.lower() for row in series.stated("scaled_to")]
    allowed = [relation for name in stated or options for relation in options[name]]
    yield next((relation for relation in allowed if relation.holds()), allowed[0])
    yield from _proportional([row for row in table.rows if row.has("index", "scaled")])


def _mean(*values: float) -> float:
    return add(*values) / len(values)


def _proportional(rows: list[Row]) -> Iterator[Relation]:
    """Index over scaled index is one number. The year of median ratio stands for it."""
    rows = [row for row in rows if row["index"].value > 0 and row["scaled"].value > 0]
    rows.sort(key=lambda row: row["index"].value / row["scaled"].value)
    for row in rows:
        anchor = rows[len(rows) // 2]
        if row is not anchor:
            basis = f"its index, scaled as that of {anchor.label} is"
            inputs = (row["index"], anchor["scaled"], anchor["index"])
            yield Relation("scaled", row["scaled"], basis, lambda a, b, c: a * b / c, inputs)


def _nominal_cv(table: Table) -> Iterator[Evidence]:
    """It is the SE of the mean, the SD of the records or the model's SE, over the nominal mean."""
    rows = [r for r in table.rows if r.has("nominal", "nominal_cv") and r["nominal"].value > 0]
    if not rows:
        return
    place, check = Cell(table.name, "", "nominal_cv"), "nominal_cv_definition"
    basis = "the standardized index's SE over the nominal mean"
    relations = [
        Relation(
            "nominal_cv", r["nominal_cv"], basis, _se_over, (r["index"], r["cv"], r["nominal"])
        )
        for r in rows
        if r.has("index", "cv")
    ]
    fitting = sum(relation.holds() for relation in relations)
    # Two thirds, and a few years, so that the other definitions do not match it by chance.
    if fitting >= max(3, 2 * len(relations) / 3):
        yield from relations
        note = (
            f"The nominal CV is {basis} in {fitting} of {len(relations)} years."
            " It does not measure the scatter of the nominal series."
        )
        yield Finding(check, place, AGREE, note)
        return
    # For values that cannot be negative, SE / mean is at most 1 and SD / mean at most sqrt(N).
    above_one = sum(row["nominal_cv"].interval.low > 1 for row in rows)
    note = f"The nominal CV is not {basis}, which fits {fitting} of {len(relations)} years."
    if 3 * above_one > len(rows):
        note += f" Nor is it the mean's own CV: that cannot exceed 1, as {above_one} years do."
        note += " It can be the SD of the records over their mean."
        yield from (_sd_bound(row) for row in rows if row.has("n"))
    yield Finding(check, place, NOT_COMPARABLE, f"{note} Only the records can settle it.")


def _se_over(index: float, cv: float, nominal: float) -> float:
    return index * cv / nominal


def _sd_bound(row: Row) -> Relation:
    basis = f"an N of {row['n'].reading}, for the SD of catch rates over their mean"
    inputs = (row["n"], Interval(0, 1))
    return Relation("nominal_cv_bound", row["nominal_cv"], basis, _share_of_root, inputs)


def _share_of_root(records: float, share: float) -> float:
    return share * math.sqrt(records)


def _year(table: Table, row: Row) -> Iterator[Finding]:
    if row.has("n") and row["n"].value == 0 and has_catch(row):
        note = "The year has an index but no records."
        yield Finding("year_status", row["n"], DISCREPANCY, note)
    caught = row.has("nominal") and row["nominal"].interval.low > 0
    if caught and "index" in table.columns and row["index"].number is None:
        note = f"The year has no index, although its nominal index is {row['nominal'].reading}."
        yield Finding("year_status", row["index"], DISCREPANCY, note)
