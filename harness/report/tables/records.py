"""Where the records came from, how they are spread, and what was left out."""

from statistics import median
from typing import NamedTuple

import pandas as pd

from harness.report.render.blocks import LABEL, Block, Column, Facts, Folded, Table, Text
from harness.report.render.wording import counted, listed, missing, percent, whole, year_spans
from harness.report.run import Run
from harness.report.tables.models import MOST_ROWS, cut_note
from harness.study.model import YEAR

#: A factor with more levels than this is summarized, and its table is folded away.
_MANY_LEVELS = 30


class _Level(NamedTuple):
    level: str
    n: int
    percent: float
    n_positive: int


def definitions(run: Run) -> list[Block]:
    """The study's own expressions can name a masked level, so a mask withholds all of them."""
    records, data = run.records, run.study.data
    pairs = [("Rows read", whole(records.rows_read))] if records.rows_read else []
    if records.rows_merged:
        pairs.append(("Rows merged into another row's record", whole(records.rows_merged)))
    pairs.append(("Dropped", whole(records.dropped["n"].sum())))
    pairs.append(("Records analysed", whole(len(records))))
    if run.masked:
        text = (
            f"The levels of {listed(run.masked)} are masked. The study's expressions, filters and "
            "notes are withheld, since they could name a level."
        )
        return [Facts(pairs), Text(text, "aside")]
    expressions = {
        **{"Catch": data.catch, "Effort": data.effort},
        **{"Rows kept where": data.where, "Catch counted where": data.catch_where},
    }
    written = [(name, expression.text) for name, expression in expressions.items() if expression]
    return [Facts(pairs), Facts(written, code=True)]


def dropped_table(run: Run) -> Table:
    dropped = run.records.dropped
    reasons: dict[str, dict[int | None, int]] = {}
    for reason, year, n in zip(
        *(dropped[c].tolist() for c in ("reason", "year", "n")), strict=True
    ):
        by_year, key = reasons.setdefault(reason, {}), None if missing(year) else int(year)
        by_year[key] = by_year.get(key, 0) + n
    rows = [
        (reason, whole(sum(by_year.values())), year_spans(filter(None, by_year)) or "unknown")
        for reason, by_year in reasons.items()
    ]
    columns = [Column("Reason", LABEL), Column("N"), Column("Years", LABEL)]
    note = "Each is counted once, under its first reason. dropped.csv has the counts by year."
    return Table("Records dropped", columns, rows, note)


def frequency_blocks(frequencies: pd.DataFrame) -> list[Block]:
    """Year is left out, since the index table has its counts."""
    factors: dict[str, list[_Level]] = {}
    names = ("factor", *_Level._fields)
    for factor, *level in zip(*(frequencies[name].tolist() for name in names), strict=True):
        if factor != YEAR:
            factors.setdefault(factor, []).append(_Level(*level))
    few = {name: levels for name, levels in factors.items() if len(levels) <= _MANY_LEVELS}
    blocks: list[Block] = [_frequency_table(few, "Frequency by factor and level")]
    for name in (name for name in factors if name not in few):
        levels = sorted(factors[name], key=lambda level: -level.n)
        text = (
            f"The factor {name} has {counted(len(levels), 'level')}, with {levels[-1].n:,} to "
            f"{levels[0].n:,} records each (median {median(level.n for level in levels):,.0f}). "
            "frequencies.csv lists them."
        )
        table = _frequency_table({name: levels[:MOST_ROWS]}, "", cut_note(levels, "frequencies"))
        blocks += [Text(text), Folded(f"Levels of {name}, most records first", [table])]
    return blocks


def _frequency_table(factors: dict[str, list[_Level]], caption: str, note: str = "") -> Table:
    rows = [
        (
            *("" if place else name, level, whole(n), f"{share:.1f}"),
            *(whole(positives), percent(positives / n)),
        )
        for name, levels in factors.items()
        for place, (level, n, share, positives) in enumerate(levels)
    ]
    counts = map(Column, ("N", "% of records", "Positive", "Share positive"))
    rules = frozenset(place for place, row in enumerate(rows) if place and row[0])
    columns = [Column("Factor", LABEL), Column("Level", LABEL), *counts]
    return Table(caption, columns, rows, note, rules=rules)
