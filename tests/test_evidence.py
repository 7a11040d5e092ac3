"""No success without evidence: weak tables, no index, `--strict`, and what JUnit says."""

import math
import xml.etree.ElementTree as xml
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import harness
from harness.parity.rows import Sheet
from harness.published.precision import with_whole_numbers_precise
from harness.published.printed import parse_printed
from harness.report.headlines import headline
from support.command import STUDY, manifest, project, run
from support.reports import compared, fit_run

NO_R = ("--engines", "native,statsmodels", "--tables-only", "--jobs", 1)
ALONE = ("--engines", "native", "--tables-only")
MIXED = STUDY.replace("area + vessel", "area + (1 | vessel)")


def with_table(folder, change, key="table", more=""):
    """A study whose published table is its own, to four decimals, after a `change` to the text."""
    study = project(folder)
    fitted = harness.standardize(study)
    table = fitted.index[["year", "index", "cv"]]
    if key != "table":
        table = getattr(fitted, key).drop(columns="engine")
    change(table.round(4).astype(str)).to_csv(folder / "printed.csv", index=False)
    study.write_text(f'{STUDY}[published]\n{key} = "printed.csv"\n{more}')
    return study


def verify(study, *flags):
    return run("verify", study, "--out", study.parent / "out", *flags)


def said(capsys):
    return " ".join("".join(capsys.readouterr()).split())


@pytest.mark.parametrize("more", ["", "partial = true"])
@pytest.mark.parametrize(("column", "blank"), [("index", "NA"), ("index", ""), ("cv", "-")])
def test_a_column_of_the_index_table_with_no_number_fails(tmp_path, capsys, column, blank, more):
    study = with_table(tmp_path, lambda table: table.assign(**{column: blank}), more=more)
    assert verify(study, *ALONE) == 1
    assert "this column has no number in it" in said(capsys)


def test_a_column_may_be_blank_where_ours_is(tmp_path):
    one_part = STUDY.partition("[binomial]")[0] + '[model]\nfamily = "tweedie"\npower = 1.5\n'
    study = project(tmp_path, study=one_part + 'formula = "year + area"\n')
    assert run("fit", study, "--out", tmp_path / "first", "--tables-only") == 0
    assert pd.read_csv(tmp_path / "first/index.csv")["proportion"].isna().all()
    study.write_text(study.read_text() + '[published]\ntable = "first/index.csv"\n')
    assert verify(study, "--engines", "native", "--strict") == 0


@pytest.mark.parametrize("key", ["coefficients", "lsmeans"])
@pytest.mark.parametrize(
    ("column", "blank", "status"), [("estimate", "", 2), ("se", "NA", 2), ("se", "", 0)]
)
def test_estimates_may_only_leave_their_errors_empty(tmp_path, capsys, key, column, blank, status):
    study = with_table(tmp_path, lambda table: table.assign(**{column: blank}), key)
    assert verify(study, *ALONE) == status
    assert f"column {column}" in said(capsys)


@pytest.mark.parametrize("key", ["index", "cv", "se", "limits", "sd", "coefficient", "lsmean"])
def test_a_tolerance_of_one_is_refused_but_its_study_still_opens(tmp_path, capsys, key):
    study = project(tmp_path, study=f"{STUDY}[tolerances]\n{key} = 1\n")
    assert verify(study, *ALONE) == 2
    assert f"[tolerances] {key} = 1 allows an error of 100%" in said(capsys)
    assert harness.standardize(study).index["index"].notna().all()


def test_a_table_of_one_digit_says_what_it_could_hide_and_is_not_strict(tmp_path, capsys):
    def to_one_digit(table):
        return table.assign(index=table["index"].map(lambda text: f"{float(text):.1g}"))

    study = with_table(tmp_path, to_one_digit)
    least = min(int(f"{x:.0e}"[0]) for x in pd.read_csv(tmp_path / "printed.csv")["index"])
    assert verify(study, *ALONE) == 0
    assert f"so few digits that it could hide an error of {0.5 / least:.0%}" in said(capsys)
    assert verify(study, *ALONE, "--strict") == 3
    assert verify(study, *NO_R, "--strict") == 0


def test_a_table_of_bounds_is_weak_too(tmp_path, capsys):
    study = with_table(tmp_path, lambda table: table.assign(index="<1000"))
    assert verify(study, *ALONE, "--strict") == 3
    assert "could hide an error of any size" in said(capsys)


def test_a_fine_table_says_its_precision_with_no_warning(tmp_path):
    result = harness.verify(with_table(tmp_path, lambda table: table), engines=["native"])
    share = 0.00005 / result.index["index"].min() + 1e-6
    assert f"could hide an error of up to {100 * share:.2g}%" in " ".join(repr(result).split())
    assert not [warning for warning in result.warnings if "digits" in warning]


def test_a_bare_whole_number_is_no_rounded_figure_and_trace_is_named(tmp_path, capsys):
    def bare(table):
        largest = table["index"].astype(float).idxmax()
        table.loc[largest, "index"] = str(round(float(table.loc[largest, "index"])))
        return table

    study = with_table(tmp_path, bare)
    assert verify(study, *ALONE) == 1
    text = said(capsys)
    assert "held to the digits of its column" in text
    assert f"cpue-parity trace {study}" in text


