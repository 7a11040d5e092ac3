"""Several studies and an audit, reduced to what a summary says of them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING

import pandas as pd

from harness.index.results import NATIVE
from harness.parity.comparison import PARTIAL, PUBLISHED
from harness.published.precision import FEW_DIGITS
from harness.report import headlines
from harness.report.headlines import NOT_VERIFIED, REFUSED
from harness.report.render.table import LABEL, NUMBER, TEXT, VERDICT, Column, Entry, Table, table_of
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
#: What is shown for a bundled study whose records are not on this machine.
SKIPPED = "skipped"
#: Worst first. A study that was not checked outranks `agree`, so that it is never hidden.
_ORDER = (REFUSED, DISCREPANCY, NOT_RUN, EXPLAINED, NOT_VERIFIED, NOT_COMPARABLE, AGREE, SKIPPED)


@dataclass(frozen=True)
class StudyOutcome:
    """How one study ended. One that was refused or `skipped` has an `error` and no run."""

    name: str
    run: Run | None
    error: str = ""
    skipped: bool = False

    @property
    def verdict(self) -> str:
        return (
            headlines.shown_verdict(self.run) if self.run else SKIPPED if self.skipped else REFUSED
        )

    @property
    def origin(self) -> str:
        return headlines.origin_word(self.run.records) if self.run else ""

    @property
    def reproduces(self) -> bool:
        """Whether the study's published figures were compared, and nothing is unexplained."""
        published = [p.verdict for p in self.run.pairs if p.right == PUBLISHED] if self.run else []
        return bool(published) and {self.verdict, *published} <= {AGREE, EXPLAINED}

    @property
    def simulated(self) -> bool:
        return bool(self.run and self.run.records.simulated)

    @property
    def paper(self) -> str:
        """The name of the transcribed paper whose series the study follows, or ""."""
        published = self.run.study.published if self.run else None
        return PurePath(published.paper or "").name.removesuffix(".toml") if published else ""


def summary_verdict(outcomes: Sequence[StudyOutcome], audit: "Audit | None") -> str:
    verdicts = [outcome.verdict for outcome in outcomes] + ([audit.verdict] if audit else [])
    return min(verdicts, key=_ORDER.index, default=NOT_COMPARABLE)


def summary_headline(outcomes: Sequence[StudyOutcome], audit: "Audit | None") -> list[str]:
    counts = Counter(outcome.verdict for outcome in outcomes)
    verdicts = listed(f"{counts[v]} {spoken(v)}" for v in _ORDER if counts[v]) or "none"
    lines = [f"{counted(len(outcomes), 'study', 'studies')}: {verdicts}."]
    if simulated := sum(outcome.simulated for outcome in outcomes):
        lines[0] += (
            f" {simulated} ran on SIMULATED records, which test the engines and reproduce no paper"
            " on real records."
        )
    if matched := [outcome for outcome in outcomes if outcome.reproduces]:
        unreal = sum(outcome.simulated for outcome in matched)
        kinds = {"real": len(matched) - unreal, "their authors' simulated or altered": unreal}
        said = (f"{counted(n, 'study', 'studies')} on {k} records" for k, n in kinds.items() if n)
        lines.append(f"Published figures were matched in {listed(said)}.")
    runs = [outcome.run for outcome in outcomes if outcome.run]
    if partly := [run.study.name for run in runs if headlines.unchecked_line(run)]:
        lines[0] += f" Some figures were NOT CHECKED in {listed(partly, 3)}."
    lines += filter(None, [headlines.optimizer_line(runs)])
    if audit:
        counts = Counter(audit.findings["verdict"].tolist())
        lines.append(
            f"Audit of {counted(len(audit.papers), 'paper')}: "
            f"{counted(counts[DISCREPANCY], 'new inconsistency', 'new inconsistencies')} "
            f"and {counts[EXPLAINED]:,} known."
        )
    return lines


