"""Results as they show in a notebook: the verdict and the main tables, with the rest folded."""

from harness.published.audit.run import Audit
from harness.report import headlines
from harness.report.audit_digest import audit_headline
from harness.report.pages.agreement import pair_table
from harness.report.pages.audit import numbered_findings, paper_table
from harness.report.pages.health import checklist
from harness.report.pages.run import key_facts
from harness.report.plots.index import index_plot
from harness.report.render.blocks import Block, Checklist, Findings, Folded, Page
from harness.report.render.webpage import fragment
from harness.report.render.wording import counted
from harness.report.run import Run
from harness.report.tables import gaps
from harness.report.tables.index import index_table

_WORST_ROWS = 8


def run_fragment(run: Run) -> str:
    checks = checklist(run)
    blocks: list[Block] = key_facts(run, checks)
    if run.comparison is not None:
        rows = run.gaps
        blocks.insert(0, pair_table(run.comparison, rows))
        if len(worst := gaps.worst(rows, _WORST_ROWS)):
            blocks.append(Folded("Worst gaps", [gaps.gap_table(worst, "")]))
    blocks += [*index_plot(run), Folded("Index table", [index_table(run)])]
    if warnings := [check for check in checks if check.state == "warning"]:
        blocks.append(Checklist(warnings))
    banner = headlines.banner(run.records)
    verdict, headline = headlines.shown_verdict(run), headlines.headline(run)
    return fragment(Page("", run.study.title, verdict, headline, (), banner=banner), blocks)


def audit_fragment(audit: Audit) -> str:
    blocks: list[Block] = [paper_table(audit)]
    for paper in audit.papers:
        if findings := numbered_findings(audit, paper)[0]:
            title = f"{paper.name}: {counted(len(findings), 'finding')}"
            blocks.append(Folded(title, [Findings(findings)]))
    page = Page("", "Audit of printed figures", audit.verdict, audit_headline(audit), ())
    return fragment(page, blocks)
