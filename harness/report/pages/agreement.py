"""The comparison of a run: each pair's verdict, the worst gaps, and the rest folded away."""

from collections import Counter
from collections.abc import Sequence

import pandas as pd

from harness.engines.r.gradient import R_GRADIENT
from harness.parity.comparison import Comparison
from harness.report.headlines import pair_detail
from harness.report.render.blocks import Block, Folded, Section, Text
from harness.report.render.table import (
    LABEL,
    NUMBER,
    TEXT,
    VERDICT,
    Column,
    Table,
    table_of,
    verdict_entry,
)
from harness.report.render.wording import VERDICT_MEANINGS, as_text, counted, spoken, whole
from harness.report.tables import gaps
from harness.report.tables.models import MOST_ROWS, cut_note

_WORST_ROWS = 12


def pair_table(comparison: Comparison, rows: pd.DataFrame) -> Table:
    """One line for each pair. `rows` is the comparison's table, from `gaps.ranked`."""
    shares = rows.groupby("pair")["share"]
    counts, largest = shares.size(), shares.max()
    frame = pd.DataFrame(
        [
            (name, pair.verdict, counts.get(name), largest.get(name), pair_detail(pair))
            for pair in comparison.pairs
            for name in [gaps.pair_name(pair.left, pair.right)]
        ],
        columns=["pair", "verdict", "n", "share", "detail"],
    )
    columns = [
        Column("Sides", TEXT, "pair"),
        Column("Verdict", VERDICT, "verdict"),
        Column("Figures", NUMBER, "n", whole),
        Column("Worst gap", NUMBER, "share", gaps.share_text),
        Column("Stage and cause", LABEL, "detail"),
    ]
    seen = {pair.verdict for pair in comparison.pairs}
    meanings = (f"{spoken(v).capitalize()}: {t}." for v, t in VERDICT_MEANINGS.items() if v in seen)
    worst = ["The worst gap is given as a share of its tolerance."] if len(rows) else []
    return table_of(frame, "", columns, note=" ".join([*worst, *meanings]))


def agreement_section(
    comparison: Comparison, rows: pd.DataFrame, plots: Sequence[Block], endings: Table
) -> Section:
    text = (
        "Each engine fits the models by itself. Figures are matched by label, and a "
        "gap counts against a tolerance set beforehand: 100% used is the limit. A printed figure "
        "is allowed half of its last digit as well, so rounding alone can use nearly all of it."
    )
    if any(pair.right == R_GRADIENT for pair in comparison.pairs):
        text += (
            f" {R_GRADIENT} is not an engine, and fitted nothing: its gaps are how far one Newton "
            "step in R moves each native figure."
        )
    blocks: list[Block] = [Text(text), *plots]
    if len(rows):
        worst = gaps.worst(rows, _WORST_ROWS)
        failing = worst["verdict"].isin(gaps.OUTSIDE).any()
        caption = "The worst gaps" if failing else "The largest gap of each pair"
        blocks.append(gaps.gap_table(worst, caption, note=gaps.left_unlisted(rows, worst)))
    if plots and len(rest := rows[~rows.index.isin(worst.index)]):
        table = gaps.gap_table(rest.head(MOST_ROWS), "", note=cut_note(rest, "comparisons"))
        blocks.append(Folded(f"The other {counted(len(rest), 'figure')}, worst first", [table]))
    return Section("Agreement", [*blocks, _uncompared(comparison.table), endings])


def _uncompared(table: pd.DataFrame) -> Table:
    rows = table[~table["verdict"].isin(gaps.COMPARED)]
    names = ("left", "right", "verdict", "cause")
    counts = Counter(zip(*(map(as_text, rows[name].tolist()) for name in names), strict=True))
    body = [
        (gaps.pair_name(left, right), verdict_entry(verdict), whole(n), cause)
        for (left, right, verdict, cause), n in counts.items()
    ]
    columns = [Column("Sides", TEXT), Column("Verdict", VERDICT), Column("Rows")]
    return Table("What was not compared", [*columns, Column("Why", LABEL)], body[:MOST_ROWS])