@pytest.mark.parametrize(
    ("column", "unit"),
    [("1 1.236 0.912", 0.001), ("123 45.6 7.89", 1), ("12 0.345 0.100", 0.1), ("1 2 3", 1)],
)
def test_a_whole_number_takes_the_decimals_or_the_digits_of_its_column(column, unit):
    rows = [{"index": parse_printed(text)} for text in column.split()]
    assert with_whole_numbers_precise(rows)[0]["index"].unit == pytest.approx(unit)


def test_zero_agrees_with_zero_whatever_the_scale():
    sheet = Sheet("native", "lme4")
    for right in (0, 1e-300, math.nan):
        sheet.number("selection_p_value", "", 0, right, math.nan)
    assert [row.verdict for row in sheet.rows] == ["agree", "discrepancy", "discrepancy"]


@pytest.mark.parametrize("flags", [("fit", "--tables-only"), ("verify", *NO_R)])
def test_no_index_is_a_failure(tmp_path, capsys, flags):
    study = project(tmp_path)
    sets = pd.read_csv(tmp_path / "sets.csv")
    sets.assign(area=sets["year"]).to_csv(tmp_path / "sets.csv", index=False)
    assert run(flags[0], study, "--out", tmp_path / "out", *flags[1:]) == 3
    assert "No year has an index." in said(capsys)


def test_a_summary_claims_no_more_than_its_weakest_study(tmp_path, capsys):
    studies = project(tmp_path, "plain"), project(tmp_path, "mixed", MIXED)
    assert run("verify", *studies, "--out", tmp_path / "out", *NO_R) == 0
    assert capsys.readouterr().out.startswith("NOT COMPARABLE: Summary")
    assert manifest(tmp_path / "out")["verdicts"] == {"plain": "agree", "mixed": "not_comparable"}
    assert manifest(tmp_path / "out")["verdict"] == "not_comparable"
    assert run("verify", *studies, "--out", tmp_path / "out", *NO_R, "--strict") == 3
    assert "mixed: The index of 2000-2004 was compared with no other" in said(capsys)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (STUDY, ""),
        (STUDY + "[tolerances]\nindex = 1e-7\n", ""),
        (STUDY + "[tolerances]\nindex = 1e-4\n", "wider than the defaults for index"),
        (STUDY.replace("[data]", '[data]\norigin = "altered"'), "Its records are altered"),
        (MIXED, "was compared with no other"),
    ],
)
def test_strict_fails_in_the_status_and_in_junit(tmp_path, text, reason):
    study, junit = project(tmp_path, study=text), tmp_path / "junit.xml"
    assert verify(study, *NO_R) == 0
    assert verify(study, *NO_R, "--strict", "--junit", junit) == (3 if reason else 0)
    errors = [error.text for error in xml.parse(junit).iter("error")]
    assert [reason in error for error in errors] == [True] * bool(reason)


def test_strict_wants_every_year_and_lets_a_discrepancy_come_first(tmp_path, capsys):
    study = with_table(tmp_path, lambda table: table[:3], more="partial = true")
    assert verify(study, *ALONE, "--strict") == 3
    assert "The index of 2003-2004 was compared with no other" in said(capsys)
    study = with_table(tmp_path, lambda table: table[:3])
    assert verify(study, *ALONE, "--strict") == 1


def test_junit_has_the_warnings_the_tolerances_and_each_reason_as_text(tmp_path):
    junit, own = tmp_path / "junit.xml", "[tolerances]\ncv = 0.01\n"
    study = with_table(tmp_path, lambda table: table[:4], more="partial = true\n" + own)
    assert verify(study, *NO_R, "--junit", junit) == 0
    passed = xml.parse(junit).find(".//testcase[@name='verdict']/system-out").text
    assert "Warning: The published tables are partial" in passed
    assert "cv = 0.01" in passed
    assert xml.parse(junit).find(".//property").attrib == {"name": "tolerance.cv", "value": "0.01"}

    assert verify(with_table(tmp_path, lambda table: table[:4]), *NO_R, "--junit", junit) == 1
    failures = [failure.text for failure in xml.parse(junit).iter("failure")]
    assert ["the table lacks this year" in text for text in failures] == [True, True]

    (tmp_path / "sets.csv").unlink()
    assert verify(study, *NO_R, "--junit", junit) == 2
    assert "sets.csv" in xml.parse(junit).find(".//error").text


def test_an_exact_fit_gives_no_se_made_of_rounding_error():
    means = np.random.default_rng(1).lognormal(size=20)
    sets = pd.DataFrame({"year": np.repeat(2000 + np.arange(20), 3), "catch": np.repeat(means, 3)})
    study = {"data": {"year": "year", "catch": "catch"}, "model": {"formula": "year"}}
    result = harness.verify(study, sets, engines=["statsmodels"])
    assert result.index["index"].tolist() == pytest.approx(means)
    assert result.index["se"].isna().all()
    assert result.verdict == "agree"


def test_the_verdict_says_whose_optimizer_ran_in_r():
    default = compared(fit_run())
    assert "this program's own optimizer" in headline(default)[-1]
    usual = replace(default, provenance={"options": {"r_defaults": True}})
    assert "their own default optimizers" in headline(usual)[-1]
    assert "optimizer" not in " ".join(headline(replace(default, references={})))
