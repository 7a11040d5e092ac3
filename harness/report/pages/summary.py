"""The summary of several studies and an audit, with a link to each one's own report."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pandas as pd

from harness.parity.comparison import PUBLISHED
from harness.report import headlines, summary
from harness.report.render.blocks import Block, Bullets, Findings, Link, Page, Section, Text
from harness.report.render.table import LABEL, TEXT, VERDICT, Column, Entry, Table, verdict_entry
from harness.report.render.wording import decimals
from harness.report.summary import StudyOutcome
from harness.report.tables.index import PRODUCT_VARIANCES, median_cv_ratios
from harness.verdicts import overall

if TYPE_CHECKING:
    from harness.published.audit.run import Audit

_BANNER = (
    "SIMULATED DATA in the studies marked as simulated or altered. They test the method and the "
    "engines. They say nothing about any stock, and they reproduce no paper on real records."
)


def summary_page(
    outcomes: Sequence[StudyOutcome], audit: "Audit | None", frame: pd.DataFrame, page: str
) -> Page:
    """`page` is the file that links lead to: report.md or report.html."""
    studies: list[Block] = [summary.study_table(outcomes, frame, page)]
    if troubles := summary.troubles(outcomes):
        studies += [Text("To look at", "heading"), Bullets(troubles)]
    return Page(
        kind="Summary",
        title="CPUE indices" + (" and the papers that print them" if audit else ""),
        verdict=summary.summary_verdict(outcomes, audit),
        headline=summary.summary_headline(outcomes, audit),
        sections=[Section("Studies", studies), *(_papers(outcomes, audit, page) if audit else ())],
        banner=_BANNER if any(outcome.simulated for outcome in outcomes) else "",
    )


def _papers(outcomes: Sequence[StudyOutcome], audit: "Audit", page: str) -> list[Section]:
    from harness.report import audit_digest
    from harness.report.pages.audit import numbered_findings

    sections = []
    for transcription, paper in zip(audit.papers, audit.summaries, strict=True):
        findings, _ = numbered_findings(audit, transcription)
        count, *confirmed = audit_digest.confirmed(audit, paper, 6) or ["Nothing."]
        among = " Among them:" if confirmed else ""
        unchecked = audit_digest.unchecked(paper, 3)
        blocks: list[Block] = [
            Link("The full audit, with the printed tables", f"audit/{page}"),
            Section("What was confirmed", [Text(count + among), Bullets(confirmed)]),
            Section("What is inconsistent", [Findings(findings) if findings else Text("Nothing.")]),
            Section("What cannot be checked without the data", [Bullets(unchecked)]),
        ]
        if own := [outcome for outcome in outcomes if outcome.paper == paper.paper]:
            text = Text(summary.engines_line(own))
            blocks.append(Section("Its analyses, run again", [text, _series_table(own, page)]))
        sections.append(Section(paper.title, blocks, paper.verdict))
    return sections


def _series_table(outcomes: Sequence[StudyOutcome], page: str) -> Table:
    runs = [(outcome.name, outcome.run) for outcome in outcomes if outcome.run]
    ratios = [median_cv_ratios(run) for _, run in runs]
    kinds = PRODUCT_VARIANCES if any(ratios) else ()
    rows = []
    for (name, run), medians in zip(runs, ratios, strict=True):
        series = run.study.published.series if run.study.published else None
        engines = [pair.verdict for pair in run.pairs if pair.right != PUBLISHED]
        rows.append(
            [
                Entry(series or name, link=f"{name}/{page}"),
                "SIMULATED" if run.records.simulated else "supplied",
                verdict_entry(overall(engines) if engines else headlines.shown_verdict(run)),
                *(decimals(2)(medians.get(kind)) for kind in kinds),
            ]
        )
    columns = [Column("Series", LABEL), Column("Data", TEXT), Column("Engines", VERDICT)]
    note = (
        "The numbers are medians over the years of fitted CV / printed CV, under each product "
        "variance. The simulated records were not tuned to the printed CVs."
    )
    return Table("", [*columns, *map(Column, kinds)], rows, note if kinds else "")
