"""The rows of a comparison, ranked by how much of its tolerance each gap uses."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from harness.report.render.table import LABEL, NUMBER, TEXT, VERDICT, Column, Table, table_of
from harness.report.render.wording import as_text, counted, missing, sentence, significant, spoken
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, SEVERITY

#: The verdicts of a figure that both sides gave.
COMPARED = (AGREE, EXPLAINED, DISCREPANCY)
OUTSIDE = (DISCREPANCY, EXPLAINED)


def ranked(table: pd.DataFrame) -> pd.DataFrame:
    """The compared rows, worst first, with `pair` and `share`, the gap over its tolerance.

    A row has no share if it must match exactly. Where such a row fails, it comes first.
    """
    rows = table[table["verdict"].isin(COMPARED)]
    gap, tolerance = (
        pd.to_numeric(rows[name], errors="coerce").to_numpy(float)
        for name in ("difference", "tolerance")
    )
    share = np.abs(gap) / np.where(tolerance > 0, tolerance, np.nan)
    severity = np.array([SEVERITY.index(verdict) for verdict in rows["verdict"].tolist()])
    size = np.where(np.isnan(share), np.where(rows["verdict"] == AGREE, -1, np.inf), share)
    pairs = list(map(pair_name, rows["left"].tolist(), rows["right"].tolist()))
    return rows.assign(pair=pairs, share=share).iloc[np.lexsort((-size, severity))]


def pair_name(left: str, right: str) -> str:
    return f"{left} vs {right}"


def worst(rows: pd.DataFrame, most: int) -> pd.DataFrame:
    """Up to `most` of the ranked rows outside tolerance, taken from each pair in turn.

    Only if there are none is each pair's largest gap given, so agreement and failure never mix.
    """
    outside = rows[rows["verdict"].isin(OUTSIDE)]
    if outside.empty:
        return rows.drop_duplicates("pair")
    turn = outside.groupby(["pair", "verdict"]).cumcount().to_numpy()
    chosen = np.lexsort((turn, (outside["verdict"] != DISCREPANCY).to_numpy()))[:most]
    return outside.iloc[np.sort(chosen)]


def share_text(share: float) -> str:
    """A gap as a percentage of its tolerance, or beyond ten times as a multiple."""
    if missing(share):
        return ""
    if share >= 10:
        return f"{share:,.0f}x" if share < 1e6 else f"{share:.1e}x"
    if share < 0.001:
        return "<0.1%" if share else "0%"
    return f"{share:.1%}" if share < 0.1 or 0.99 < share < 1.01 else f"{share:.0%}"


def figure_names(rows: pd.DataFrame) -> list[str]:
    """A name for each row's figure, such as `binomial coefficient, area=B`."""
    columns = (rows[name].tolist() for name in ("part", "quantity", "term"))
    return [
        ", ".join(filter(None, [f"{as_text(part)} {spoken(quantity)}".strip(), as_text(term)]))
        for part, quantity, term in zip(*columns, strict=True)
    ]


def gap_table(rows: pd.DataFrame, caption: str, *, note: str = "") -> Table:
    """Causes are long and they repeat, so each is given once, as a footnote."""
    names, labels, numbers = figure_names(rows), [], dict[str, str]()
    for place, (verdict, cause) in enumerate(zip(rows["verdict"], rows["cause"], strict=True)):
        if verdict == AGREE and as_text(cause):
            names[place] += f" ({cause})"
        given = verdict != AGREE and as_text(cause)
        labels.append(numbers.setdefault(cause, f"({len(numbers) + 1})") if given else "")
    columns = [
        Column("Sides", TEXT, "pair"),
        Column("Figure", LABEL, "figure"),
        Column("Left", NUMBER, "left_value", significant(8)),
        Column("Right", NUMBER, "right_value", significant(8)),
        Column("Gap", NUMBER, "difference", significant(2)),
        Column("Tolerance", NUMBER, "tolerance", significant(2)),
        Column("Used", NUMBER, "share", share_text),
        Column("Verdict", VERDICT, "verdict"),
        Column("Cause", TEXT, "cause"),
    ]
    table = table_of(rows.assign(figure=names, cause=labels), caption, columns, note=note)
    return replace(
        table, footnotes=[f"{label} {sentence(text)}" for text, label in numbers.items()]
    )


def left_unlisted(rows: pd.DataFrame, shown: pd.DataFrame) -> str:
    """A sentence on the rows outside tolerance that a short table has no room for."""
    more = int(rows["verdict"].isin(OUTSIDE).sum() - shown["verdict"].isin(OUTSIDE).sum())
    return f"{counted(more, 'more figure')} outside tolerance: see comparisons.csv." if more else ""


def gap_text(row: Mapping[Any, Any]) -> str:
    """A ranked row in words, with both values."""
    if missing(row["difference"]):
        return f"{row['pair']}, {as_text(row['cause']) or spoken(row['verdict'])}"
    value, gap = significant(8), significant(2)
    text = (
        f"{row['left']} {value(row['left_value'])}, {row['right']} {value(row['right_value'])}; "
        f"gap {gap(abs(row['difference']))}, "
    )
    if missing(row["share"]):
        text += "none allowed"
    else:
        text += f"{share_text(row['share'])} of {gap(row['tolerance'])} allowed"
    return text + (" (explained)" if row["verdict"] == EXPLAINED else "")
