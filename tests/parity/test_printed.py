"""The native engine against printed tables."""

import pandas as pd
import pytest

from harness.errors import InputError
from harness.parity.compare import check_published
from harness.parity.tables.labels import Vocabulary
from harness.study.load import load_study
from support.build import records_of, terms
from support.parity import FRAME, RECORDS, gaps
from support.parity_studies import document, fitted, printed, verified

COLUMNS = ["year", "n", "index", "cv", "lcl", "ucl"]
NO_CATCH = FRAME.assign(catch=FRAME.catch.where(FRAME.year != 2001, 0))


def own_index(frame=FRAME):
    return fitted(document(), frame)[2].index[COLUMNS]


def against(table, folder, frame=FRAME, name="table", **options):
    return verified(document(published=printed(table, folder, name)), frame, **options)


def found(comparison):
    return gaps(comparison)[["quantity", "term"]].to_numpy().tolist()


def test_all_96_red_drum_figures_agree_and_a_changed_digit_names_its_year_alone(shared, tmp_path):
    study = shared / "studies" / "red_drum_glm.toml"
    comparison = verified(study, None)
    assert comparison.table["verdict"].tolist() == ["agree"] * 96
    assert len(comparison.published) == 24 and len(comparison.sources) == 1
    source = load_study(study).document
    source["data"]["path"] = str(load_study(study).data.path)
    text = (shared / "studies" / "red_drum_glm.published.csv").read_text()
    (tmp_path / "t.csv").write_text(text.replace("2005,3.4146", "2005,3.4147"))
    source["published"]["table"] = str(tmp_path / "t.csv")
    assert found(verified(source, None)) == [["index", "2005"]]


def test_more_digits_are_held_to_more(tmp_path):
    table = own_index().assign(cv=lambda t: t["cv"].round(2))
    source = document(published=printed(table, tmp_path, digits=2))
    assert verified(source).verdict == "agree"
    assert {quantity for quantity, _ in found(against(table, tmp_path))} == {"cv"}


def test_a_year_that_either_side_lacks_is_a_finding(tmp_path):
    table = own_index()[["year", "index"]].replace({"year": {2003: 2004}})
    assert found(against(table, tmp_path)) == [["index", "2003"], ["index", "2004"]]


def test_a_blank_against_a_number_is_a_finding(tmp_path):
    table = own_index().assign(cv=lambda t: t["cv"].where(t["year"] != 2002))
    assert found(against(table, tmp_path)) == [["cv", "2002"]]


@pytest.mark.parametrize(("cell", "findings"), [("0", 0), ("", 0), ("-", 0), ("0.4", 4)])
def test_a_year_with_no_positives(tmp_path, cell, findings):
    table = own_index(NO_CATCH).round(4).astype(str)
    table.loc[1, ["index", "cv", "lcl", "ucl"]] = cell
    assert len(found(against(table, tmp_path, NO_CATCH))) == findings


def test_a_bare_0_does_not_stand_for_a_small_number(tmp_path):
    table = own_index().round(4).astype(str)
    assert float(table.loc[1, "cv"]) < 0.5
    table.loc[1, "cv"] = "0"
    assert found(against(table, tmp_path)) == [["cv", "2001"]]


def test_a_cv_may_be_printed_in_percent(tmp_path):
    table = own_index().assign(cv=lambda t: t["cv"].map("{:.1%}".format))
    assert against(table, tmp_path).verdict == "agree"


def test_counts_alone_do_not_vouch_for_an_index(tmp_path):
    assert against(own_index()[["year", "n"]], tmp_path).verdict == "not_comparable"


