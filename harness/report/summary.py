"""Several studies and an audit, reduced to what a summary says of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING

import pandas as pd

from harness.index.results import NATIVE
from harness.parity.comparison import PUBLISHED
from harness.report.headlines import (
    NOT_VERIFIED,
    REFUSED,
    headline,
    pair_detail,
    shown_verdict,
    tolerance_line,
)
from harness.report.render.blocks import (
    LABEL,
    NUMBER,
    TEXT,
    VERDICT,
    Cell,
    Column,
    Table,
    table_of,
)
from harness.report.render.wording import counted, listed, spoken, whole
from harness.report.run import Run
from harness.report.tables import gaps
from harness.report.tables.index import PRODUCT_VARIANCES, median_cv_ratios
from harness.verdicts import AGREE, DISCREPANCY, EXPLAINED, NOT_COMPARABLE, NOT_RUN

if TYPE_CHECKING:
    from harness.published.audit.run import Audit

SUMMARY_COLUMNS = [
    *("study", "title", "verdict", "simulated", "records", "compared", "discrepancies"),
    *("explained", "tolerance_used", "warnings", "error"),
]
#: Worst first. A study of which nothing was checked keeps the whole from reading as agreement.
_ORDER = (REFUSED, DISCREPANCY, NOT_RUN, EXPLAINED, NOT_VERIFIED, AGREE, NOT_COMPARABLE)


@dataclass(frozen=True)
class Entry:
    """One study of a summary. One that was refused as bad input has an `error` and no run."""

    name: str
    run: Run | None
    error: str = ""

    @property
    def verdict(self) -> str:
        return shown_verdict(self.run) if self.run else REFUSED

    @property
    def simulated(self) -> bool:
        return bool(self.run and self.run.records.simulated)

    @property
    def paper(self) -> str:
        """The name of the transcribed paper whose series the study follows, or ""."""
        published = self.run.study.published if self.run else None
        return (
            PurePath(published.paper).name.removesuffix(".toml")
            if published and published.paper
            else ""
        )


def summary_verdict(entries: Sequence[Entry], audit: "Audit | None") -> str:
    verdicts = [entry.verdict for entry in entries] + ([audit.verdict] if audit else [])
    return min(verdicts, key=_ORDER.index, default=NOT_COMPARABLE)


def summary_headline(entries: Sequence[Entry], audit: "Audit | None") -> list[str]:
    lines = [f"{counted(len(entries), 'study', 'studies')}: {verdict_counts(entries)}."]
    if simulated := sum(entry.simulated for entry in entries):
        lines[0] += (
            f" {simulated} ran on SIMULATED records, which test the engines and reproduce no paper."
        )
    if audit:
        counts = Counter(audit.findings["verdict"].tolist())
        lines.append(
            f"Audit of {counted(len(audit.papers), 'paper')}: "
            f"{counted(counts[DISCREPANCY], 'new inconsistency', 'new inconsistencies')} "
            f"and {counts[EXPLAINED]:,} known."
        )
    return lines


def verdict_counts(entries: Sequence[Entry]) -> str:
    counts = Counter(entry.verdict for entry in entries)
    return listed(f"{counts[v]} {spoken(v)}" for v in _ORDER if counts[v]) or "none"


def summary_frame(entries: Sequence[Entry]) -> pd.DataFrame:
    """summary.csv. `tolerance_used` is between engines, since printed figures are rounded."""
    rows = []
    for entry in entries:
        row: dict[str, object] = {
            "study": entry.name,
            "verdict": entry.verdict,
            "error": entry.error,
        }
        if run := entry.run:
            row |= {"title": run.study.title, "simulated": run.records.simulated}
            row |= {"records": len(run.records), "warnings": len(run.notices)}
        if run and run.comparison:
            ranked = gaps.ranked(run.comparison.table)
            counts = Counter(ranked["verdict"].tolist())
            engines = ranked[(ranked["left"] != PUBLISHED) & (ranked["right"] != PUBLISHED)]
            row |= {"compared": len(ranked), "tolerance_used": engines["share"].max()}
            row |= {"discrepancies": counts[DISCREPANCY], "explained": counts[EXPLAINED]}
        rows.append(row)
    return pd.DataFrame(rows, columns=SUMMARY_COLUMNS)


def study_table(entries: Sequence[Entry], frame: pd.DataFrame, page: str = "") -> Table:
    """One line for each study. Its name links to `page` in its folder, if it has one."""
    names = [Cell(e.name, link=f"{e.name}/{page}" if page and e.run else "") for e in entries]
    columns = [
        Column("Study", LABEL, "name", lambda cell: cell),
        Column("Verdict", VERDICT, "verdict"),
        Column("Data", TEXT, "data"),
        Column("Records", NUMBER, "records", whole),
        Column("Figures", NUMBER, "compared", whole),
        Column("Used", NUMBER, "tolerance_used", gaps.share_text),
        Column("Warnings", NUMBER, "warnings", whole),
    ]
    note = ""
    if frame["tolerance_used"].notna().any():
        note = "Used is the largest gap between engines, as a share of its tolerance."
    data = ["SIMULATED" if entry.simulated else "" for entry in entries]
    return table_of(frame.assign(name=names, data=data), "", columns, note=note)


def troubles(entries: Sequence[Entry]) -> list[str]:
    """Why each study that does not simply agree does not. Studies with one reason share a line."""
    names: dict[str, list[str]] = {}
    for entry in entries:
        for reason in _reasons(entry):
            names.setdefault(reason, []).append(entry.name)
    return [f"{listed(studies, 3)}: {reason}" for reason, studies in names.items()]


def _reasons(entry: Entry) -> list[str]:
    run = entry.run
    if run is None:
        return [entry.error or "It was refused."]
    pairs = run.comparison.pairs if run.comparison else ()
    reasons = [
        f"{gaps.pair_name(pair.left, pair.right)}, {spoken(pair.verdict)}. {pair_detail(pair)}"
        for pair in pairs
        if pair.verdict == entry.verdict != AGREE
    ]
    if not reasons and entry.verdict == NOT_RUN:
        reasons = headline(run)[:1]
    return [*reasons, *filter(None, [tolerance_line(run)])]


def engines_line(entries: Sequence[Entry]) -> str:
    """The engines' verdicts against the native fit, over the series of one paper."""
    by_side: dict[str, Counter[str]] = {}
    for entry in entries:
        for pair in entry.run.comparison.pairs if entry.run and entry.run.comparison else ():
            if pair.left == NATIVE and not (pair.right == PUBLISHED and entry.simulated):
                by_side.setdefault(pair.right, Counter())[pair.verdict] += 1
    sides = [f"{side} {_shares(counts)}" for side, counts in by_side.items()]
    simulated = sum(entry.simulated for entry in entries)
    kinds = {"SIMULATED records": simulated, "the records supplied": len(entries) - simulated}
    data = listed(f"{n} series on {kind}" for kind, n in kinds.items() if n)
    return f"{data}: {'; '.join(sides) or 'no engine was compared'}."


def _shares(counts: Counter[str]) -> str:
    """`agree` where that holds for all, and otherwise `discrepancy in 1, agree in 13`."""
    if len(counts) == 1:
        return spoken(next(iter(counts)))
    return ", ".join(f"{spoken(v)} in {counts[v]}" for v in _ORDER if counts[v])


def cv_ratio_line(entries: Sequence[Entry]) -> str:
    """Each series' median of fitted over printed CV; for several series, the range of those."""
    medians = [median_cv_ratios(entry.run) for entry in entries if entry.run]
    said = []
    for name in PRODUCT_VARIANCES:
        if ratios := [each[name] for each in medians if name in each]:
            ends = dict.fromkeys(f"{ratio:.2f}" for ratio in (min(ratios), max(ratios)))
            said.append(f"{name} {'-'.join(ends)}")
    return ", ".join(said)
