"""A change to any label or figure of any table or export must be a discrepancy."""

import csv
import shutil

import pytest

from harness.parity.rows import Sheet
from harness.parity.written.grids import Figure, Grid, compare_grid
from harness.parity.written.read_back import read_back
from harness.report.pages.diagnostics import diagnostic_tables
from harness.report.write import write_figures
from harness.workflow.options import Options
from harness.workflow.prepare import prepare
from harness.workflow.runs import ready_to_verify, verified
from support.build import survey
from support.reports import compared, hostile_run

FILES = [
    *("index.csv", "coefficients.csv", "lsmeans.csv", "variances.csv", "selection.csv"),
    *("mixed_models.csv", "frequencies.csv", "dropped.csv", "type3.csv", "influence.csv"),
    *("steps.csv", "exports/stock_synthesis.dat", "exports/bam.dat"),
    *("exports/jabba_cpue.csv", "exports/jabba_se.csv"),
]
STUDY = {
    "data": {"year": "year", "catch": "catch", "where": "year != 2002"},
    "factors": {"area": "area", "season": "season"},
    "binomial": {"candidates": ["area", "season"], "random": False},
    "positive": {"formula": "year + area + season"},
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """A run as it is before its files are read back, and a folder with those files."""
    folder = tmp_path_factory.mktemp("written")
    prepared = prepare(STUDY, survey(n=400), Options(engines=("lme4",)))
    [(_, run)] = verified([(prepared, ready_to_verify(prepared))], jobs=1)
    checked = write_figures(run, folder, diagnostic_tables(run))
    assert checked.verdict == "agree"
    by_subject = {each.subject: each for each in checked.comparison.witnessed}
    assert [by_subject[name].witnesses for name in FILES] == [("lme4",)] * len(FILES)
    return run, folder


def blamed(run, folder):
    table = read_back(folder, run.study, run.records, run.engines, run.comparison).table
    terms = table.query("verdict == 'discrepancy'")["term"]
    return {term.partition(":")[0].removesuffix(" (comments)") for term in terms}


def altered(text):
    try:
        return repr(float(text) * 1.001 + 1e-6)
    except ValueError:
        return f"{text}x" if text else "1"


@pytest.mark.r
@pytest.mark.parametrize("name", FILES)
def test_every_column_is_read_back(written, name, tmp_path):
    run, folder = written[0], shutil.copytree(written[1], tmp_path / "copy")
    path, separator = folder / name, "," if name.endswith(".csv") else " "
    lines = list(csv.reader(path.read_text().splitlines(), delimiter=separator))
    data = [at for at, line in enumerate(lines) if not line[0].startswith("#")]
    rows = data if name.endswith("bam.dat") else [data[0], data[-1]]

    def blamed_with(lines):
        with path.open("w", newline="") as file:
            csv.writer(file, delimiter=separator).writerows(lines)
        return blamed(run, folder)

    assert blamed_with(lines) == set()
    for row in rows:
        for column, text in enumerate(lines[row] if row else lines[row][-1:]):
            line = [*lines[row][:column], altered(text), *lines[row][column + 1 :]]
            assert blamed_with([*lines[:row], line, *lines[row + 1 :]]) == {name}, (row, column)
    assert blamed_with(lines[:-1]) == blamed_with([*lines, lines[-1]]) == {name}
    path.unlink()
    assert blamed(run, folder) == {name}


@pytest.mark.r
def test_a_file_that_nothing_accounts_for_is_listed_as_having_had_no_witness(written, tmp_path):
    run, folder = written[0], shutil.copytree(written[1], tmp_path / "copy")
    (folder / "new.csv").write_text("a\n1\n")
    comparison = read_back(folder, run.study, run.records, run.engines, run.comparison)
    [new] = [each for each in comparison.witnessed if each.subject == "new.csv"]
    assert not new.witnesses
    assert new.lacking


def test_labels_that_a_spreadsheet_would_run_are_no_false_alarm(tmp_path):
    run = write_figures(compared(hostile_run()), tmp_path, {})
    assert "'=HYPERLINK" in (tmp_path / "frequencies.csv").read_text(encoding="utf-8")
    assert run.verdict == "agree"


@pytest.mark.parametrize(
    ("text", "value", "is_gap"),
    [
        ("", float("nan"), False),
        ("inf", float("inf"), False),
        ("1.05", 1, False),
        ("1.2", 1, True),
        ("", 1, True),
        ("1", float("nan"), True),
        ("nan", float("nan"), True),
        ("-inf", float("inf"), True),
    ],
)
def test_a_figure_agrees_only_with_its_like(text, value, is_gap):
    sheet = Sheet("native", "lme4")
    grid = Grid([["x"], [Figure("x", 5, 0.1)], [Figure("x", value, 0.1)]])
    compare_grid(sheet, "table", "a.csv", [["x"], ["5.01"], [text]], grid)
    assert any(row.is_gap for row in sheet.rows) == is_gap
