from dataclasses import replace
from urllib.parse import unquote

import pandas as pd
import pytest

from harness.published.audit.run import audit as audit_papers
from harness.published.transcription.load import paper_path
from harness.report.pages.audit import audit_page, numbered_findings
from harness.report.render.blocks import Section
from harness.report.render.table import Table, as_entry
from harness.report.summary import SUMMARY_COLUMNS, StudyOutcome
from harness.report.terminal import audit_text, summary_text
from harness.report.write import write_summary
from harness.study.data import Published
from harness.workflow.result import AuditResult
from harness.workflow.storage.saving import save_audit
from support.reports import Html, compared, fit_run


@pytest.fixture(scope="module")
def audit():
    return audit_papers("everglades-blacktip", "drift-gillnet-blacknose")


def tables_in(blocks):
    for block in blocks:
        if isinstance(block, Section):
            yield from tables_in(block.blocks)
        elif isinstance(block, Table):
            yield block


def flat(text):
    return " ".join(text.split())


def test_every_printed_table_is_shown_and_every_finding_marks_it(audit):
    for paper, section in zip(audit.papers, audit_page(audit).sections, strict=False):
        tables = list(tables_in(section.blocks))
        assert [len(table.rows) for table in tables] == [len(table.rows) for table in paper.tables]
        entries = [as_entry(value) for table in tables for row in table.rows for value in row]
        marked = {label for entry in entries if entry.mark for label in entry.mark.split(", ")}
        assert marked == {finding.label for finding in numbered_findings(audit, paper)[0]}


def test_a_finding_on_a_column_marks_just_the_entries_that_it_names(audit):
    _, marks = numbered_findings(audit, audit.papers[1])
    rows = {row for table, row, column in marks if (table, column) == ("Table 4", "percent")}
    assert rows == {"", *(f"YEAR {year}" for year in (1994, 1999, 2001, 2002, 2004))}


def test_the_files_of_an_audit(audit, tmp_path):
    save_audit(audit, tmp_path, tmp_path, tables_only=False)
    assert len(pd.read_csv(tmp_path / "findings.csv")) == len(audit.findings)
    assert "**132,361** (finding 1)" in (tmp_path / "report.md").read_text(encoding="utf-8")
    text = Html((tmp_path / "report.html").read_text(encoding="utf-8")).text
    assert text.index("143,201 follows") < text.index("What was confirmed")
    assert "model-transcribed" in text
    assert "143,201 follows" in Html(AuditResult(audit)._repr_html_()).text


def test_a_new_finding_comes_before_the_known_ones(tmp_path):
    text = paper_path("everglades-blacktip").read_text(encoding="utf-8")
    (tmp_path / "mine.toml").write_text(text.replace("| 17.41 |", "| 27.41 |"), encoding="utf-8")
    audit = audit_papers(tmp_path / "mine.toml")
    findings, _ = numbered_findings(audit, audit.papers[0])
    statuses = [finding.status for finding in findings]
    assert statuses == sorted(statuses, key=lambda status: status != "new")
    assert audit_text(audit).startswith("DISCREPANCY:")
    assert "NEW: Table 2 (1976" in flat(summary_text([], audit))


@pytest.fixture(scope="module")
def outcomes():
    run = compared(fit_run(simulated=True))
    study = replace(run.study, published=Published(paper="everglades-blacktip", series="all"))
    ratios = pd.DataFrame({"year": [1, 2, 3], "independent": [0.2, 0.4, 0.9], "legacy": 1.5})
    return [
        StudyOutcome("my study #1", replace(run, study=study, cv_ratios=ratios)),
        StudyOutcome("refused", None, "=no such file"),
    ]


def test_the_summary_joins_each_paper_to_its_series(audit, outcomes):
    everglades, blacknose = flat(summary_text(outcomes, audit)).split("drift-gillnet-blacknose:")
    assert "Printed 132,361, but 143,201" in everglades
    assert "1 series on SIMULATED records: lme4 agree." in everglades
    assert "independent 0.40, legacy 1.50" in everglades
    assert "587.0718" in blacknose
    assert "CV ratio" not in blacknose


def test_the_summary_links_only_to_reports_that_exist(audit, outcomes, tmp_path):
    write_summary(outcomes, audit, tmp_path, tables_only=False)
    links = Html((tmp_path / "report.html").read_text(encoding="utf-8")).values("a", "href")
    files = {unquote(link) for link in links if "#" not in link}
    assert files == {"./my study #1/report.html", "./audit/report.html"}
    assert "(my%20study%20%231/report.md)" in (tmp_path / "report.md").read_text(encoding="utf-8")
    table = pd.read_csv(tmp_path / "summary.csv")
    assert table.columns.tolist() == SUMMARY_COLUMNS
    assert table["verdict"].tolist() == ["agree", "bad_input"]