def summary_frame(outcomes: Sequence[StudyOutcome]) -> pd.DataFrame:
    """The table summary.csv. `tolerance_used` leaves out printed figures, which are rounded."""
    rows = []
    for outcome in outcomes:
        row: dict[str, object] = {"study": outcome.name, "verdict": outcome.verdict}
        if run := outcome.run:
            row |= {"title": run.study.title, "simulated": run.records.simulated}
            row |= {"records": len(run.records), "warnings": len(run.notices)}
        if run and run.comparison:
            ranked = run.gaps
            counts = Counter(ranked["verdict"].tolist())
            engines = ranked[(ranked["left"] != PUBLISHED) & (ranked["right"] != PUBLISHED)]
            row |= {"compared": len(ranked), "tolerance_used": engines["share"].max()}
            row |= {"discrepancies": counts[DISCREPANCY], "explained": counts[EXPLAINED]}
        rows.append(row | {"error": outcome.error})
    return pd.DataFrame(rows, columns=SUMMARY_COLUMNS)


def study_table(outcomes: Sequence[StudyOutcome], frame: pd.DataFrame, page: str = "") -> Table:
    """One line for each study. Its name links to `page` in its folder, if it has one."""
    names = [Entry(e.name, link=f"{e.name}/{page}" if page and e.run else "") for e in outcomes]
    columns = [
        Column("Study", LABEL, "name", lambda entry: entry),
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
    data = [outcome.origin.upper() for outcome in outcomes]
    return table_of(frame.assign(name=names, data=data), "", columns, note=note)


def troubles(outcomes: Sequence[StudyOutcome]) -> list[str]:
    """What needs a look in each study. Studies with the same reason share a line."""
    names: dict[str, list[str]] = {}
    for outcome in outcomes:
        for reason in _reasons(outcome):
            names.setdefault(reason, []).append(outcome.name)
    return [f"{listed(studies, 3)}: {reason}" for reason, studies in names.items()]


def _reasons(outcome: StudyOutcome) -> list[str]:
    run = outcome.run
    if run is None:
        return [outcome.error or "It was refused."]
    reasons = [
        f"{gaps.pair_name(pair.left, pair.right)}, {spoken(pair.verdict)}. "
        + headlines.pair_detail(pair)
        for pair in run.pairs
        if pair.verdict == outcome.verdict != AGREE
    ]
    if not reasons and outcome.verdict in (NOT_RUN, NOT_COMPARABLE):
        reasons = headlines.no_index(run) or headlines.headline(run)[:1]
    weak = [notice.message for notice in run.notices if notice.code in (PARTIAL, FEW_DIGITS)]
    notes = [
        headlines.unchecked_line(run),
        headlines.trace_line(run),
        headlines.tolerance_line(run),
    ]
    return [*reasons, *weak, *filter(None, notes)]


def engines_line(outcomes: Sequence[StudyOutcome]) -> str:
    """The engines' verdicts against the native fit, over the series of one paper."""
    by_side: dict[str, Counter[str]] = {}
    for outcome in outcomes:
        for pair in outcome.run.pairs if outcome.run else ():
            if pair.left == NATIVE and not (pair.right == PUBLISHED and outcome.simulated):
                by_side.setdefault(pair.right, Counter())[pair.verdict] += 1
    sides = [f"{side} {_shares(counts)}" for side, counts in by_side.items()]
    simulated = sum(outcome.simulated for outcome in outcomes)
    kinds = {"SIMULATED records": simulated, "the records supplied": len(outcomes) - simulated}
    data = listed(f"{n} series on {kind}" for kind, n in kinds.items() if n)
    return f"{data}: {'; '.join(sides) or 'no engine was compared'}."


def _shares(counts: Counter[str]) -> str:
    """`agree` where that holds for all, and otherwise `discrepancy in 1, agree in 13`."""
    if len(counts) == 1:
        return spoken(next(iter(counts)))
    return ", ".join(f"{spoken(v)} in {counts[v]}" for v in _ORDER if counts[v])


def cv_ratio_line(outcomes: Sequence[StudyOutcome]) -> str:
    """The median of fitted CV / printed CV, or for several series the range of their medians."""
    medians = [median_cv_ratios(outcome.run) for outcome in outcomes if outcome.run]
    said = []
    for name in PRODUCT_VARIANCES:
        if ratios := [each[name] for each in medians if name in each]:
            ends = dict.fromkeys(f"{ratio:.2f}" for ratio in (min(ratios), max(ratios)))
            said.append(f"{name} {'-'.join(ends)}")
    return ", ".join(said)
