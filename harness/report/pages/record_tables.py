"""Where the records came from, how they are spread, and what was left out."""

import pandas as pd

from harness.report.blocks import LABEL, NUMBER, Block, Column, Facts, Folded, Table, Text, table_of
from harness.report.pages.model_tables import MOST_ROWS, cut_note
from harness.report.result import Run
from harness.report.wording import counted, decimals, listed, missing, percent, whole, year_spans
from harness.study.model import YEAR

#: A factor with more levels than this is summarized, and its table is folded away.
_MANY_LEVELS = 30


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
    rows = frequencies[frequencies["factor"] != YEAR]
    rows = rows.assign(share=rows["n_positive"] / rows["n"])
    sizes = rows["factor"].value_counts(sort=False)
    large = sizes.index[sizes > _MANY_LEVELS]
    few = rows[~rows["factor"].isin(large)]
    blocks: list[Block] = [_frequency_table(few, "Frequency by factor and level")]
    for name in large:
        own = rows[rows["factor"] == name].sort_values("n", ascending=False, kind="stable")
        n = own["n"]
        text = (
            f"The factor {name} has {counted(len(own), 'level')}, with {n.min():,} to {n.max():,} "
            f"records each (median {n.median():,.0f}). frequencies.csv lists them."
        )
        table = _frequency_table(own.head(MOST_ROWS), "", cut_note(own, "frequencies"))
        blocks += [Text(text), Folded(f"Levels of {name}, most records first", [table])]
    return blocks


def _frequency_table(rows: pd.DataFrame, caption: str, note: str = "") -> Table:
    columns = [
        Column("Factor", LABEL, "first"),
        Column("Level", LABEL, "level"),
        Column("N", NUMBER, "n", whole),
        Column("% of records", NUMBER, "percent", decimals(1)),
        Column("Positive", NUMBER, "n_positive", whole),
        Column("Share positive", NUMBER, "share", percent),
    ]
    rows = rows.assign(first=rows["factor"].mask(rows["factor"].duplicated(), ""))
    return table_of(rows, caption, columns, note=note, groups="factor")