def test_simulated_records_never_reproduce_a_table(tmp_path):
    comparison = against(own_index(), tmp_path, simulated=True)
    assert comparison.table["verdict"].tolist() == ["not_comparable"] * 20
    assert comparison.table[["left_value", "right_value"]].notna().all().all()
    assert comparison.verdict == "not_comparable"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("year,indx\n2000,1.0\n", 'Did you mean "index"'),
        ("year,index\n2000,1.0\n2000,1.1\n", "row 3 repeats 2000"),
        ("year,index\n2000,1.0\n2001,1.O\n", "row 3.*not a number"),
        ("year,index\n2000,1.0\n2001,1e999\n", "row 3.*not a number"),
        ("year,index\n2000,1.0\n2OO1,1.0\n", "not a year"),
        ("index,cv\n1.0,0.2\n", "no column year"),
        ("year,index\n2000,\n", "no figures"),
    ],
)
def test_a_bad_table_is_refused_before_any_fit(tmp_path, text, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        check_published(load_study(document(published={"table": str(tmp_path / "t.csv")})), RECORDS)


def own_estimates(name, frame=FRAME, formula="year + area + season"):
    result = fitted(document(formula), frame)[2].result
    tables = [getattr(result.parts[p], name).assign(part=p) for p in ("binomial", "positive")]
    return pd.concat(tables, ignore_index=True)


@pytest.mark.parametrize("name", ["coefficients", "lsmeans"])
def test_another_programs_estimates_are_a_side(tmp_path, name):
    table = own_estimates(name)
    comparison = against(table, tmp_path, name=name)
    assert (comparison.verdict, len(comparison.table)) == ("agree", 2 * len(table))
    table.loc[2, "se"] += 2e-4
    label = str(table.iloc[2, 0])
    assert found(against(table.drop(index=len(table) - 1), tmp_path, name=name)) == [
        [name[:-1], str(table.iloc[-1, 0])],
        [f"{name[:-1]}_se", label],
    ]


@pytest.mark.parametrize(
    ("label", "column"),
    [
        ("areaB", "area=B"),
        ("Intercept", "(Intercept)"),
        ("factor(year)2001", "year=2001"),
        ("C(area)[T.B]", "area=B"),
        ("AREA B", "area=B"),
        ("season1:areaC", "area=C:season=1"),
        ("area*season C 1", "area=C:season=1"),
        ("areaB:x", "area=B:x"),
    ],
)
def test_other_programs_labels(label, column):
    vocabulary = Vocabulary(RECORDS.variables, terms("year area season x area:season area:x"), {})
    assert [vocabulary.label(reading) for reading in vocabulary.columns_named(label)] == [column]


def test_an_ambiguous_label_has_both_readings():
    records = records_of(FRAME.assign(a=FRAME.season + 10, a1=FRAME.season))
    assert len(Vocabulary(records.variables, terms("a a1"), {}).columns_named("a11")) == 2


@pytest.mark.parametrize("zero_rows", [True, False])
def test_a_table_with_the_last_level_as_its_reference(tmp_path, zero_rows):
    formula = "year + area + x + area:x"
    table = own_estimates("coefficients", FRAME.replace({"area": {"D": "0D"}}), formula)
    if zero_rows:
        zeros = [{"term": t, "estimate": 0.0, "part": "positive"} for t in ("area=D", "area=D:x")]
        table = pd.concat([table, pd.DataFrame(zeros)])
    table["term"] = table["term"].str.replace("=", " ")
    comparison = verified(document(formula, published=printed(table, tmp_path, "coefficients")))
    assert comparison.verdict == "agree"
    assert "area=D" in comparison.notices[0].message
    assert "area=A:x" in set(comparison.table["term"])


def test_a_table_that_lacks_a_coefficient_is_told_of_the_setting(tmp_path):
    table = own_estimates("coefficients").query("term != 'area=B'")
    causes = gaps(against(table, tmp_path, name="coefficients"))["cause"]
    assert causes.str.contains("partial = true").all() and len(causes) == 2


PAPER = """format = 1
title = "A small paper"
citation = "Made for this test"
transcribed = "made for this test"
[[series]]
id = "all"
title = "All"
cpue = "catch / effort"
[[table]]
name = "Table 1"
kind = "index"
rows = '''
year | index
{rows}
'''
"""
REGISTER = """format = 1
[[discrepancy]]
paper = "small"
table = "Table 1"
row = "2000"
column = "index"
check = "limits"
printed = "{printed}"
expected = "{expected}"
cause = "a misplaced point"
"""


@pytest.mark.parametrize(
    ("pinned", "expected", "verdict"),
    [(10, 1, "explained"), (10, 2, "discrepancy"), (20, 1, "discrepancy")],
)
def test_a_registered_misprint_is_explained_if_ours_is_the_figure_meant(
    tmp_path, pinned, expected, verdict
):
    index = own_index().set_index("year")["index"]
    first = index[2000]
    rows = [f"{year} | {value * (10 if year == 2000 else 1):.3f}" for year, value in index.items()]
    (tmp_path / "small.toml").write_text(PAPER.format(rows="\n".join(rows)))
    entry = REGISTER.format(printed=f"{pinned * first:.3f}", expected=f"{expected * first:.3f}")
    (tmp_path / "known_discrepancies.toml").write_text(entry)
    published = {"paper": str(tmp_path / "small.toml"), "series": "all"}
    assert verified(document(published=published)).verdict == verdict
