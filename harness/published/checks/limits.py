"""Confidence limits from the index and its CV, and which multiplier z gives them."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from harness.published.checks.evidence import Evidence, Finding, Relation, agree_if
from harness.published.printed import Interval
from harness.published.transcription import layout
from harness.published.transcription.paper import Entry, Paper, Row, Table
from harness.verdicts import AGREE, NOT_COMPARABLE


@dataclass(frozen=True)
class _Convention:
    """Limits of I exp(z sqrt(ln(1 + CV^2))) or I (1 + z CV), where I is in column `centre`."""

    centre: str
    lognormal: bool
    z: float

    def limit(self, side: int, index: float, cv: float) -> float:
        if self.lognormal:
            return index * math.exp(side * self.z * math.sqrt(math.log1p(cv**2)))
        return index * (1 + side * self.z * cv)

    def __str__(self) -> str:
        return f"z = {self.z:g} ({'lognormal' if self.lognormal else 'normal'})"


_CONVENTIONS = tuple(
    _Convention(centre, lognormal, z)
    for centre in ("index", "scaled")
    for lognormal in (True, False)
    for z in (1.96, 2.0, 1.645, 1.0)
)


def check_limits(paper: Paper) -> Iterator[Evidence]:
    following: dict[_Convention, list[Row]] = defaultdict(list)
    for table in paper.tables_of(layout.INDEX):
        best = max(_CONVENTIONS, key=lambda convention: _years_fitting(table.rows, convention))
        rows = [row for row in table.rows if _relations(row, best)]
        if 2 * _years_fitting(table.rows, best) > len(rows):
            following[best] += rows
            yield from (relation for row in rows for relation in _relations(row, best))
            yield from (relation for row in rows for relation in _symmetry(row, best))
        elif table.column("lcl") or table.column("ucl"):
            yield from _no_convention(table)
    yield from (_which_z(convention, rows) for convention, rows in following.items())


def _relations(row: Row, convention: _Convention) -> list[Relation]:
    if not row.has(convention.centre, "cv") or row[convention.centre].value == 0:
        return []
    inputs, basis = (row[convention.centre], row["cv"]), f"the index and CV at {convention}"
    return [
        Relation("limits", row[column], basis, partial(convention.limit, side), inputs)
        for column, side in (("lcl", -1), ("ucl", 1))
        if row.has(column)
    ]


def _symmetry(row: Row, convention: _Convention) -> Iterator[Relation]:
    """The index lies midway between its limits, a stricter test than one with a two-digit CV."""
    if row.has("lcl", "ucl"):
        mean = "geometric mean" if convention.lognormal else "mean"

        def middle(low: float, high: float) -> float:
            return math.sqrt(max(low, 0) * high) if convention.lognormal else (low + high) / 2

        entry, inputs = row[convention.centre], (row["lcl"], row["ucl"])
        yield Relation("limits", entry, f"the {mean} of its limits", middle, inputs)


def _years_fitting(rows: Sequence[Row], convention: _Convention) -> int:
    years = [_relations(row, convention) for row in rows]
    return sum(all(relation.holds() for relation in year) for year in years if year)


def _which_z(convention: _Convention, rows: list[Row]) -> Finding:
    rival = _Convention(convention.centre, convention.lognormal, 2.0 if convention.z != 2 else 1.96)
    fitting = _years_fitting(rows, convention)
    share = f"all {fitting}" if fitting == len(rows) else f"{fitting} of {len(rows)}"
    note = (
        f"The limits of {share} years follow from index and CV at {convention};"
        f" z = {rival.z:g} fits {_years_fitting(rows, rival)}."
    )
    place = Entry(rows[0].table, "", "lcl" if rows[0].has("lcl") else "ucl")
    return Finding("interval_z", place, AGREE, note, Interval.point(convention.z))


def _no_convention(table: Table) -> Iterator[Finding]:
    """Bootstrap limits follow from nothing printed, but they must still enclose the index."""
    column = "lcl" if table.column("lcl") else "ucl"
    note = "No usual formula gives most of these limits from index and CV. They may be resampled."
    yield Finding("interval_z", Entry(table.name, "", column), NOT_COMPARABLE, note)
    options = [
        [_enclosure(row, centre) for row in table.rows if row.has(centre, "lcl", "ucl")]
        for centre in ("index", "scaled")
        if table.column(centre)
    ]
    yield from max(options or [[]], key=lambda found: sum(one.verdict == AGREE for one in found))


def _enclosure(row: Row, centre: str) -> Finding:
    low, high = row["lcl"].interval.low, row["ucl"].interval.high
    inside = low <= high and Interval(low, high).overlaps(row[centre].interval)
    note = f"The index lies {'within' if inside else 'outside'} its limits."
    return Finding("enclosure", row[centre], agree_if(inside), note, Interval(*sorted((low, high))))
